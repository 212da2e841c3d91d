"""
Cleaning a recording
====================

This tutorial removes blinks, eye movements, muscle activity and line noise from four
minutes of EEG. It then checks that the event-related potential (ERP) is still there.
"""

# %%
# Clean it in one call
# --------------------
# The sample is EEGLAB's recording of a visual attention task, with 32 channels and no
# filter. For a file of your own, use ``raw = mne_cica.read_recording("sub-01.vhdr")``
# or any of MNE's readers. The result is a copy at the same rate and in the same band.

import tempfile
from pathlib import Path

import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab()
cleaned = mne_cica.clean_recording(raw)

# %%
# See what was removed
# --------------------
# A :class:`~mne_cica.Cleaner` does the same work, and keeps what it has learned.

cleaner = mne_cica.Cleaner().fit(raw)
print(*cleaner.describe(), sep="\n")

# %%
# The red traces are the recording before cleaning, and the black ones are after it. The
# large red wave in the frontal channels is a blink. Its part above 13 Hz stays at FPz,
# with about a third of its size.

cleaner.plot_overlay(raw)

# %%
# Each artifact is a component with a scalp map and a time course. The top row shows the
# blink's map before and after its peak, with an arbitrary sign. Below are the maps of
# the line noise and of each artifact's IC, among them the IC from which the blink was
# learned. The maps of the eyes are largest at the forehead, and those of muscles at the
# rim of the cap.

cleaner.plot_components()

# %%
# Check the ERP
# -------------
# A square appears at time zero. The ERP at Fz should be nearly the same before and
# after cleaning, because it comes from the brain.

erps = {
    name: mne.Epochs(inst, event_id="square", tmin=-0.2, tmax=0.8).average()
    for name, inst in {"before": raw, "after": cleaned}.items()
}
mne.viz.plot_compare_evokeds(erps, picks="Fz", show_sensors=False)

# %%
# Save the result
# ---------------
# The cleaned recording is an ordinary Raw. This example saves it into a temporary
# folder, so name your own. A saved cleaner can clean other runs of the same session.
# ``cleaner.make_report(raw).save("cleaning.html")`` writes a report with a paragraph
# for the methods of a paper.

with tempfile.TemporaryDirectory() as folder:
    cleaned.save(Path(folder) / "sub-01-clean_raw.fif")
    cleaner.save(Path(folder) / "sub-01-cleaner.h5")
    print(mne_cica.read_cleaner(Path(folder) / "sub-01-cleaner.h5"))

# %%
# The manual's :ref:`guide to cleaning <cleaning>` has the options and the limits.

"""
Starting from an EEGLAB ICA
===========================

If you have already fitted and inspected an ICA in EEGLAB, there is no need to fit
another. Here we decompose five ICs of the epochs that come with EEGLAB's tutorial.
"""

# %%
# Read the data and the ICA
# -------------------------
# For your own file, these two lines are ``mne.read_epochs_eeglab(fname)`` (or
# ``mne.io.read_raw_eeglab``) and ``mne.preprocessing.read_ica_eeglab(fname)``.

import mne

import mne_cica

mne.set_log_level("warning")
epochs = mne_cica.datasets.load_eeglab_epochs()
ica = mne_cica.datasets.load_eeglab_ica()

# %%
# Choose the components
# ---------------------
# MNE counts from 0, so EEGLAB's IC 3 is number 2 here. Components that you flagged in
# EEGLAB are not imported as such: put them in ``ica.exclude``, and they are never
# chosen. You can also skip the selection and pass your own list.

ica.exclude = [2]  # blinks
components = mne_cica.select_components(epochs, ica, by="erp")
ica.plot_components([2, *components], ch_type="eeg")

# %%
# Fit
# ---
# EEGLAB files do not say how they were filtered, so ``info["highpass"]`` is 0 whatever
# was done. These epochs had no high-pass at 1 Hz, and ``l_freq`` gives the ICs one. For
# data that you filtered in EEGLAB, leave ``l_freq`` at None.
#
# Prefer ``l_freq`` to ``epochs.filter`` here: this ICA includes the two EOG channels,
# which MNE's filter would pass over.

cica = mne_cica.ConvolutiveICA(l_freq=1.0).fit(epochs, ica, components)
cica.plot_components()

# %%
# No lag reaches from one epoch into the next. The sources come back as Epochs, with the
# same events and metadata.

for kind in ("activations", "innovations"):
    crosstalk = mne_cica.compute_crosstalk(cica.get_sources(epochs, kind))
    print(f"Largest crosstalk of the {kind}: {crosstalk.max():.1%}")

# %%
# Back to the sensors
# -------------------
# EEGLAB and MNE scale their ICs differently, but sensor-space results are always in
# volts. This is the part of the evoked response that the first CC accounts for.

cica.get_contributions(epochs, 0, space="sensor").average().apply_baseline().plot()

"""
Lags and links in a motor task
==============================

A *link* is a directed connection: what one convolutive component (CC) brings, after a
delay, to the site of another. A *site* is a CC's scalp map at delay zero. This tutorial
looks for links in twelve minutes of EEG, and asks whether they change with the task.
"""

# %%
# Fit
# ---
# The participant rests (``T0``), and moves or imagines moving the left or the right
# fist (``T1``, ``T2``). The standard sites come out alike in every recording.

import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eegbci(subject=10)
prepared = mne_cica.Prepared(raw)  # keeps what several analyses share
cica = mne_cica.run_cica(prepared, sites="standard", rng=0)

# %%
# The amplifier sampled these channels one after another, which alone would make links.
# :func:`~mne_cica.run_cica` has measured the delays and :ref:`aligned the channels
# <quality>`.

print(*cica.recording_quality_.describe(), sep="\n")
cica.recording_quality_.plot()

# %%
# Which sites interact with a lag?
# --------------------------------
# Volume conduction has no lag, so it cannot give coherency an imaginary part. Each line
# joins two sites whose imaginary coherency is significant. It does not tell who drives.

lagged = cica.compute_imaginary_coherency(prepared)
print(*lagged.describe(), sep="\n")
lagged.plot()

# %%
# Who drives whom?
# ----------------
# A link must also point the same way in refits on halves of the data, and turn round
# when time is reversed. An arrow is a supported link, with its delay or an upper bound.
# One pair passes here, but its direction is "only just stable": with ``rng=1``, 2 or 3,
# none passes. Do not build on such a link.

links = cica.compute_links(prepared)
print(*links.describe(), sep="\n")
links.plot()

# %%
# The table holds every pair, with the reason why it is not supported.

links.to_data_frame()[["driver", "target", "share", "p_value", "reason"]].head(8)

# %%
# By frequency
# ------------
# The square of the directed coherence is the share of the target's power that the
# driver explains at each frequency.

mne_cica.viz.plot_link_spectra(links)

# %%
# The same refits can test the links within a band.

print(*links.in_band(8, 13).describe(), sep="\n")

# %%
# By condition
# ------------
# The sites stay fixed, and the filters between them are estimated in the spans of each
# condition. Shuffling the spans tests the difference, beyond what a change of the
# driver's power can explain. The figure shows the twelve strongest pairs, whether or
# not they are supported links.

comparison = cica.compare_links(prepared, {"rest": "T0", "task": ["T1", "T2"]})
print(comparison.get_differences() or "No link differs.")
comparison.plot()

# %%
# Around the cue
# --------------
# Sliding windows show the time course of the four strongest pairs. Nothing is tested.

windows = cica.compute_link_windows(
    prepared, stimulus=["T1", "T2"], tmin=-1.5, tmax=3.5, window=1.0, step=0.25
)
windows.plot()

# %%
# The manual's :ref:`guide to links <guide-links>` says what a link does not prove.

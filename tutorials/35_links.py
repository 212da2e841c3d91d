"""
Lags and links in a motor task
==============================

A link is what one convolutive component (CC) brings, after a delay, to the site of
another: that CC's scalp map at lag 0. Here we look for links in twelve minutes of one
person's EEG, and ask whether they change with the task. :ref:`guide-links` says what a
link does not prove.
"""

# %%
# Fit
# ---
# The person rests (``T0``), and moves or imagines moving the left or the right fist
# (``T1``, ``T2``). The standard sites come out alike in every recording.

import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eegbci(subject=10)
cica = mne_cica.run_cica(raw, sites="standard", rng=0)

# %%
# The amplifier sampled these channels one after another, which alone would make links.
# :func:`~mne_cica.run_cica` has measured the delays and :ref:`aligned the channels
# <quality>`.

print(*cica.recording_quality_.describe(), sep="\n")
cica.recording_quality_.plot()

# %%
# Which sites interact with a lag?
# --------------------------------
# Volume conduction has no lag, so it cannot give coherency an imaginary part. This is
# what real EEG shows readily. It does not tell who drives.

lagged = cica.compute_lagged_coherence(raw)
print(*lagged.describe(), sep="\n")
lagged.plot()

# %%
# Who drives whom?
# ----------------
# A link must also point the same way in refits on halves of the data, and turn round
# when time is reversed. Few pairs pass. A delay that cannot be measured is a bound.

links = cica.compute_links(raw)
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
# driver's power can explain.

comparison = cica.compare_links(raw, {"rest": "T0", "task": ["T1", "T2"]})
print(comparison.get_differences() or "No link differs.")
comparison.plot()

# %%
# Around the cue
# --------------
# Sliding windows show the time course. They are not tested.

windows = cica.compute_link_windows(
    raw, stimulus=["T1", "T2"], tmin=-1.5, tmax=3.5, window=1.0, step=0.25
)
windows.plot()

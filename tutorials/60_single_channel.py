"""
ICA of one channel
==================

With one electrode there is no spatial filter to learn. Single-channel ICA learns
temporal filters instead, and so separates independent sources that lie in different
frequency bands. Here it splits a frontal channel, and finds the line noise by itself.
"""

# %%
# Fit
# ---
# The filters resolve about ``sfreq / n_delays``, here 2 Hz.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab().pick("FPz").filter(1.0, None)

scica = mne_cica.SingleChannelICA(n_sources=3, n_delays=64, rng=0).fit(raw)
scica.plot_filters()

# %%
# The filters have zero phase, and their bands were not chosen by us. The fit would have
# warned had the spectra of two sources overlapped by more than 0.3:

print(scica.model_.overlap.round(2))

# %%
# Look at the sources
# -------------------
# They are in volts, lowest band first. The blink shares the first source with all slow
# brain activity: no filter can tell two sources at one frequency apart. That takes
# several channels, and :func:`~mne_cica.fit_ica`.

sources = scica.get_sources(raw)

traces = np.vstack([raw.get_data(), sources.get_data()])
shown = raw.times < 8
figure, axes = plt.subplots(4, sharex=True, layout="constrained")
for ax, trace, name in zip(axes, traces, ["FPz", *sources.ch_names], strict=True):
    ax.plot(raw.times[shown], 1e6 * trace[shown], linewidth=0.7)
    ax.set_ylabel(f"{name} (µV)")
axes[-1].set_xlabel("Time (s)")

# %%
# Remove one
# ----------
# The last source is the line noise at 60 Hz. Its filter passes a little from 15 to 55
# Hz, so that power falls slightly too. ``apply`` works in place.

cleaned = scica.apply(raw.copy(), exclude=[2])

figure, ax = plt.subplots(layout="constrained")
for label, inst in [("before", raw), ("after", cleaned)]:
    power, freqs = inst.compute_psd(n_fft=256).get_data(return_freqs=True)
    ax.semilogy(freqs, 1e12 * power[0], label=label)
ax.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
ax.legend()

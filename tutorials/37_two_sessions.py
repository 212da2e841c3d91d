"""
Two sessions of one participant
===============================

To compare two recordings, both models need the same CCs. An ICA does not give that, so
here the sites are given. In the first recording the participant moves a fist, and in
the second imagines it. They come from one sitting, but nothing below depends on that.
"""

# %%
# The first session
# -----------------
# The standard sites suit any cap of 19 or more electrodes. Each map below is the one
# that this recording has, and the match is its correlation with the standard one.

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_cica

mne.set_log_level("warning")
moved = mne_cica.datasets.load_eegbci([3, 7, 11], subject=16)
imagined = mne_cica.datasets.load_eegbci([4, 8, 12], subject=16)

first = mne_cica.run_cica(moved, sites="standard")
first.get_sites().plot()

# %%
# The second session
# ------------------
# It takes its sites from the first model, or from that model's file, and gets filters
# of its own. The column ``borne_out`` says whether the data supports each site.

second = mne_cica.run_cica(imagined, sites=first)
sites = second.get_sites()
sites.to_data_frame()[["cc", "place", "borne_out", "match"]].round(2)

# %%
# Are they the same CCs?
# ----------------------
# Let both models unmix one recording. Each CC should correlate with its namesake.

one, other = (cica.get_sources(imagined).get_data() for cica in (first, second))
for name, *pair in zip(sites.cc_names, one, other, strict=True):
    print(f"{sites.places.spell(name)}: {np.corrcoef(pair)[0, 1]:.2f}")

# %%
# Compare them
# ------------
# The scale of an innovation differs from fit to fit. Multiplying it by the standard
# deviation of its map gives volts. Both sensorimotor sites lose power in the task, in
# both sessions.

rows = [sites.electrodes.index(name) for name in ("CP3", "CP4")]
figure, axes = plt.subplots(1, 2, sharey=True, figsize=(8, 3.4), layout="constrained")
sessions = {"moved": (first, moved, "C0"), "imagined": (second, imagined, "C1")}
for session, (cica, raw, color) in sessions.items():
    microvolts = 1e6 * cica.get_sites().maps.std(axis=0)[rows, None]
    epochs = mne.Epochs(cica.get_sources(raw), tmin=0.5, tmax=3.5, baseline=None)
    for state, events, style in (("rest", "T0", "-"), ("task", ["T1", "T2"], "--")):
        spectrum = (
            epochs[events].compute_psd("welch", 2, 23, picks=rows, n_fft=50).average()
        )
        levels = 10 * np.log10(microvolts**2 * spectrum.get_data("all"))
        for ax, level in zip(axes, levels, strict=True):
            label = f"{session}, {state}"
            ax.plot(spectrum.freqs, level, style, color=color, label=label)
for ax, row in zip(axes, rows, strict=True):
    ax.set(title=sites.places.spell(sites.cc_names[row]), xlabel="Frequency (Hz)")
axes[0].set_ylabel("Power (dB re 1 µV²/Hz)")
_ = figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=4)

# %%
# One participant cannot tell whether a difference between two sessions is more than a
# difference between two days. For that, repeat this in a group. The manual's page
# :ref:`Giving the sites <sites>` lists their limits.

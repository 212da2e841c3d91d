"""
From a recording to convolutive components
==========================================

An independent component (IC) has one scalp map, which all its activity shares at every
moment. Cortical activity travels, so ICs often predict each other at a delay.
Convolutive ICA takes a few such ICs and finds convolutive components (CCs), each with a
map that changes over a few hundred milliseconds.

For a file from the amplifier, call ``cica = mne_cica.run_cica(raw)``: it :ref:`checks
and cleans <quality>` the recording, fits an ICA, chooses five ICs and decomposes them.
This page takes the last three steps one by one, as you would with an ICA of your own.
"""

# %%
# Load and filter
# ---------------
# This is four minutes of a visual attention task. Like any ICA, the method needs a
# high-pass. We filter a copy, so as to clean the original at the end.

import tempfile
from pathlib import Path

import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab()
filtered = raw.copy().filter(1.0, None)

# %%
# Choose a subspace
# -----------------
# Any fitted MNE ICA will do; the burst ICA's components replicate best. Among those
# that look like brain activity, :func:`~mne_cica.select_components` takes the five most
# strongly coupled.

ica = mne_cica.fit_ica(filtered, method="burst")
components = mne_cica.select_components(filtered, ica, n_selected=5)
ica.plot_components(components)

# %%
# Fit
# ---
# The model works at 50 Hz, where its 10 lags span 200 ms. The 30 source lags describe
# each CC's own spectrum, so that the mixing filters need not.

cica = mne_cica.ConvolutiveICA(n_lags=10, n_source_lags=30, sfreq=50.0)
cica.fit(filtered, ica, components)

# %%
# Did it work?
# ------------
# Crosstalk is the share of one signal's variance that the present and the last 200 ms
# of another predict. The ICs have much of it.

activations = cica.get_sources(filtered, kind="activations")
mne_cica.compute_crosstalk(activations, order=10).plot()

# %%
# The time courses of the CCs, their *innovations*, have much less. They come as an
# ordinary Raw with the recording's annotations.

innovations = cica.get_sources(filtered)
mne_cica.compute_crosstalk(innovations, order=10).plot()

# %%
# Would other data give the same CCs?
# -----------------------------------
# Refits on halves of the data say how far to trust each CC. This recording has two
# alpha components that rotate into each other.

stability = cica.compute_stability(filtered, rng=0)
print(*stability.describe(), cica.compute_fit_check(filtered).verdict, sep="\n")
stability.plot()

# %%
# Look at the components
# ----------------------
# Each CC dominates one IC, and explains a part of the others. That shows no direction:
# for who drives whom, see :ref:`sphx_glr_auto_tutorials_35_links.py`.

cica.plot_explained_variance(filtered)

# %%
# Each row below is one CC's scalp map at successive lags. ``cica.get_components()``
# returns the same as one Evoked for each CC.

cica.plot_components()

# %%
# Remove a component
# ------------------
# ``apply`` subtracts a CC at the recording's own rate, and leaves the other ICs and the
# frequencies outside the model's band alone. So it suits the unfiltered recording too.

cleaned = cica.apply(raw.copy(), exclude=[0])
removed = (raw.get_data("eeg", units="uV") - cleaned.get_data("eeg", units="uV")).std(1)
print(f"CC000 put up to {removed.max():.1f} µV RMS into a channel")

# %%
# Save
# ----
# One file holds the model and its ICA.

with tempfile.TemporaryDirectory() as folder:
    cica.save(Path(folder) / "sub-01-cica.h5")
    print(mne_cica.read_cica(Path(folder) / "sub-01-cica.h5"))

"""
Is my data convolutive?
=======================

Instantaneous ICA makes components independent at the same moment. If they still predict
each other at a delay, a convolutive model has something to explain. This tutorial asks
that of a real recording twice: with surrogates, and by comparing models.
"""

# %%
# We start from five ICs of EEGLAB's recording. This time we fit an ICA, choose its most
# coupled ICs, and fit the model in separate steps. Unlike :func:`~mne_cica.run_cica`,
# these steps do not correct the recording.

import mne
import numpy as np

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab().filter(1.0, None)
ica = mne_cica.fit_ica(raw, method="burst")
components = mne_cica.select_components(raw, ica, n_selected=5)
cica = mne_cica.ConvolutiveICA().fit(raw, ica, components)
activations = cica.get_sources(raw, kind="activations")

# %%
# Do the ICs predict each other?
# ------------------------------
# Crosstalk is the share of one signal's variance that the present and the last 200 ms
# of another predict. Signals that are shifted against each other in time, *surrogates*,
# show how much of it chance would give. The p-values are corrected for the 20 pairs,
# but not for our having chosen the most coupled ICs: see the manual's page :ref:`How
# far to trust a fit <p-values>`.

crosstalk = mne_cica.compute_crosstalk(activations, order=10, n_surrogates=199, rng=0)
crosstalk.plot()

# %%
# At order 0 the ICs have little crosstalk, as ICA intends. It grows with the order for
# the ICs, and stays low for the innovations of the convolutive model.

cica.plot_crosstalk_by_order(raw)

# %%
# Are the lags needed?
# --------------------
# Lags in the mixing filters can also just describe each source's own spectrum. So
# :func:`~mne_cica.select_order` first finds how many lags the data need, and then
# shares them between the mixing filters (L) and filters that only shape the spectrum of
# each source (M). The data are convolutive if the best L is above zero, and reversing
# blocks in time shows a delay that volume conduction cannot explain. The figure shows
# the Bayesian information criterion (BIC) of each model, which is highest for the best
# one. One lag is enough here. The model at the far right has no source filters and so
# no anchor, which is why the curve rises again.
#
# To be quick we stop at 16 lags. For a paper, keep the default of 40 and add error
# bars with ``n_jackknife=20``.

order = mne_cica.select_order(raw, ica, components, max_lags=16)
print(order.verdict)
order.plot()

# %%
# A control
# ---------
# Rotating each IC in time by a different amount keeps its spectrum and destroys the
# coupling. The data should no longer be called convolutive.

data = activations.get_data()
fifth = data.shape[1] // 5
rotated = np.array([np.roll(row, number * fifth) for number, row in enumerate(data)])
control = mne_cica.select_order(mne.io.RawArray(rotated, activations.info), max_lags=16)
print(control.verdict)
control.plot()

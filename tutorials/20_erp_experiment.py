"""
Convolutive components of an ERP experiment
===========================================

An independent component (IC) has one scalp map at all times. But cortical activity
travels, so ICs often predict each other at a delay. Convolutive ICA turns a few such
ICs into convolutive components (CCs), which have a map at each delay, up to 200 ms by
default. This tutorial follows the analysis in Dyrholm's thesis (2006), on EEGLAB's
sample recording. It uses our default model. ``density="sech", anchor=False`` gives the
published one, whose CCs are all unstable in this recording.
"""

# %%
# Fit the model
# -------------
# The participant presses a button (``"rt"``) when a ``"square"`` appears.
# :func:`~mne_cica.run_cica` checks the recording, high-passes a copy, and fits an ICA.
# With ``select="erp"`` it decomposes the five brain ICs that respond most to the
# events.

import mne

import mne_cica

mne.set_log_level("warning")
raw = mne_cica.datasets.load_eeglab()
cica = mne_cica.run_cica(raw, select="erp", rng=0)
print(*cica.response_.describe(), *cica.get_sites().describe(), sep="\n")

# %%
# Each row shows one CC's scalp map at successive delays. The first map is the CC's
# *site*: the place where its activity appears first. It is named for an electrode near
# its peak or between its two poles, or is called "widespread". The later maps are much
# weaker, and magnified.

cica.plot_components()

# %%
# Are the CCs more independent than the ICs?
# ------------------------------------------
# *Crosstalk* is the share of one signal's variance that the present and the last 200 ms
# of another signal predict. Independent signals have none. Each cell shows in percent
# how well the IC of its column predicts that of its row.

mne_cica.compute_crosstalk(cica.get_sources(raw, kind="activations")).plot()

# %%
# The time courses of the CCs are called *innovations*. They have less crosstalk. They
# come as a Raw at 50 Hz with misc channels, so take the events from that Raw, and pass
# ``picks="all"`` to ``average``.

innovations = cica.get_sources(raw)
mne_cica.compute_crosstalk(innovations).plot()

# %%
# Would other data give the same CCs?
# -----------------------------------
# *Stability* is the correlation between a CC as two random halves of the recording give
# it. Do not interpret a CC whose stability is under 0.7. Each dot is one split of the
# data. The two orange CCs mix differently in each half, so they count only as a pair.

stability = cica.compute_stability(raw, rng=0)
print(*stability.describe(), sep="\n")
stability.plot()

# %%
# ERP images
# ----------
# Each row of an image is the mean of a few trials with similar reaction times. The
# straight line marks the stimulus and the curve marks the button press, so activity
# that bends with the curve is locked to the button press. The corner shows the sorted
# reaction times.
#
# The ICs are on the left and the CCs' innovations are on top. The images between them
# show what each CC contributes to each IC, on the color scale of that IC. Three ICs are
# almost wholly one CC, and two are mixtures of the unresolved pair.

images = cica.compute_erp_images(raw, stimulus="square", response="rt", tmax=1.0)
images.plot(scale="row")

# %%
# Spectra
# -------
# Each panel has the spectrum of one IC in black, and in color the contributions of up
# to three CCs. One IC can hold the rhythms of several CCs.

cica.plot_spectra(raw, "contributions")

# %%
# One component on one page
# -------------------------
# The top row has the maps of CC001, a source of the alpha rhythm. Below are its ERP
# image and its spectrum, which is flat after whitening if the model fits. The last row
# shows its share of each IC, its filter to each IC, and how its parts in the ICs
# correlate over lags.

cica.plot_properties(raw, 1, stimulus="square", response="rt")

# %%
# Remove a component
# ------------------
# ``cica.apply(raw, exclude=[1])`` subtracts a CC from the recording. This figure shows
# the effect beforehand, with the original channels in red.

cica.plot_overlay(raw, exclude=[1])

# %%
# ``cica.save("sub-01-cica.h5")`` saves the model with its ICA, and
# ``mne_cica.viz.make_report(cica, raw).save("sub-01.html")`` gathers the figures. The
# :ref:`next tutorial <sphx_glr_auto_tutorials_25_is_it_convolutive.py>` tests whether
# the delays are needed.

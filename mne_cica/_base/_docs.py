"""The descriptions of shared parameters, which ``%(name)s`` puts into a docstring."""

import inspect
import re
import textwrap
from typing import Any, TypeVar, cast

from ._threads import single_threaded_blas

T = TypeVar("T")

DOCDICT = {
    "max_iter_of_fit": """\
max_iter : int
    The largest number of CICAAR's iterations at given orders. CICAP and the search of
    ``n_lags="auto"`` keep their own limits.""",
    "alpha": """\
alpha : float
    The level of the test, for all pairs together.""",
    "n_permutations": """\
n_permutations : int
    The number of permutations. No p-value is below ``1 / (n_permutations + 1)``.""",
    "directed_measure": """\
measure : str
    ``"dc"``: directed coherence, whose square is the share of the target's power
    at a frequency that the driver explains. ``"dtf"``: the directed transfer
    function. ``"pdc"``: partial directed coherence, which sees direct links only.
    These three are magnitudes from 0 to 1. ``"granger"``: Geweke's spectral
    Granger causality of each pair of sites, in nats.""",
    "keep_evoked": """\
keep_evoked : bool
    Whether to leave the evoked responses in. Otherwise the mean response to each kind
    of event is removed, as two waves at different times would pass for a link.""",
    "trial_window": """\
tmin, tmax : float | None
    The window of a trial in seconds. If both are None, a trial is a whole epoch,
    the span of an annotation that has a duration, or else -0.3 to 1.2 s.""",
    "link_band": """\
fmin, fmax : float | None
    Look for links in this band alone, in Hz. Shares are then of the target's variance
    in the band. None takes the edges of the model's band.""",
    "n_splits": """\
n_splits : int
    How often the data is split at random into two halves, each of which is fitted
    anew. The splits follow ``rng``, or else the model's own seed.""",
    "anchor": """\
anchor : bool
    Whether each CC reaches its own lag-0 scalp map, its site, at lag 0 only. Its
    innovation is then the CC as it appears there, and comes out the same from other
    data. The published model has False. Without source filters it has no effect.""",
    "axes": """\
axes : matplotlib.axes.Axes | None
    Where to draw, or None for a new figure.""",
    "axes_two": """\
axes : list of matplotlib.axes.Axes | None
    Two Axes to draw in, or None for a new figure.""",
    "axes_three": """\
axes : list of matplotlib.axes.Axes | None
    Three Axes to draw in, or None for a new figure.""",
    "ccs": """\
ccs, picks : int | list of int | None
    The numbers of the CCs, or None for all. ``picks`` is another name for ``ccs``.""",
    "cica": """\
cica : mne_cica.ConvolutiveICA
    The fitted model.""",
    "cleaner": """\
cleaner : mne_cica.Cleaner
    The fitted cleaner.""",
    "cleaner_settings": """\
remove : str | list of str
    The artifacts to remove: any of ``"eye"``, ``"heart"``, ``"muscle"``, ``"line"`` and
    ``"channel"``, which is the noise of single channels.
strength : str
    ``"gentle"`` spares the brain most, and leaves small eye movements. ``"thorough"``
    leaves least of the artifacts. ``"normal"`` lies between them.
check : bool
    Whether to look for channel delays, bad channels and bad segments, as
    :func:`mne_cica.compute_recording_quality` does.
interpolate : bool
    Whether to interpolate the bad channels. Otherwise they stay as they are, and are
    listed in ``info["bads"]``.
%(delays)s
%(keep_stretches)s""",
    "components": """\
components : list of int | None
    The ICs to decompose. None leaves it to :func:`mne_cica.select_components`.""",
    "configuration": """\
configuration : str
    How CICAAR fits fewer CCs than inputs: ``"diminished"``, ``"augmented"`` or
    ``"rectangular"``, as in :func:`mne_cica.algorithms.cicaar`. ICs of equal variance
    need ``"augmented"``.""",
    "data": """\
data : array | list of array
    (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments of any
    lengths. No lag reaches across the edge of a segment.""",
    "delays": """\
delays : array | dict | None
    How late each channel is known to be, in seconds: one for each channel or each EEG
    channel, or a dict by name. 0 takes all to have no delay, and None measures
    them.""",
    "density": """\
density : str
    The density of the whitened sources in CICAAR. With ``"burst"``, each one's
    variance follows its recent past, and its tails are fitted. ``"sech"`` is the
    published model.""",
    "events": """\
events : str | int | list | None
    The events whose response counts: names of annotations, codes on the stim channel,
    or keys of ``epochs.event_id``. They are pooled. None takes all, except in a Raw
    those named like a key press ("rt", "response", "button", "press", "key").""",
    "score_window": """\
start, stop : float | None
    The first and the last second that count. None takes all.""",
    "score_measure": """\
measure : str
    What the threshold applies to: the ``"correlation"``, or its ``"zscore"`` among the
    CCs. A z-score of 3 takes at least 11 CCs.""",
    "room": """\
axes : matplotlib.axes.Axes | None
    An Axes whose place the panels take, or None for a new figure.""",
    "save": """\
fname : path-like
    The file, by convention ending in ``.h5``.
overwrite : bool
    Whether to replace an existing file. It stays whole if saving fails.""",
    "select": """\
select : str | None
    How the ICs are chosen: any ``by`` of :func:`mne_cica.select_components`. ``"erp"``
    takes those that respond most to the events.""",
    "extraction": """\
extraction, method : str | None
    ``"clustering"`` (the default) runs a full ICA and groups its components by
    spectrum. ``"deflation"`` extracts one source after another, the last being the
    remainder; it is faster and coarser. ``method`` is another name for
    ``extraction``.""",
    "figure": """\
Returns
-------
figure : matplotlib.figure.Figure
    The figure.""",
    "fmin_fmax": """\
fmin, fmax : float
    The range of frequencies in Hz, by default all.""",
    "guessed_events": """\
stimulus : str | int | list | None
    The events at time zero, as in :func:`mne_cica.compute_erp_images`. For a Raw, None
    takes those with "stim" in their name, or else the one that the response follows,
    or else the commonest.
response : str | int | list | None
    The events by whose latency trials are sorted. None takes those named like a
    response ("rt", "response", "button", "press", "key"), or else, in a Raw, one that
    follows most stimuli after 0.1 to 1.5 s, at a latency that varies.
sort_by : str | array | None
    Values to sort by instead, as in :func:`mne_cica.compute_erp_images`.
%(tmin_tmax)s""",
    "hold_sites": """\
hold_sites : bool
    Whether each input is the site of one component: the mixing matrix at lag 0 stays
    diagonal, and only what arrives later is fitted.""",
    "ica_or_none": """\
ica : mne.preprocessing.ICA | None
    A fitted ICA. Without one, the channels themselves are the inputs.""",
    "inst": """\
inst : mne.io.Raw | mne.Epochs | mne_cica.Prepared
    The recording, which need not be loaded and is not changed.""",
    "inst_or_evoked": """\
inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne_cica.Prepared
    A recording with the fitted channels, at the model's rate or above.""",
    "itc_options": """\
measure, method : str | None
    ``"phase"`` (the default) gives every trial the same weight, and is MNE's ITC.
    ``"linear"`` weights the trials by their amplitudes. ``method`` is another name
    for ``measure``.
%(ccs)s
%(stimulus)s
%(tmin_tmax)s
freqs : array | None
    The frequencies in Hz. None takes 16, from 3 Hz (more in a window of under 1 s) to
    40 Hz or what the model's rate and band allow.
n_cycles : float | array | None
    The width of the wavelets. None is ``freqs / 2``, or less in a window of under 1 s.
    They take in the data around the window, and zeros beyond an epoch or span.""",
    "keep_stretches": """\
keep_stretches : bool
    Whether to keep the segments and epochs that have a large artifact.""",
    "kind": """\
kind : str
    ``"innovations"``, ``"whitened"``, ``"activations"`` or ``"contributions"``: a
    signal for each CC and IC, named like ``"CC000 in ICA003"``.""",
    "l_freq": """\
l_freq : float | None
    High-pass a copy of the data at this frequency in Hz, unless it has been already.
    None takes the recording as it is. A fit needs a high-pass of about 1 Hz.""",
    "max_iter": """\
max_iter : int
    The largest number of iterations.""",
    "max_lags": """\
max_lags : int
    The highest L + M that the search for the orders tries, in samples.""",
    "max_links": """\
max_links : int
    The most links to draw.""",
    "min_share": """\
min_share : float
    The share of the target's variance above which a link's whole interval must lie.""",
    "n_ccs": """\
n_ccs, n_components : int | None
    The number of CCs. None gives as many as there are inputs. ``n_components`` is
    another name for ``n_ccs``.""",
    "n_fft": """\
n_fft : int | None
    The length of a window, in samples at the model's rate. None takes 2 s, or less if
    most of the data lies in shorter segments.""",
    "n_jobs": """\
n_jobs : int | None
    The number of parallel jobs. None follows :class:`joblib.parallel_config`.""",
    "n_lags": """\
n_lags : int | "auto"
    The order L of the mixing filters, in samples at ``sfreq``. ``"auto"`` chooses both
    orders with :func:`mne_cica.select_order`.""",
    "n_pca_components": """\
n_components, n_pca_components : int | None
    How many principal components of the delay vectors to keep. None keeps 0.999 of
    the variance, and at least two components for each source. ``n_components`` is
    another name for ``n_pca_components``.""",
    "n_source_lags": """\
n_source_lags : int | None
    The order M of the filters that give each source its spectrum. None is 30.""",
    "noise_floor": """\
noise_floor : float
    CICAAR acts as if white noise of this share of the data's power had been added,
    which keeps it from inverting bands that filters have emptied. 0 gives the
    published cost, which fails on low-passed EEG.""",
    "overlay": """\
overlay : bool | None
    Whether to draw the sort values over each image, as times in seconds. None does so
    if the trials are sorted by ``response``.""",
    "pick": """\
pick : int
    The number of the CC.""",
    "picks": """\
picks : str | list | slice | None
    The channels, unless a fitted ICA is given. None takes all good data channels.""",
    "plot_of_result": """\
Parameters
----------
%(axes)s
%(show)s

%(figure)s""",
    "reject_by_annotation": """\
reject_by_annotation : bool
    Whether to leave out the BAD spans of a Raw, and the trials that touch one. No
    filter, lag, window or trial reaches across a join either way.""",
    "reject_by_annotation_apart": """\
reject_by_annotation : bool
    Whether BAD spans are processed apart, so that nothing leaks out of them. One that
    holds NaN is zero in sources, and ``apply`` leaves it as it is.""",
    "report_options": """\
section : str | None
    The heading under which everything is put; give each fit its own. With None, each
    of the report's three parts has a heading.
ccs, picks : int | list of int | None
    The CCs that get a page of their own, or None for all. ``picks`` is another name
    for ``ccs``.
%(guessed_events)s
%(reject_by_annotation)s
n_surrogates : int
    The number of surrogates for p-values of the crosstalk, or 0 for none.
links : bool
    Whether to add the links and each CC's stability, which cost many fits of half the
    data.
%(keep_evoked)s
reliability : bool
    Whether to add split-half reliability, which costs two more fits.
%(rng)s
%(n_jobs)s
%(verbose)s""",
    "rng": """\
rng : int | numpy.random.Generator | None
    The seed or generator of all random numbers.""",
    "scale": """\
scale : str
    ``"image"`` scales the colors of each image to its own 99th percentile, which shows
    the shape of even a tiny contribution. ``"row"`` gives contributions the scale of
    their IC, which shows how much they matter.""",
    "sfreq": """\
sfreq : float | None
    The model's rate in Hz, at which lags are counted. A recording is resampled down to
    it, never up. None keeps the recording's rate.""",
    "sfreq_of_arrays": """\
sfreq : float
    The sampling rate in Hz. It sets only the time constants of the burst density.""",
    "sample_raw": """\
>>> import mne_cica
>>> raw = mne_cica.datasets.simulate_eeg(duration=80, n_channels=10, rng=0).raw""",
    "sample_fit": """\
%(sample_raw)s
>>> cica = mne_cica.run_cica(raw, rng=0)""",
    "thesis": """\
Dyrholm, M. (2006). Independent component analysis in a convoluted world. PhD
thesis, Technical University of Denmark.""",
    "fcombi_paper": """\
Gómez-Herrero, G., Koldovský, Z., Tichavský, P. and Egiazarian, K. (2007). A fast
algorithm for blind separation of non-Gaussian and time-correlated signals.""",
    "pwcica_paper": """\
Ball, K., Bigdely-Shamlo, N., Mullen, T. and Robbins, K. (2016). PWC-ICA: a method
for stationary ordered blind source separation with application to EEG.
Computational Intelligence and Neuroscience. doi:10.1155/2016/9754813.""",
    "show": """\
show : bool
    Whether to show the figure.""",
    "sites": """\
sites : str | Sites | ConvolutiveICA | Study | path-like | None
    Sites to hold, in place of an ICA: ``"standard"``; regions from
    :func:`mne_cica.make_sites`, or a table of them; those of a fitted model or a study,
    or of its file; or ``"channels"``, which makes each channel a site. None or
    ``"own"`` lets the fit find them. See :ref:`sites`.""",
    "solver": """\
solver, method : str | None
    ``"cicaar"`` (the default), by maximum likelihood, or ``"cicap"``, by linear
    prediction and without source filters. ``method`` is another name for
    ``solver``.""",
    "stimulus": """\
stimulus : str | int | list | None
    The events at time zero: names of annotations or codes on the stim channel of a
    Raw, or keys of ``epochs.event_id``. None takes all epochs, or a Raw's events if
    they are all alike.""",
    "title": """\
title : str | None
    The title, or None for one that describes the content.""",
    "tmin_tmax": """\
tmin, tmax : float | None
    The window of a trial in seconds. None is -0.3 and 1.2 for a Raw, or the epochs'
    ends.""",
    "verbose": """\
verbose : bool | str | int | None
    The logging level, as in MNE. At ``"info"``, long steps show a progress bar in a
    terminal or a notebook.""",
}


def fill_doc(documented: T) -> T:
    """Replace each line ``%(name)s`` in the docstring of a function or class."""
    documented.__doc__ = documented.__doc__ and _fill(documented.__doc__)
    return documented


def verbose(function: T) -> T:
    """Make a function public: fill its docstring, and add MNE's ``verbose``.

    It runs with one BLAS thread, so that the number of cores changes no result.
    """
    import mne  # here, because the array level must load without it

    limited = single_threaded_blas()(cast(Any, fill_doc(function)))
    limited.__signature__ = inspect.signature(limited)
    return mne.utils.verbose(limited)


def _fill(text: str) -> str:
    return re.sub(
        r"^( *)%\((\w+)\)s$",
        lambda match: textwrap.indent(_fill(DOCDICT[match[2]]), match[1]),
        text,
        flags=re.MULTILINE,
    )

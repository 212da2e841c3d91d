"""The burst ICA: each source has its own spectrum, and waxes and wanes on its own."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigh

from ..._base import (
    Array,
    Most,
    Team,
    check_float,
    check_int,
    default_threads,
    show_clock,
    single_threaded,
)
from ..segments import Data
from ._burst_frames import choose_length, transform
from ._burst_likelihood import NOISE_FLOOR, BurstLikelihood, Terms
from ._burst_linked import SampleCost, find_linked
from ._burst_steady import ShapeReward, find_steady_alike
from ._descent import descend
from ._model import InstantaneousModel, Solution, whiten

H_FREQ, FRAME_DURATION = 30.0, 1.0  # Hz and seconds, by default
_ALPHA = (8.0, 14.0)  # Hz: this band, and those below and above, have their own levels
_FEWEST_BINS = 4
_ROUNDING = 1e-6  # of a cost whose passes over the data are in single precision

Cost: TypeAlias = Callable[[Array], Terms]


def burst_ica(
    data: Data,
    *,
    sfreq: float = 60.0,
    h_freq: float | None = H_FREQ,
    frame_duration: float = FRAME_DURATION,
    max_iter: int = 1000,
) -> InstantaneousModel:
    """Separate sources by their spectra and by how each waxes and wanes.

    Parameters
    ----------
    data : array | list of array
        (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments.
        No frame reaches across the edge of a segment.
    sfreq : float
        The sampling rate in Hz. The default makes frames of 60 samples and uses all
        their frequencies, which suits data without a rate. For EEG give the true rate.
    h_freq : float | None
        Spectra and bursts are compared up to this frequency in Hz. None uses all.
        In scalp EEG, frequencies above 30 Hz make fewer components dipolar.
    frame_duration : float
        The length of a frame in seconds. A source's level is constant within a frame,
        and its spectrum has a resolution of ``1 / frame_duration`` Hz.
    max_iter : int
        The largest number of iterations of each stage.

    Returns
    -------
    model : InstantaneousModel
        Without a predicted ISR. It unmixes all frequencies, those above ``h_freq`` too.

    See Also
    --------
    wasobi : Uses the spectra alone.
    efica : Uses the distribution of the samples alone.

    Notes
    -----
    The first stage fits spectra and levels. Two kinds of component are then unmixed
    again among themselves, with the distribution of their samples and at all
    frequencies: those with no bursts and like spectra, and heavy-tailed ones that are
    coherent with each other. No random numbers are drawn.

    Frames are shortened to half the length of the segments, and until there are four
    frames for each component. Segments shorter than a frame give no frames. A frame's
    four lowest frequencies are always used, even if they are above ``h_freq``.
    """
    sfreq = check_float(sfreq, "sfreq")
    top = sfreq / 2 if h_freq is None else min(check_float(h_freq, "h_freq"), sfreq / 2)
    frame_duration = check_float(frame_duration, "frame_duration", most=Most.SECONDS)
    max_iter = check_int(max_iter, "max_iter", 1)
    if frame_duration * top < 1:
        raise ValueError(
            f"A frame of {frame_duration:g} s holds no whole cycle at {top:g} Hz, the "
            "limit set by h_freq and sfreq. Raise frame_duration, and check that sfreq "
            "and h_freq are in Hz."
        )
    white = whiten(data)
    length = choose_length(white.segments, round(frame_duration * sfreq))
    with Team(default_threads()) as team, single_threaded():
        likelihood = make_likelihood(white.segments, length, sfreq, top, team)
        # Frames overlap by half, so each bin of a frame holds one independent value.
        tol = 1e-3 / likelihood.coefficients[0, 0].size
        start = find_start(likelihood.coefficients)
        solution = minimize_terms(likelihood.terms, start, tol, max_iter)
        steady = find_steady_alike(*likelihood.describe(solution.unmixing))
    linked = find_linked(
        solution.unmixing, white.segments, likelihood.coefficients, length
    )
    del likelihood
    refine(solution, white.segments, (steady, linked), length, sfreq, tol, max_iter)
    return white.to_model(solution, "The burst ICA")


def refine(
    solution: Solution,
    white: list[Array],
    groups: tuple[Array, Array],
    length: int,
    sfreq: float,
    tol: float,
    max_iter: int,
) -> None:
    """Unmix the steady components among themselves, and then the linked ones."""

    def steady_cost(segments: list[Array]) -> Cost:
        spectral = make_likelihood(segments, length, sfreq, sfreq / 2, Team())
        reward = ShapeReward(segments)
        return lambda unmixing: spectral.terms(unmixing).add(reward.terms(unmixing))

    def linked_cost(segments: list[Array]) -> Cost:
        return SampleCost(segments).terms

    for rows, make_cost in zip(groups, (steady_cost, linked_cost), strict=True):
        if len(rows):
            # An orthonormal basis keeps the data white, as the noise floor assumes.
            basis, start = (part.T for part in np.linalg.qr(solution.unmixing[rows].T))
            cost = make_cost([basis @ part for part in white])
            refined = minimize_terms(cost, start, tol, max_iter)
            solution.unmixing[rows] = refined.unmixing @ basis
            solution.n_iter += refined.n_iter
            solution.converged &= refined.converged


def make_likelihood(
    segments: list[Array], length: int, sfreq: float, top: float, team: Team
) -> BurstLikelihood:
    """Return the cost of frames of ``length`` samples, up to ``top`` Hz."""
    n_bins = min(max(round(length * top / sfreq), _FEWEST_BINS), max(length // 2, 1))
    edges = {0, n_bins, *(min(round(length * edge / sfreq), n_bins) for edge in _ALPHA)}
    bands = [slice(*pair) for pair in [(0, n_bins), *pairwise(sorted(edges))]]
    return BurstLikelihood(transform(segments, length, n_bins), bands, team)


@show_clock("Start")
def find_start(coefficients: Array) -> Array:
    """Return uncorrelated components that differ most in their mean frequency."""
    n_channels, _, n_bins, n_frames = coefficients.shape
    total, moment = NOISE_FLOOR * np.eye(n_channels), np.zeros((n_channels, n_channels))
    for index in range(n_bins):
        part = coefficients[:, :, index].reshape(n_channels, -1).astype(float)
        covariance = part @ part.T / (2 * n_bins * n_frames)
        total += covariance
        moment += index * covariance
    return eigh(moment, total)[1].T


def minimize_terms(cost: Cost, start: Array, tol: float, max_iter: int) -> Solution:
    return descend(
        lambda unmixing: cost(unmixing).to_point(),
        start,
        orthogonal=False,
        tol=tol,
        max_iter=max_iter,
        rounding=_ROUNDING * len(start),
    )

"""The step from the channels to a model's inputs, taken again in halves of the data."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import joblib
import mne
import numpy as np
from mne.preprocessing import ICA
from scipy.optimize import linear_sum_assignment

from .. import algorithms
from .._base import Array, quietly, run_parallel, shows_progress
from ..algorithms.blocks import draw_halves, take_blocks
from ..algorithms.instantaneous import BurstRefit
from ..algorithms.segments import pooled_covariance, pooled_mean
from ..recordings import RecordingView, Subspace
from ._fit_ica import MAX_VALUES, TIME_AWARE_METHODS, TimeAwareICA

_PICARD_STEPS = 20
_SELECTION_SPLITS = 3


@dataclass(frozen=True)
class FirstStep:
    """An ICA, guided or not, with what it takes to fit it again."""

    method: str  # of fit_ica; a guided ICA is "burst"
    unmixing: Array  # (component, sensor), of all its components
    sfreq: float
    options: dict[str, Any] = field(default_factory=dict)  # of the solver
    # The maps of the components and the given ones, in one orthonormal frame.
    guide: tuple[Array, Array] | None = None

    @classmethod
    def from_ica(cls, ica: ICA) -> "FirstStep":
        """Return the step that a fitted ICA takes."""
        options = ica._options() if isinstance(ica, TimeAwareICA) else {}
        if ica.method not in TIME_AWARE_METHODS:
            # With these, Picard has the optimum of each of MNE's solvers.
            given = ica.fit_params or {}
            is_ortho = given.get("ortho", ica.method in ("picard", "fastica"))
            is_extended = given.get("extended", True)
            options = {"ortho": bool(is_ortho), "extended": bool(is_extended)}
        unmixing = Subspace.from_ica(ica).unmixing
        assert unmixing is not None
        return cls(ica.method, unmixing, float(ica.info["sfreq"]), options)


def refit_first_step(
    step: FirstStep, recording: RecordingView, halves: Array
) -> tuple[Array, Array]:
    """Return each half's (half, component, component) matrix, and a covariance.

    The matrices lead from the step's components, whose covariance it is, to those of
    the half. These have the order, the signs and the variances of the step's own.
    """
    rate = min(step.sfreq, recording.inst.info["sfreq"])
    view, memo = recording.through(step.unmixing, rate), recording.prepared.memo
    solver = step.method, step.unmixing, step.guide, repr(step.options)
    key = joblib.hash(
        (solver, repr((view.band, view.spans)), *view.subspace.info.ch_names)
    )
    size = len(step.unmixing) * view.count_samples()
    solve, covariance = memo.get(
        key, lambda: _start_refits(step, view), 2 * min(size, MAX_VALUES)
    )
    # The choice of ICs, stability and links all draw on the same halves.
    known: dict[bytes, Array] = memo.get((key, "halves"), dict)
    jobs = [(half,) for half in halves if half.tobytes() not in known]
    label = "Refits of the ICA" if shows_progress() and jobs else None
    with mne.use_log_level(quietly()), warnings.catch_warnings(action="ignore"):
        matrices = run_parallel(solve, jobs, 1, label, share_cores=True)
    for (half,), matrix in zip(jobs, matrices, strict=True):
        known[half.tobytes()] = _match(matrix, covariance, step.guide is not None)
    return np.array([known[half.tobytes()] for half in halves]), covariance


def _match(matrix: Array, covariance: Array, is_held: bool) -> Array:
    """Give a half's components the order, signs and variances of the step's own."""
    spread = np.sqrt(np.diag(covariance))
    matrix = matrix / np.sqrt(np.sum(matrix @ covariance * matrix, axis=1))[:, None]
    table = covariance @ matrix.T / spread[:, None]
    rows, order = linear_sum_assignment(np.abs(table), maximize=True)
    order = rows if is_held else order
    return np.copysign(spread, table[rows, order])[:, None] * matrix[order]


def measure_ic_stability(step: FirstStep, recording: RecordingView) -> Array:
    """Return how each component correlates between the halves of a few splits.

    They are the first of seed 0, whatever the fit's seed, which the choice of ICs
    should not depend on. Stability and links of that seed then use these refits too.
    """
    halves = draw_halves(_SELECTION_SPLITS, np.random.default_rng(0))
    matrices, covariance = refit_first_step(step, recording, halves)
    products = np.sum(matrices[::2] @ covariance * matrices[1::2], axis=2)
    return np.abs(products).mean(axis=0) / np.diag(covariance)


def _start_refits(
    step: FirstStep, view: RecordingView
) -> tuple[Callable[[Array], Array], Array]:
    """Return what unmixes any half of the step's components, and their covariance."""
    segments = view.segments(max_values=MAX_VALUES)
    covariance = pooled_covariance(segments, pooled_mean(segments))
    if step.method != "burst":
        return partial(_solve, step, segments, view.sfreq), covariance
    known = {"h_freq", "frame_duration"} & step.options.keys()
    options = {key: step.options[key] for key in known}
    return BurstRefit(segments, view.sfreq, step.guide, **options), covariance


def _solve(step: FirstStep, segments: list[Array], sfreq: float, half: Array) -> Array:
    """Return the unmixing of one half, by any other solver than the burst ICA."""
    segments = take_blocks(segments, half)
    if step.method in TIME_AWARE_METHODS:
        solver = getattr(algorithms, step.method)
        accepted = inspect.signature(solver).parameters
        given = {"rng": 0, "sfreq": sfreq} | step.options
        return solver(
            segments, **{k: given[k] for k in given if k in accepted}
        ).unmixing
    from picard import picard  # which takes a second to import scikit-learn

    data = np.hstack(segments)
    data -= data.mean(axis=1, keepdims=True)
    # The whitener that moves the components least keeps them as the start.
    left, sizes, _ = np.linalg.svd(np.corrcoef(data))
    whitener = left / np.sqrt(sizes) @ left.T / data.std(axis=1)
    options = {"w_init": np.eye(len(data)), "max_iter": _PICARD_STEPS} | step.options
    return picard(whitener @ data, whiten=False, **options)[1] @ whitener

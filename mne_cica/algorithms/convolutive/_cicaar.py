"""CICAAR: maximum-likelihood convolutive ICA with an autoregressive inverse."""

import warnings

import numpy as np
from tqdm.auto import tqdm

from ..._base import (
    Array,
    Most,
    Team,
    check_float,
    check_int,
    default_threads,
    fill_doc,
    single_threaded,
)
from ..segments import Data
from ._density import START, get_decays, to_constants, to_logits
from ._filters import Layout
from ._likelihood import Likelihood
from ._model import ConvolutiveModel, square_form, stabilize
from ._objective import Objective, anchor_mixing, pack
from ._optimizer import minimize
from ._problem import Problem
from ._start import contains, embed, spectral_start

_RESCUE_RADIUS = 0.999


@fill_doc
def cicaar(
    data: Data,
    n_lags: int,
    n_source_lags: int = 0,
    noise_floor: float = 1e-3,
    *,
    n_components: int | None = None,
    configuration: str = "diminished",
    density: str = "sech",
    anchor: bool = False,
    hold_sites: bool = False,
    sfreq: float = 50.0,
    init: ConvolutiveModel | None = None,
    max_iter: int = 1000,
    tol: float = 0.02,
    n_threads: int | None = None,
    progress: bool = False,
) -> ConvolutiveModel:
    """Fit a convolutive mixture of independent, colored sources.

    Parameters
    ----------
    %(data)s
    n_lags : int
        The order L of the mixing filters, in samples.
    n_source_lags : int
        The order M of the filters that color the sources, in samples.
    %(noise_floor)s
    n_components : int | None
        The number of sources. None takes as many as there are channels.
    configuration : 'diminished' | 'augmented' | 'rectangular'
        How to fit fewer sources than channels: on the leading principal components,
        with instantaneous Gaussian noise in the other dimensions, or through the
        pseudo-inverse, which separates poorly and warns.
    %(density)s
    %(anchor)s
    %(hold_sites)s
    %(sfreq_of_arrays)s
    init : ConvolutiveModel | None
        A model of the same channels to start from, with no larger L or L + M.
    %(max_iter)s
    tol : float
        Stop when the log-likelihood of all the data is estimated to be within this
        many nats of the optimum.
    n_threads : int | None
        None uses all cores, or as many as ``NUMBA_NUM_THREADS`` or
        ``OMP_NUM_THREADS`` allow, and one inside a parallel job.
    progress : bool
        Whether to show the steps as they are taken.

    Returns
    -------
    model : ConvolutiveModel
        Always stable. Source k dominates channel k, with a positive weight at lag 0.
        A fit that did not converge warns, and says so in ``converged``.

    Notes
    -----
    The fit draws no random numbers. With source filters the cost has several local
    optima, of nearly equal likelihood.

    References
    ----------
    %(thesis)s
    """
    orders = (
        check_int(n_lags, "n_lags", most=Most.LAGS),
        check_int(n_source_lags, "n_source_lags", most=Most.LAGS),
    )
    noise_floor = check_float(noise_floor, "noise_floor", allow_zero=True)
    max_iter, tol = check_int(max_iter, "max_iter", 1), check_float(tol, "tol")
    if n_threads is not None:
        n_threads = check_int(n_threads, "n_threads", 1, most=Most.JOBS)
    options = density, anchor, sfreq, hold_sites
    problem = Problem(data, n_components, configuration, *options)
    problem.check_size(*orders)
    if init is not None and not (
        isinstance(init, ConvolutiveModel)
        and init.configuration == problem.configuration
        and init.mixing.shape[1:] == (len(problem.mean), problem.n_sources)
        and contains(orders, (init.n_lags, init.n_source_lags))
    ):
        raise ValueError(
            f"init must be a model of these {len(problem.mean)} channels with "
            f"{problem.n_sources} components and the same configuration, whose L and "
            f"L + M are at most {orders[0]} and {sum(orders)}; got {init!r}."
        )
    if init is not None and hold_sites and not init.held:
        raise ValueError("With hold_sites=True, init must be a model with held sites.")
    problem.warn_of_configuration()
    model = solve(
        problem, orders, noise_floor, init, max_iter, tol, n_threads, progress
    )
    if not model.converged:
        warnings.warn(
            f"CICAAR did not converge in {model.n_evaluations} evaluations at (L, M) = "
            f"{orders}. The model is stable but not optimal. Raise max_iter or "
            "noise_floor, lower the orders or the sampling rate, or mark artifacts.",
            RuntimeWarning,
            stacklevel=2,
        )
    return model


def _warm_start(
    problem: Problem, model: ConvolutiveModel, orders: tuple[int, int]
) -> tuple[Array, Array]:
    """Return a smaller model as whitened filters of these orders."""
    mixing, filters = square_form(model)
    n_sources, n_rows = problem.n_sources, problem.n_rows
    whitened = problem.whitener @ mixing[:, :, :n_rows]
    sources = embed(whitened[:, :, :n_sources], filters[:n_sources], *orders)
    # The noise has no mixing lags to take roots, so its filters are cut to length.
    noise_filters = np.pad(filters[n_sources:n_rows], ((0, 0), (0, orders[1])))
    noise = np.zeros((orders[0] + 1, n_rows, n_rows - n_sources))
    noise[0] = whitened[0, :, n_sources:]
    mixing = np.concatenate([sources[0], noise], axis=2)
    return _stabilized(
        anchor_mixing(mixing) if problem.is_anchored(orders) else mixing,
        np.vstack([sources[1], noise_filters[:, : orders[1] + 1]]),
    )


def _stabilized(mixing: Array, filters: Array) -> tuple[Array, Array]:
    colors = [stabilize(h[:, None, None], _RESCUE_RADIUS).ravel() for h in filters]
    return stabilize(mixing, _RESCUE_RADIUS), np.array(colors)


def build_objective(
    problem: Problem, orders: tuple[int, int], noise_floor: float, team: Team
) -> tuple[Objective, Array, Layout]:
    """Return the cost, and the whitened data that it holds with its layout."""
    layout = Layout([x.shape[1] for x in problem.segments], orders[0], team.size)
    packed = layout.pack(problem.segments, problem.whitener, problem.mean)
    rectangular = problem.configuration == "rectangular"
    decays = get_decays(problem.sfreq) if problem.density == "burst" else None
    likelihood = Likelihood(
        packed, layout, orders, problem.n_sources, not rectangular, team, decays
    )
    objective = Objective(
        likelihood,
        orders,
        noise_floor,
        problem.n_rows,
        problem.n_sources,
        problem.whitener if rectangular else None,
        problem.is_anchored(orders) and orders[0] > 0,
        problem.hold_sites,
    )
    return objective, packed, layout


def solve(
    problem: Problem,
    orders: tuple[int, int],
    noise_floor: float,
    init: ConvolutiveModel | None = None,
    max_iter: int = 1000,
    tol: float = 0.02,
    n_threads: int | None = None,
    progress: bool = False,
) -> ConvolutiveModel:
    """Fit a checked problem, without warning of anything."""
    with (
        Team(n_threads or default_threads()) as team,
        single_threaded(),  # BLAS's own threads would compete with the team
        np.errstate(over="ignore", invalid="ignore"),  # a trial step may overflow
        # The delay keeps the bar off the line that announces compilation.
        tqdm(
            desc="CICAAR", unit=" steps", disable=not progress, delay=0.01, leave=False
        ) as bar,
    ):

        def report(distance: float) -> None:
            bar.set_postfix_str(f"{distance * problem.n_samples:.2f} nats to go", False)
            bar.update()

        objective, packed, layout = build_objective(problem, orders, noise_floor, team)
        if init is None:
            # The density sech(z) / pi has a standard deviation of pi / 2.
            gain = 2 / np.pi if problem.density == "sech" else 0.9
            mixing, filters = spectral_start(
                packed, layout, *orders, problem.n_sources, gain, team
            )
        else:
            mixing, filters = _warm_start(problem, init, orders)
        logits = np.zeros_like(objective.free[:, objective.n_filter :], float)
        if problem.density == "burst":
            known = None if init is None else init.bursts
            logits[: problem.n_sources] = to_logits(
                START[None] if known is None else known
            )
        point, converged = minimize(
            objective,
            np.hstack([pack(mixing, filters[:, 1:]), logits]) * objective.free,
            tol / problem.n_samples,
            max_iter,
            team,
            report,
        )
        # The steps were checked on a grid only; eigenvalues give the exact answer.
        mixing, filters = _stabilized(*objective.unpack(point.parameters))
        logits = point.parameters[:, objective.n_filter :]
        stable = np.hstack([pack(mixing, filters[:, 1:]), logits])
        if not np.array_equal(stable, point.parameters):
            point, converged = objective(stable), False
        count = objective.n_evaluations
        del objective, packed
        bursts = None
        if logits.size:
            decays = np.tile(get_decays(problem.sfreq), (problem.n_sources, 1))
            bursts = np.c_[to_constants(logits[: problem.n_sources]), decays]
        return problem.to_model(mixing, filters, point.value, converged, count, bursts)

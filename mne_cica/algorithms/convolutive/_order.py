"""The two-step search for the orders L and M (section 3.2 of Dyrholm's thesis).

Long filters and orders off the grid start from the best fit that they contain, and a
fit that ends above such a fit is started again from it. The anchored models of step 2
do not contain each other, so each starts from the spectra.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from ..._base import (
    Array,
    Most,
    check_float,
    check_int,
    check_option,
    fill_doc,
    progress_bar,
    run_parallel,
)
from ..blocks import Block, inside_block, outside_block, split_blocks
from ..segments import Data
from ._cicaar import solve
from ._model import ConvolutiveModel, count_parameters
from ._problem import Problem
from ._start import contains

T = TypeVar("T")
Orders = tuple[int, int]
_GRID = (0, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 60, 80, 120, 160, 240, 320)
_N_SHORT = 7


@dataclass(frozen=True, eq=False, repr=False)
class OrderSweep:
    """The result of :func:`sweep_orders`.

    Attributes
    ----------
    n_lags : int
        The best order L of the mixing filters.
    n_source_lags : int
        The best order M of the source filters.
    is_convolutive : bool
        Whether L is above 0.
    at_edge : bool
        Whether L + M is the longest that was tried, so that a longer one may be better.
    criterion : str
        ``"bic"`` or ``"heldout"``.
    max_lags : int
        The longest L + M that was tried.
    n_samples : int
        The number of samples in the data.
    model : ConvolutiveModel
        The fit of all the data at the best orders.
    table : dict of array
        One entry of each array for each fit: ``step`` (1: M = 0; 2: L + M fixed),
        ``n_lags``, ``n_source_lags``, ``n_parameters``, ``objective``, ``bic`` (the
        log evidence in nats; higher is better), ``bic_error`` (the jackknife's
        standard error of the difference from the step's best BIC), ``heldout``
        (log-likelihood per sample), ``converged`` and ``n_evaluations``. What was
        not asked for is NaN.
    """

    n_lags: int
    n_source_lags: int
    is_convolutive: bool
    at_edge: bool
    criterion: str
    max_lags: int
    n_samples: int
    model: ConvolutiveModel
    table: dict[str, Array]

    def __repr__(self) -> str:
        return (
            f"<OrderSweep | L = {self.n_lags}, M = {self.n_source_lags} by "
            f"{self.criterion}, of {len(self.table['step'])} fits>"
        )


@fill_doc
def sweep_orders(
    data: Data,
    max_lags: int = 40,
    *,
    criterion: str = "bic",
    n_jackknife: int = 0,
    noise_floor: float = 1e-3,
    n_components: int | None = None,
    configuration: str = "diminished",
    density: str = "sech",
    anchor: bool = False,
    hold_sites: bool = False,
    sfreq: float = 50.0,
    n_jobs: int | None = None,
    progress: bool = False,
) -> OrderSweep:
    """Find out whether a mixture is convolutive, and at which orders.

    Step 1 finds the best L without source filters: the length of all temporal
    dependence. Step 2 keeps L + M at that length and finds how much of it must stay
    in the mixing. Each step tries a coarse grid, then narrows in on the best order.

    Parameters
    ----------
    %(data)s
    %(max_lags)s
    criterion : 'bic' | 'heldout'
        The Bayes information criterion, or the likelihood of the last third of the
        data under a fit of the rest.
    n_jackknife : int
        For error bars, refit every model without each of this many blocks (groups of
        whole segments, where there are enough). 0 leaves them out.
    %(noise_floor)s
    n_components : int | None
        As for :func:`cicaar`.
    %(configuration)s
    %(density)s
    %(anchor)s
    %(hold_sites)s
    %(sfreq_of_arrays)s
    %(n_jobs)s
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    sweep : OrderSweep
        The best orders and the table of all fits.
    """
    max_lags = check_int(max_lags, "max_lags", 1, most=Most.LAGS)
    check_option(criterion, "criterion", ("bic", "heldout"))
    if check_int(n_jackknife, "n_jackknife", most=Most.SPLITS) == 1:
        raise ValueError("n_jackknife must be 0 (no error bars) or at least 2, got 1.")
    noise_floor = check_float(noise_floor, "noise_floor", allow_zero=True)
    options = density, anchor, sfreq, hold_sites
    problem = Problem(data, n_components, configuration, *options)
    test = split_blocks(problem.segments, 3)[-1] if criterion == "heldout" else None
    blocks = split_blocks(problem.segments, n_jackknife)
    _check_room(problem, max_lags, blocks + ([test] if test else []))
    problem.warn_of_configuration()

    sweep = _Sweep(problem, noise_floor, test, n_jobs, progress)
    first = sweep.search(max_lags, total=None)
    total = max(first, key=sweep.score)[0]
    second = sweep.search(total, total=total)
    best = max(second, key=sweep.score)
    table = sweep.tabulate([first, second], blocks)
    if not table["converged"].all():
        failed = sorted(
            key for key, model in sweep.models.items() if not model.converged
        )
        warnings.warn(
            f"The fits at (L, M) = {', '.join(map(str, failed))} did not converge, so "
            "their criterion is too low. Raise noise_floor or lower max_lags.",
            RuntimeWarning,
            stacklevel=2,
        )
    if total == max_lags:
        warnings.warn(
            f"The best order lies at the edge of the search: L + M = {max_lags}. Raise "
            "max_lags to see whether longer filters fit better.",
            RuntimeWarning,
            stacklevel=2,
        )
    return OrderSweep(
        *best,
        is_convolutive=best[0] > 0,
        at_edge=total == max_lags,
        criterion=criterion,
        max_lags=max_lags,
        n_samples=problem.n_samples,
        model=sweep.models[best],
        table=table,
    )


class _Sweep:
    """The fits made so far. Which are made, and from where, never depends on n_jobs."""

    def __init__(
        self,
        problem: Problem,
        noise_floor: float,
        test: Block | None,
        n_jobs: int | None,
        progress: bool,
    ) -> None:
        self._problem, self._noise_floor, self._test = problem, noise_floor, test
        self._n_jobs, self._progress = n_jobs, progress
        self.models: dict[Orders, ConvolutiveModel] = {}
        self._heldout: dict[Orders, float] = {}
        self._restarts: set[tuple[Orders, float]] = set()

    def bic(self, orders: Orders, objective: float | None = None) -> float:
        """Return the log evidence, from the cost that was minimized (thesis B.1)."""
        problem = self._problem
        if objective is None:
            objective = self.models[orders].objective
        shape = len(problem.mean), problem.n_sources, *orders
        limits = problem.is_anchored(orders), problem.hold_sites
        count = count_parameters(
            *shape, problem.configuration, problem.density, *limits
        )
        return -problem.n_samples * objective - count * np.log(problem.n_samples) / 2

    def score(self, orders: Orders) -> float:
        """Return the criterion; higher is better."""
        return self._heldout[orders] if self._test else self.bic(orders)

    def search(self, most: int, total: int | None) -> list[Orders]:
        """Try L up to ``most``, with M = ``total`` - L or 0; return all tried."""
        label = "Step 1 (M = 0)" if total is None else f"Step 2 (L + M = {total})"
        line = [
            (lags, 0 if total is None else total - lags) for lags in range(most + 1)
        ]
        grid = [orders for orders in line[:-1] if orders[0] in _GRID]
        # Long filters are slow to fit: start them warm, and only if they can be best.
        wave = grid[:_N_SHORT] + line[-1:]
        tried: list[Orders] = []
        cold = wave
        while wave:
            if total is not None and self._problem.anchor:
                # No anchored model of this step contains another to start from.
                self._fit([], wave, label)
            else:
                self._fit(wave if tried else [], cold, label)
            tried, wave = sorted(tried + wave), []
            best = max(tried, key=self.score)
            for low, high in pairwise(tried):
                between = line[low[0] + 1 : high[0]]
                hopeful = [orders for orders in between if self._may_win(orders, tried)]
                coarse = [orders for orders in hopeful if orders in grid]
                if not coarse and best not in (low, high):
                    # The criterion is jagged, as roots come in pairs: look two away.
                    hopeful = [
                        other for other in hopeful if abs(other[0] - best[0]) <= 2
                    ]
                wave += coarse or hopeful[len(hopeful) // 2 :][:1]
            # A warm start in step 2 guesses which roots leave the color, and a wrong
            # guess is a local optimum. Beyond the best order it starts from the best
            # fit; short of it, it has only poor ones and competes with a cold start.
            cold = [orders for orders in wave if total is not None and orders < best]
        return tried

    def _may_win(self, orders: Orders, tried: list[Orders]) -> bool:
        """Tell whether orders between those tried could have the best criterion."""
        if self._test:  # nothing bounds a held-out likelihood
            return True
        # No model fits better than one that contains it. An odd number of roots moves
        # from the color to the mixing only if one is real, so count on even ones.
        bound = max(
            self.models[other].objective
            for other in tried
            if other[0] > orders[0]
            and self._contains(other, orders)
            and (other[1] == 0 or (other[0] - orders[0]) % 2 == 0)
        )
        return self.bic(orders, bound) > max(map(self.bic, tried))

    def _run(self, function: Callable[..., T], jobs: list[Any], label: str) -> list[T]:
        jobs = [(self._problem, self._noise_floor, *job) for job in jobs]
        label_shown = label if self._progress and jobs else None
        return run_parallel(function, jobs, self._n_jobs, label_shown)

    def _fit(self, warm: list[Orders], cold: list[Orders], label: str) -> None:
        """Fit new orders, from the best fit that they contain or from the spectra."""
        wave = sorted({*warm, *cold} - self.models.keys())
        jobs: list[tuple[Orders, ConvolutiveModel | None]] = []
        for orders in wave:
            jobs += [(orders, None)] if orders in cold else []
            jobs += [(orders, self._inside(orders)[0])] if orders in warm else []
        for model in self._run(_fit, jobs, label):
            self._keep(model)
        if self._test:
            tests = [(orders, self._test) for orders in wave]
            scores = self._run(_score_heldout, tests, f"{label}, held out")
            self._heldout.update(zip(wave, scores, strict=True))
        with progress_bar(f"{label}, restarts", show=self._progress) as bar:
            self._restart(bar.update)

    def _restart(self, advance: Callable[[], object]) -> None:
        """Refit what ended above a model that it contains: a poor local optimum."""
        for orders in sorted(self.models, key=lambda orders: (sum(orders), orders[0])):
            for smaller in self._inside(orders):
                attempt = orders, smaller.objective
                if smaller.objective >= self.models[orders].objective:
                    break
                if attempt not in self._restarts:
                    self._restarts.add(attempt)
                    self._keep(_fit(self._problem, self._noise_floor, orders, smaller))
                    advance()

    def _keep(self, model: ConvolutiveModel) -> None:
        """Store a fit, unless a better one of its orders is known."""
        orders = model.n_lags, model.n_source_lags
        if model.objective < self.models.setdefault(orders, model).objective:
            self.models[orders] = model

    def _contains(self, orders: Orders, other: Orders) -> bool:
        """Tell whether every model of the other orders is one of these, too."""
        if self._problem.is_anchored(orders):  # no root can move into its mixing
            is_free = other[0] > 0 and not self._problem.is_anchored(other)
            return other[0] <= orders[0] and other[1] <= orders[1] and not is_free
        return contains(orders, other)

    def _inside(self, orders: Orders) -> list[ConvolutiveModel]:
        """Return the other fits that these orders contain, the best first."""
        others = [
            other
            for other in self.models
            if other != orders and self._contains(orders, other)
        ]
        return sorted(
            (self.models[other] for other in others), key=lambda model: model.objective
        )

    def tabulate(
        self, steps: list[list[Orders]], blocks: list[Block]
    ) -> dict[str, Array]:
        """Return the table of both steps, with a jackknife over ``blocks``."""
        jobs = [(self.models, block) for block in blocks]
        refits = self._run(_refit_without, jobs, "Jackknife")
        rows = []
        for step, tried in enumerate(steps, 1):
            best = max(tried, key=self.bic)
            for orders in tried:
                model, error = self.models[orders], np.nan
                if refits:
                    spread = np.std([refit[orders] - refit[best] for refit in refits])
                    error = self._problem.n_samples * np.sqrt(len(refits) - 1) * spread
                rows.append(
                    {
                        "step": step,
                        "n_lags": model.n_lags,
                        "n_source_lags": model.n_source_lags,
                        "n_parameters": model.n_parameters,
                        "objective": model.objective,
                        "bic": self.bic(orders),
                        "bic_error": error,
                        "heldout": self._heldout.get(orders, np.nan),
                        "converged": model.converged,
                        "n_evaluations": model.n_evaluations,
                    }
                )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _fit(
    problem: Problem, noise_floor: float, orders: Orders, init: ConvolutiveModel | None
) -> ConvolutiveModel:
    return solve(problem, orders, noise_floor, init)


def _score_heldout(
    problem: Problem, noise_floor: float, orders: Orders, test: Block
) -> float:
    # A cold start, so that nothing of the held-out part reaches the fit.
    model = solve(
        problem.subset(outside_block(problem.segments, test)), orders, noise_floor
    )
    return model.log_likelihood(inside_block(problem.segments, test))


def _refit_without(
    problem: Problem,
    noise_floor: float,
    models: dict[Orders, ConvolutiveModel],
    block: Block,
) -> dict[Orders, float]:
    rest = problem.subset(outside_block(problem.segments, block))
    return {
        orders: _fit(rest, noise_floor, orders, model).objective
        for orders, model in models.items()
    }


def _check_room(problem: Problem, max_lags: int, left_out: list[Block]) -> None:
    """Refuse a sweep whose largest model is too large for any of its fits."""
    most = problem.most_lags
    for block in left_out:
        most = min(
            most, problem.subset(outside_block(problem.segments, block)).most_lags
        )
    if max_lags > most:
        cure = f"Pass max_lags of at most {most}, " if most > 0 else "Pass "
        raise ValueError(
            f"max_lags={max_lags} is too long for {problem.n_rows} components in "
            f"{problem.n_samples} samples, with a longest segment of "
            f"{problem.longest}. {cure}fewer components or more data."
        )
    problem.check_size(max_lags, 0)

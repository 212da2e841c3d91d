"""CICAP: convolutive ICA by linear prediction (chapter 4 of Dyrholm's thesis)."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, lsqr

from ..._base import Array, Most, check_float, check_int, fill_doc, progress_bar
from .._wiener import block_toeplitz, convolve, wiener_filter
from ..segments import Data, count_samples, lagged_covariances
from ._cicaar import solve
from ._model import ConvolutiveModel, stabilize
from ._problem import Problem

_RESCUE_RADIUS = 0.99
_ITERATION_LIMIT = 7  # LSQR's code for having run out of iterations


@fill_doc
def cicap(
    data: Data,
    n_lags: int,
    *,
    n_components: int | None = None,
    predictor_order: int | None = None,
    tol: float = 0.01,
    max_iter: int = 500,
    progress: bool = False,
) -> ConvolutiveModel:
    """Fit a convolutive mixture by deconvolution and then instantaneous ICA.

    A linear predictor gives the mixing filters up to a matrix. They are inverted by
    least squares with early stopping, Infomax ICA finds the matrix, and the Wiener
    filter from the sources to the data is the model.

    Parameters
    ----------
    %(data)s
    n_lags : int
        The order L of the mixing filters, in samples.
    n_components : int | None
        The number of sources, fitted on that many principal components. None takes
        as many as there are channels.
    predictor_order : int | None
        How many past samples the predictor uses. None takes ``2 * n_lags``, or as
        many as the data can determine.
    tol : float
        The deconvolution stops when its residual is this share of the data's norm.
        A larger value regularizes more.
    max_iter : int
        The most iterations of the deconvolution.
    progress : bool
        Whether to show the steps of a deconvolution that takes over a second.

    Returns
    -------
    model : ConvolutiveModel
        A model without source filters; its ``objective`` is the negative
        log-likelihood. Where the Wiener filter has no stable inverse, its poles are
        shrunk, with a warning, and ``converged`` is false.

    References
    ----------
    %(thesis)s
    """
    n_lags, max_iter = (
        check_int(n_lags, "n_lags", most=Most.LAGS),
        check_int(max_iter, "max_iter", 1),
    )
    if check_float(tol, "tol") >= 1:
        raise ValueError(
            f"tol is a share of the data's norm and must be below 1, got {tol}."
        )
    problem = Problem(data, n_components, "diminished")
    problem.check_size(n_lags, 0)
    if predictor_order is None:
        predictor_order = min(2 * n_lags, problem.most_lags)
    problem.check_size(check_int(predictor_order, "predictor_order", most=Most.LAGS), 0)
    problem.warn_of_configuration()
    segments = [
        problem.whitener @ (x - problem.mean[:, None]) for x in problem.segments
    ]

    filters = _predict(segments, n_lags, predictor_order)
    with progress_bar("CICAP", show=progress) as bar:
        deconvolved, n_iterations, finished = _deconvolve(
            segments, filters, tol, max_iter, bar.update
        )
    infomax = solve(Problem(deconvolved, None, "diminished"), (0, 0), 0.0)
    wiener = wiener_filter(segments, infomax.unmix(deconvolved), n_lags)
    mixing = stabilize(wiener, _RESCUE_RADIUS)

    failures = {
        f"the deconvolution did not reach tol in {max_iter} iterations": not finished,
        "Infomax ICA did not converge": not infomax.converged,
        "the filters had no stable inverse and were shrunk": mixing is not wiener,
    }
    failed = [failure for failure, happened in failures.items() if happened]
    if failed:
        warnings.warn(
            f"CICAP did not converge: {'; '.join(failed)}. Use CICAAR, which suits "
            "filtered and non-stationary data, or raise tol or n_lags.",
            RuntimeWarning,
            stacklevel=2,
        )
    count = n_iterations + infomax.n_evaluations
    model = problem.to_model(mixing, infomax.source_filters, np.nan, not failed, count)
    return replace(model, objective=-model.log_likelihood(problem.segments))


def _predict(segments: list[Array], n_lags: int, order: int) -> Array:
    """Return the latest sample's weight in the predictor of each horizon (4.13)."""
    covariances = lagged_covariances(segments, n_lags + order)
    n_rows = covariances.shape[1]
    gram = block_toeplitz(covariances[: order + 1])
    # The same first block column of the inverse serves every horizon.
    latest = linalg.pinvh(gram, rtol=1e-12)[:, :n_rows]
    horizons = [
        np.hstack(list(covariances[lag:][: order + 1])) for lag in range(n_lags + 1)
    ]
    return np.array(horizons) @ latest


def _deconvolve(
    segments: list[Array],
    filters: Array,
    tol: float,
    max_iter: int,
    advance: Callable[[], object],
) -> tuple[list[Array], int, bool]:
    """Solve equation 4.14 with early stopping; LSQR takes the steps of CGLS."""
    n_rows, n_samples = len(segments[0]), count_samples(segments)
    edges = np.cumsum([segment.shape[1] for segment in segments])[:-1]
    transposed = filters.transpose(0, 2, 1)

    def split(flat: Array) -> list[Array]:
        return np.split(flat.reshape(n_rows, n_samples), edges, axis=1)

    def forward(flat: Array) -> Array:
        advance()  # LSQR has no callback, but calls this once in each iteration
        return np.hstack([convolve(filters, u) for u in split(flat)]).ravel()

    def backward(flat: Array) -> Array:
        parts = [convolve(transposed, r[:, ::-1].copy())[:, ::-1] for r in split(flat)]
        return np.hstack(parts).ravel()

    operator = LinearOperator((n_rows * n_samples,) * 2, forward, backward, dtype=float)
    solution, reason, n_iterations = lsqr(
        operator,
        np.hstack(segments).ravel(),
        atol=0,
        btol=tol,
        conlim=0,
        iter_lim=max_iter,
    )[:3]
    return split(solution), n_iterations, reason != _ITERATION_LIMIT

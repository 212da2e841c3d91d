"""Second-order blind identification."""

import numpy as np

from ..._base import Array, Most, check_int, fill_doc
from ..segments import Data, count_samples, lagged_covariances
from ._descent import Point, descend
from ._model import InstantaneousModel, Solution, whiten


@fill_doc
def sobi(data: Data, *, n_lags: int = 50, max_iter: int = 2000) -> InstantaneousModel:
    """Separate sources with different spectra, giving all lags the same weight.

    Parameters
    ----------
    %(data)s
    n_lags : int
        The covariances at lags 1 to ``n_lags`` samples are jointly diagonalized.
    %(max_iter)s

    Returns
    -------
    model : InstantaneousModel
        Uncorrelated components, without a predicted ISR.

    See Also
    --------
    wasobi : Weights the lags optimally, and predicts its own accuracy.
    """
    n_lags = check_int(n_lags, "n_lags", 1, most=Most.LAGS)
    max_iter = check_int(max_iter, "max_iter", 1)
    white = whiten(data, span=1)
    n_lags = min(n_lags, max(part.shape[1] for part in white.segments) - 1)
    covariances = lagged_covariances(white.segments, n_lags)[1:]
    solution = diagonalize(covariances, count_samples(white.segments), max_iter)
    return white.to_model(solution, "SOBI")


def diagonalize(covariances: Array, n_samples: int, max_iter: int) -> Solution:
    """Find the rotation that makes the covariances' symmetric parts most diagonal."""
    matrices = (covariances + covariances.transpose(0, 2, 1)) / 2

    def evaluate(rotation: Array) -> Point:
        rotated = rotation @ matrices
        diagonals = np.einsum("tkd,kd->tk", rotated, rotation)
        slope = np.einsum("tk,tkd->kd", diagonals, rotated) @ rotation.T
        products = diagonals.T @ diagonals
        squares = np.diag(products)
        curvature = squares[:, None] + squares - 2 * products + 1 / n_samples
        signs = -np.ones(len(rotation))
        return Point(squares / 2, signs, slope.T - slope, lambda g: g / curvature)

    start = np.linalg.eigh(matrices.sum(axis=0))[1].T
    return descend(
        evaluate, start, orthogonal=True, tol=1e-3 / n_samples, max_iter=max_iter
    )

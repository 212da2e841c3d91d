"""How well each component is predicted from the past of each other one."""

import numpy as np

from .._base import Array, Most, check_int, fill_doc
from ._wiener import normal_equations
from .segments import Data, as_segments, count_samples, standardize


def crosstalk(data: Data, order: int) -> Array:
    """Compute the crosstalk matrix (equation 5.1 of Dyrholm's thesis).

    Parameters
    ----------
    data : array | list of array
        The components: (n_components, n_times), (n_epochs, n_components, n_times) or
        a list of segments. No lag reaches across the edge of a segment.
    order : int
        The longest lag of the prediction, in samples.

    Returns
    -------
    crosstalk : array, shape (n_components, n_components)
        Entry (i, j) is the share of the variance of component i that lags 0 to
        ``order`` of component j predict. The diagonal is 1.
    """
    return crosstalk_by_order(data, [check_int(order, "order", most=Most.LAGS)])[0]


@fill_doc
def crosstalk_by_order(data: Data, orders: list[int]) -> list[Array]:
    """Compute :func:`crosstalk` at several orders, in one pass over the data.

    Parameters
    ----------
    %(data)s
    orders : list of int
        The longest lag of each prediction, in samples.

    Returns
    -------
    crosstalk : list of array
        The matrix of each order.
    """
    orders = [check_int(order, "each of orders", most=Most.LAGS) for order in orders]
    order = max(orders, default=0)
    segments = as_segments(data)
    longest = max(segment.shape[1] for segment in segments)
    if longest <= order or count_samples(segments) <= 2 * (order + 1):
        raise ValueError(
            f"Crosstalk of order {order} needs a segment of more than {order} samples "
            f"and more than {2 * (order + 1)} in all; the data has {longest} and "
            f"{count_samples(segments)}. Lower the order or pass more data."
        )
    segments = standardize(segments)
    gram, cross = normal_equations(segments, segments, order)
    own = np.einsum("ajbj->jab", gram)
    return [_predict(own[:, : n + 1, : n + 1], cross[:, : n + 1]) for n in orders]


def _predict(own: Array, cross: Array) -> Array:
    inverse = np.linalg.pinv(own, 1e-13, hermitian=True)
    shares = np.einsum("iaj,jab,ibj->ij", cross, inverse, cross, optimize=True)
    np.fill_diagonal(shares, 1.0)
    return shares.clip(0.0, 1.0)

"""FCOMBI (Gómez-Herrero et al. 2007): WASOBI, then EFICA where that was not enough."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._base import Array, Most, check_int, fill_doc, logger
from ..segments import Data
from ._clusters import cluster_isr
from ._descent import orthogonalize
from ._efica import solve_efica
from ._model import InstantaneousModel, Solution, whiten
from ._wasobi import solve_wasobi


@fill_doc
def fcombi(
    data: Data,
    ar_order: int = 10,
    *,
    max_iter: int = 2000,
    rng: int | np.random.Generator | None = None,
) -> InstantaneousModel:
    """Separate sources that differ in spectrum or are not Gaussian.

    WASOBI runs first, then EFICA within each cluster that WASOBI left unresolved,
    then WASOBI again within each cluster that EFICA left.

    Parameters
    ----------
    data : array | list of array
        (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments.
        Segments of ``ar_order`` samples or fewer are left out.
    ar_order : int
        The order of the autoregressive model of each source.
    max_iter : int
        The largest number of iterations of each run of WASOBI or EFICA.
    %(rng)s

    Returns
    -------
    model : InstantaneousModel
        With the predicted ISR, and the clusters that neither solver resolved.

    References
    ----------
    %(fcombi_paper)s
    """
    ar_order = check_int(ar_order, "ar_order", 1, most=Most.LAGS)
    max_iter = check_int(max_iter, "max_iter", 1)
    generator = np.random.default_rng(rng)
    white = whiten(data, span=ar_order)
    solution = solve_wasobi(white.segments, ar_order, max_iter)
    by_density = partial(solve_efica, rng=generator, max_iter=max_iter)
    by_spectrum = partial(solve_wasobi, ar_order=ar_order, max_iter=max_iter)
    clusters = cluster_isr(_isr(solution))
    if not clusters:
        logger.info(
            "FCOMBI found no cluster of similar spectra to hand to EFICA, so these are "
            "WASOBI's components"
        )
    for cluster in clusters:
        part, left = _solve_within(cluster, solution, white.segments, by_density)
        before = _isr(solution)[np.ix_(cluster, cluster)].sum(axis=1).min()
        if left != [cluster] or _isr(part).sum(axis=1).min() <= before:
            _adopt(cluster, solution, part)
        if left == [cluster]:  # WASOBI has seen this very subspace already
            continue
        for rest in left:
            part, still = _solve_within(rest, solution, white.segments, by_spectrum)
            if still != [rest]:
                _adopt(rest, solution, part)
    return white.to_model(solution, "FCOMBI")


def _solve_within(
    cluster: list[int],
    solution: Solution,
    segments: list[Array],
    solver: Callable[[list[Array]], Solution],
) -> tuple[Solution, list[list[int]]]:
    """Return new rows for a cluster, and the clusters that remain among them."""
    # An orthonormal basis keeps the segments white.
    basis = np.linalg.qr(solution.unmixing[cluster].T)[0].T
    part = solver([basis @ segment for segment in segments])
    part.unmixing = part.unmixing @ basis
    solution.n_iter += part.n_iter
    return part, [[cluster[k] for k in group] for group in cluster_isr(_isr(part))]


def _adopt(cluster: list[int], solution: Solution, part: Solution) -> None:
    """Replace the rows of a cluster by those of ``part``."""
    # Interference with the other components follows the turn within the cluster.
    shares = orthogonalize(part.unmixing @ solution.unmixing[cluster].T) ** 2
    isr = _isr(solution)
    isr[cluster] = shares @ isr[cluster]
    isr[:, cluster] = isr[:, cluster] @ shares.T
    isr[np.ix_(cluster, cluster)] = _isr(part)
    solution.unmixing[cluster] = part.unmixing
    solution.converged &= part.converged


def _isr(solution: Solution) -> Array:
    assert solution.isr is not None  # WASOBI and EFICA both predict it
    return solution.isr

"""Whether each CC comes out the same from two halves of the data."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base import Array, Shown, check_option, fill_doc, make_data_frame, verbose
from ...algorithms.blocks import deal_blocks
from ...algorithms.segments import join_unit_rows
from ...model import CICAState, as_sources, get_places, refit
from ...sites import SiteNames
from .._containers import find_own_rows
from ._halves import match_ccs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_N_BLOCKS = {"halves": 2, "interleaved": 20}


@dataclass(frozen=True, repr=False, eq=False)
class Reliability(Shown):
    """Split-half reliability, as :func:`compute_reliability` returns it.

    Attributes
    ----------
    overall : ndarray, shape (n_components,)
        For each CC, the correlation between what it contributes to all ICs according
        to one half and according to the other.
    coupling : ndarray, shape (n_components,)
        The same without the CC's own IC, which is the easy part. It tells
        whether the CC's links replicate, and is low for a CC that drives nothing.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    split : str
        How the data was split.
    """

    overall: Array
    coupling: Array
    cc_names: list[str]
    split: str
    places: SiteNames = field(default_factory=SiteNames)

    def __repr__(self) -> str:
        return (
            f"<Reliability | {len(self.cc_names)} CCs, {self.split}, overall "
            f"{self.overall.min():.2f} to {self.overall.max():.2f}, coupling "
            f"{self.coupling.min():.2f} to {self.coupling.max():.2f}>"
        )

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each CC.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``cc``, ``overall`` and ``coupling``.
        """
        table = {
            "cc": self.cc_names,
            "overall": self.overall,
            "coupling": self.coupling,
        }
        return make_data_frame(self.places.extend(table, "cc"))

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot both correlations for each CC.

        %(plot_of_result)s
        """
        from ...viz import plot_reliability

        return plot_reliability(self, axes=axes, show=show)


@verbose
def compute_reliability(
    cica: CICAState,
    inst: Any,
    *,
    split: str = "halves",
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Reliability:
    """Fit each half of the data anew, and measure how well the two agree on each CC.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    split : str
        ``"halves"`` compares the first half with the second. ``"interleaved"`` deals
        twenty blocks out in turn, so that slow changes of state affect both alike.
    %(reject_by_annotation)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    reliability : mne_cica.Reliability
        Two correlations for each CC.

    See Also
    --------
    compute_stability : The usual measure, over many splits and with the ICA refitted.

    Notes
    -----
    The ICA is kept, so the agreement is higher than another recording would show.
    Both models unmix the whole recording. Their CCs are matched to those of ``cica``
    and compared by their contributions, which depend neither on a CC's sign nor on how
    its color is shared between the filters. Each IC counts alike, whatever its scale.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    check_option(split, "split", _N_BLOCKS)
    # Samples that overlapping epochs share would make the halves agree.
    segments = sources.distinct
    try:
        models = refit(cica, deal_blocks(segments, _N_BLOCKS[split]), n_jobs)
    except ValueError as error:
        raise ValueError(f"Half of the data cannot be fitted. {error}") from error

    white = join_unit_rows(sources.distinct_whitened)
    models = [match_ccs(model, segments, white)[0] for model in models]
    halves = [(model, model.unmix(segments)) for model in models]
    scale = np.hstack(segments).std(axis=1, keepdims=True)
    own = find_own_rows(cica.model_.explained_variance_ratio(segments))
    overall, coupling = np.zeros((2, cica.n_components_))
    for cc in range(cica.n_components_):
        pair = np.array(
            [
                np.hstack(model.contribution(found, cc)) / scale
                for model, found in halves
            ]
        )
        pair -= pair.mean(axis=2, keepdims=True)
        overall[cc] = _correlate(*pair)
        coupling[cc] = _correlate(*np.delete(pair, own[cc], axis=1))
    return Reliability(overall, coupling, list(cica.cc_names_), split, get_places(cica))


def _correlate(first: Array, second: Array) -> float:
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second) / norms) if norms else 0.0

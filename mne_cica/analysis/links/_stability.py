"""How far to trust each CC: whether refits on halves of the data find it again."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._base import Array, Shown, fill_doc, make_data_frame, verbose
from ...model import CICAState, as_sources, describe_inputs, get_places, write_state
from ...sites import SiteNames
from ._files import pack_result, read_result
from ._halves import (
    LEAST_STABILITY,
    N_SPLITS,
    describe_changed_sites,
    find_changed_sites,
    get_seed,
    refit_halves,
)
from ._ongoing import find_events

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_KEPT = (
    "The ICA or the sites' filters were given, or saved without what it takes to fit "
    "them again. So stability and the errors of links do not count that first step, "
    "and are too good. run_cica() and the command count it if they take it themselves."
)
_UNSTABLE = (
    "Unstable: {}. Halves of the data disagree on such a CC, so it carries no "
    "supported link; do not interpret it. Use more data or fewer components, or fit at "
    "given sites (sites='standard', --sites standard)."
)


@dataclass(frozen=True, repr=False, eq=False)
class Stability(Shown):
    """The stability of each CC, as :func:`compute_stability` returns it.

    Attributes
    ----------
    stability : ndarray, shape (n_components,)
        The correlation between a CC's innovation according to one half of the data
        and according to the other, as the mean over the splits. A CC under 0.7 is
        unstable.
    by_split : ndarray, shape (n_splits, n_components)
        That correlation in each split.
    leakage : ndarray, shape (n_components, n_components)
        The mean share of one CC's whitened innovation that the other half of the data
        gives to another CC. The diagonal is 0.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    counts_first_step : bool
        Whether each half went from the channels to the inputs anew. If not, the halves
        shared an ICA that was given, and the CCs are less stable than they seem.
    changed_sites : list of str
        The CCs that have another scalp map in the ongoing activity than in the model.
        Their results describe that other map.
    """

    stability: Array
    by_split: Array
    leakage: Array
    cc_names: list[str]
    _pairs: Array  # those that are unresolved
    places: SiteNames = field(default_factory=SiteNames)
    counts_first_step: bool = True
    changed_sites: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"<Stability | {len(self.cc_names)} CCs, {self.stability.min():.2f} to "
            f"{self.stability.max():.2f}, {len(self.unresolved)} unresolved groups>"
        )

    @property
    def unstable(self) -> list[str]:
        """The CCs that do not come out again. They carry no supported link."""
        return np.compress(self.stability < LEAST_STABILITY, self.cc_names).tolist()

    @property
    def unresolved(self) -> list[list[str]]:
        """The groups of CCs that rotate into each other from one half to the other."""
        count, labels = connected_components(self._pairs, False)
        groups = (np.flatnonzero(labels == label) for label in range(count))
        return [[self.cc_names[k] for k in group] for group in groups if len(group) > 1]

    def describe(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        sentences : list of str
            The CCs with their stability, then what it leaves out, the unstable CCs
            with the cure, each unresolved group, and the ``changed_sites``.
        """
        pairs = zip(self.cc_names, self.stability, strict=True)
        listed = ", ".join(f"{self.places.tag(x)} ({value:.2f})" for x, value in pairs)
        sentences = [f"Stability over halves of the data: {listed}."]
        sentences += [_KEPT] * (not self.counts_first_step)
        return sentences + self.list_warnings()

    def list_warnings(self) -> list[str]:
        """Return the sentences of :meth:`describe` on CCs that are not to be trusted.

        Returns
        -------
        sentences : list of str
            One for the unstable CCs, one for each unresolved group, and one for the
            ``changed_sites``.
        """
        unstable = ", ".join(map(self.places.spell, self.unstable))
        groups = [list(map(self.places.spell, group)) for group in self.unresolved]
        sentences = [_UNSTABLE.format(unstable)] * bool(unstable) + [
            f"{', '.join(group[:-1])} and {group[-1]} are unresolved: they rotate into "
            "each other, so interpret them only together."
            for group in groups
        ]
        return sentences + describe_changed_sites(self.changed_sites, self.places)

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each CC.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``cc``, ``stability``, ``unresolved_with``, ``place`` and
            ``unstable``.
        """
        groups = {name: group for group in self.unresolved for name in group}
        others = [
            " ".join(other for other in groups.get(name, ()) if other != name)
            for name in self.cc_names
        ]
        table = {
            "cc": self.cc_names,
            "stability": self.stability,
            "unresolved_with": others,
        }
        return make_data_frame(
            self.places.extend(table, "cc")
            | {"unstable": self.stability < LEAST_STABILITY}
        )

    @fill_doc
    def save(self, fname: str | Path, *, overwrite: bool = False) -> None:
        """Save the result, for :func:`read_stability`.

        Parameters
        ----------
        %(save)s
        """
        write_state(fname, "Stability", pack_result(self), overwrite)

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot each CC's stability, and mark the unresolved groups.

        %(plot_of_result)s
        """
        from ...viz import plot_stability

        return plot_stability(self, axes=axes, show=show)


@verbose
def compute_stability(
    cica: CICAState,
    inst: Any,
    *,
    n_splits: int = N_SPLITS,
    keep_evoked: bool = False,
    reject_by_annotation: bool = True,
    rng: Any = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Stability:
    """Measure whether each CC comes out the same from two halves of the data.

    The recording is cut into twelve parts, and each half has six. In each half, the
    ICA or the sites' filters are fitted again, unless the caller gave them, and then
    the model. It then unmixes all of the data. The choice of ICs is not made again.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(n_splits)s
    %(keep_evoked)s
    %(reject_by_annotation)s
    %(rng)s
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    stability : mne_cica.Stability
        A correlation for each CC, and the groups of CCs that are not told apart.

    Examples
    --------
    %(sample_fit)s
    >>> cica.compute_stability(raw, rng=0).unstable
    []
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    events, seed = find_events(sources, keep_evoked), get_seed(sources, rng)
    halves = refit_halves(sources, events, n_splits, seed, n_jobs, with_backward=False)
    agreement, leakage = halves.agreement.copy(), halves.mean_leakage.copy()
    names = list(cica.cc_names_)
    pairs, places = halves.unresolved.copy(), get_places(cica)
    counts = cica._first_step is not None or describe_inputs(cica) == "channels"
    changed = find_changed_sites(cica, halves.model)
    return Stability(
        halves.stability, agreement, leakage, names, pairs, places, counts, changed
    )


def read_stability(fname: str | Path) -> Stability:
    """Read what :meth:`Stability.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    stability : mne_cica.Stability
        The result.
    """
    return Stability(**read_result(fname, "Stability"))

"""Which sites interact with a lag, in each band and condition."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..._base import Array, Shown, check_option, fill_doc, make_data_frame, verbose
from ...algorithms.convolutive import find_interval, find_lagged_p_values
from ...model import CICAState, as_sources, get_places
from ...recordings import describe_misalignment
from ...sites import SiteNames
from .._containers import make_connectivity
from ._bands import Bands, check_bands, split_lagged
from ._caveats import Caveat, choose_caveats, find_caveats, name_caveats
from ._conditions import find_conditions
from ._halves import get_seed
from ._links import UNRESOLVED, check_level, check_linkable
from ._ongoing import describe_removal, find_events

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

LAGGED_COLUMNS = (
    "condition band fmin fmax first second imcoh imcoh_low imcoh_high p_value "
    "significant first_place second_place caveats"
)
WHOLE = "all"  # the name of the condition that is the whole recording
_MOST_NAMED = 3  # pairs in a sentence


@dataclass(frozen=True, repr=False, eq=False)
class LaggedCoherence(Shown):
    """The result of :func:`compute_imaginary_coherency`.

    The measure is not Pascual-Marqui's lagged coherence, whatever the name suggests.

    Attributes
    ----------
    imcoh : ndarray, shape (n_conditions, n_bands, n_components, n_components)
        At ``[..., first, second]``, the imaginary part of the two sites' coherency, as
        a mean over the band. It is positive if the phase of the first is ahead. Its
        sign turns with the order of the two, and with the sign of either map, so it
        does not tell who drives.
    interval : ndarray, shape (n_conditions, n_bands, n_components, n_components, 2)
        Its 95% interval, for each value alone.
    p_value : ndarray, shape (n_conditions, n_bands, n_components, n_components)
        Against volume conduction, corrected for all pairs, bands and conditions. NaN on
        the diagonal.
    conditions : list of str
        Their names, or ``["all"]`` for the whole recording.
    bands : dict
        The edges of each band in Hz, by its name. The upper edge is not included.
    alpha : float
        The level of the test.
    evoked : list of str
        The events whose evoked responses were removed.
    cc_names : list of str
        The names of the CCs.
    places : mapping
        Where each CC's site lies, by its name.
    patterns : ndarray, shape (n_sensors, n_components)
        The scalp map of each site.
    info : mne.Info
        The sensors of those maps.
    misalignment : float
        The largest delay between two channels, in seconds. Unless it is 0, the lags are
        false.
    caveats : list of tuple
        Each other way in which the instrument or an artifact could have made a lag:
        its ``name``, a ``sentence`` with the cure, and its ``band`` in Hz.
    unresolved : list of list of str
        The groups of CCs that are not told apart, as in :class:`Stability`. Reports and
        the command fill this in, as they measure the stability too.
    """

    imcoh: Array
    interval: Array
    p_value: Array
    conditions: list[str]
    bands: Bands
    alpha: float
    evoked: list[str]
    cc_names: list[str]
    places: SiteNames
    patterns: Array
    info: mne.Info
    misalignment: float
    caveats: list[Caveat] = field(default_factory=list)
    unresolved: list[list[str]] = field(default_factory=list)

    def __repr__(self) -> str:
        return (
            f"<LaggedCoherence | {self.significant.sum() // 2} significant among "
            f"{len(self.cc_names)} sites, {', '.join(self.bands)}>"
        )

    @property
    def significant(self) -> Array:
        """Whether volume conduction cannot explain each value."""
        return self.p_value <= self.alpha

    def describe(self) -> list[str]:
        """Put the result into words.

        Returns
        -------
        sentences : list of str
            For each condition and band that has any, how many pairs interact with a
            lag, and the strongest. Their caveats follow.
        """
        found: dict[tuple[str, str], list[str]] = {}
        for row in (row for row in list_lagged(self) if row["significant"]):
            pair = " and ".join(
                self.places.tag(row[key]) for key in ("first", "second")
            )
            key = row["condition"], row["band"]
            doubt = f", an {UNRESOLVED}" * (UNRESOLVED in row["caveats"])
            found.setdefault(key, []).append(f"{pair} ({row['imcoh']:+.2f}{doubt})")
        sentences = (
            [describe_misalignment(self.misalignment)] if self.misalignment else []
        )
        for (condition, band), pairs in found.items():
            count, (low, high) = len(pairs), self.bands[band]
            when = f" in {condition}" * (self.conditions != [WHOLE])
            some = "1 pair interacts" if count == 1 else f"{count} pairs interact"
            most = ", most strongly" * (count > _MOST_NAMED)
            sentences.append(
                f"From {low:g} to {high:g} Hz ({band}){when}, {some} with a lag{most}: "
                f"{'; '.join(pairs[:_MOST_NAMED])}."
            )
        bands = (self.bands[band] for _, band in found)
        caveats = (x for edges in bands for x in choose_caveats(self.caveats, *edges))
        sentences += dict.fromkeys(caveat.sentence for caveat in caveats)
        if not found:
            sentences.append("No pair of sites is found to interact with a lag.")
        return sentences + describe_removal(self.evoked)

    def to_data_frame(self) -> "DataFrame":
        """Return a table with a row for each condition, band and pair.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``condition``, ``band``, ``fmin``, ``fmax``, ``first``,
            ``second``, ``imcoh``, ``imcoh_low``, ``imcoh_high``, ``p_value``,
            ``significant``, ``first_place``, ``second_place`` and ``caveats``.
        """
        rows = list_lagged(self)
        return make_data_frame(
            {k: [row[k] for row in rows] for k in LAGGED_COLUMNS.split()}
        )

    def to_connectivity(self, condition: str | None = None) -> Any:
        """Export to MNE-Connectivity, which must be installed.

        Parameters
        ----------
        condition : str | None
            One of the conditions. None will do if there is only one.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            Its dense array is ``[first, second, band]``, and its frequencies are the
            middles of the bands. It holds every pair, significant or not.
        """
        if condition is None and len(self.conditions) == 1:
            condition = self.conditions[0]
        number = self.conditions.index(
            str(check_option(condition, "condition", self.conditions))
        )
        dense, middles = (
            np.moveaxis(self.imcoh[number], 0, 2),
            np.mean(list(self.bands.values()), 1),
        )
        return make_connectivity(dense, self.cc_names, "imcoh", middles)

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot a head for each band and condition, with the pairs that interact.

        Parameters
        ----------
        %(room)s
        %(show)s

        %(figure)s
        """
        from ...viz import plot_imaginary_coherency

        return plot_imaginary_coherency(self, axes=axes, show=show)


def list_lagged(lagged: LaggedCoherence) -> list[dict[str, Any]]:
    """Return the rows of the table; within a band, the largest value first."""
    rows, names, significant = [], lagged.cc_names, lagged.significant
    pairs = np.triu_indices(len(names), 1)
    for i, condition in enumerate(lagged.conditions):
        for b, (band, edges) in enumerate(lagged.bands.items()):
            for j, k in np.transpose(pairs)[
                np.argsort(-np.abs(lagged.imcoh[i, b][pairs]))
            ]:
                at = i, b, j, k
                numbers = np.r_[
                    lagged.imcoh[at], lagged.interval[at], lagged.p_value[at]
                ]
                is_mixed = any({names[j], names[k]} <= {*x} for x in lagged.unresolved)
                caveats = name_caveats(lagged.caveats, *edges), UNRESOLVED * is_mixed
                values = (
                    *(condition, band, *edges, names[j], names[k]),
                    *(*numbers.tolist(), bool(significant[at])),
                    *(lagged.places.get(names[x], "") for x in (j, k)),
                    "; ".join(filter(None, caveats)),
                )
                rows.append(dict(zip(LAGGED_COLUMNS.split(), values, strict=True)))
    return rows


def fill_pairs(values: Array, count: int, mirrored: Array | None = None) -> Array:
    """Turn (..., pair) into (..., first, second); the other way is the opposite."""
    dense, (first, second) = (
        np.zeros((*values.shape[:-1], count, count)),
        np.triu_indices(count, 1),
    )
    dense[..., first, second] = values
    dense[..., second, first] = -values if mirrored is None else mirrored
    return dense


@verbose
def compute_imaginary_coherency(
    cica: CICAState,
    inst: Any,
    conditions: Any = None,
    *,
    bands: dict[str, tuple[float, float]] | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    alpha: float = 0.05,
    n_permutations: int = 1999,
    keep_evoked: bool = False,
    reject_by_annotation: bool = True,
    rng: Any = None,
    verbose: bool | str | int | None = None,
) -> LaggedCoherence:
    """Find out which sites interact with a lag, in each band.

    The measure is the imaginary part of coherency, which no mixing without delay can
    produce. It is tested by reversing blocks of the data in time. It does not tell who
    drives whom. ``compute_lagged_coherence`` is another name for this function.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    conditions : list | dict | None
        The names of events or annotations, or a dict from each condition's name to its
        events. None takes the whole recording.
    bands : dict | None
        The edges of each band in Hz, by its name. They may lie above the model's rate,
        up to 92 Hz. None takes delta (1 to 4), theta (4 to 8), alpha (8 to 13) and beta
        (13 to 30). Each is cut to the recording's pass band.
    %(trial_window)s
    alpha : float
        The level of the test, for all pairs, bands and conditions together.
    %(n_permutations)s
    %(keep_evoked)s
    %(reject_by_annotation)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    coherency : mne_cica.LaggedCoherence
        Each pair's value in each band and condition, with an interval and a p-value.

    See Also
    --------
    compute_links : Who drives whom, where the evidence allows it.

    References
    ----------
    Nolte, G. et al. (2004). Identifying true brain interaction from EEG data using the
    imaginary part of coherency. Clinical Neurophysiology 115, 2292-2307.

    Examples
    --------
    %(sample_fit)s
    >>> coherency = cica.compute_imaginary_coherency(raw, bands={"alpha": (8, 13)})
    >>> len(coherency.to_data_frame())  # a row for each pair of the five sites
    10
    """
    check_linkable(cica)
    check_level(alpha, n_permutations)
    bands, sources = check_bands(bands), as_sources(cica, inst, reject_by_annotation)
    names, groups = [WHOLE], None
    if conditions is not None:
        found = find_conditions(sources, conditions, tmin, tmax, compares=False)
        names, groups = list(found), list(found.values())
    elif tmin is not None or tmax is not None:
        raise ValueError(
            "tmin and tmax are the window of a trial: give conditions too."
        )
    events, count = find_events(sources, keep_evoked), cica.n_components_
    parts, bands = split_lagged(sources, events, groups, bands)
    generator = np.random.default_rng(get_seed(sources, rng))
    p_values = find_lagged_p_values(parts, generator, n_permutations)
    low, high = np.moveaxis(np.array(list(map(find_interval, parts))), -1, 0)
    return LaggedCoherence(
        fill_pairs(np.array([part.sum(axis=0) for part in parts]), count),
        np.stack([fill_pairs(low, count, -high), fill_pairs(high, count, -low)], -1),
        np.where(np.eye(count), np.nan, fill_pairs(p_values, count, p_values)),
        names,
        bands,
        alpha,
        list(events.names),
        list(cica.cc_names_),
        get_places(cica),
        cica.patterns_ @ cica.model_.mixing[0],
        cica.info_.copy(),
        sources.misalignment,
        find_caveats(
            sources, min(map(min, bands.values())), max(map(max, bands.values()))
        ),
    )


# The released name. Pascual-Marqui's lagged coherence is another measure.
compute_lagged_coherence = compute_imaginary_coherency

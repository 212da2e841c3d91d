"""The participants' values side by side, by cluster, with NaN for missing ones."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from ..._base import Array
from ...ica import peak_at_eyes
from ...sites import SiteNames, Sites, make_common_info, name_nearest_electrode
from ..links._bands import BANDS
from ..links._halves import LEAST_STABILITY
from ._clusters import share_frequencies
from ._participant import Participant

_PARTICIPANT_LEVEL = 0.05  # of each participant's test against volume conduction
# Each measure's array in a Participant, and those of its axes.
MEASURES = {
    "spectrum": ("spectra", "freqs"),
    "erp": ("erps", "times"),
    "tfr": ("tfr", "tfr_freqs", "tfr_times"),
}


@dataclass(frozen=True)
class Rules:
    """How a group is tested. A saved study keeps the rules that made its tables."""

    absent_as_zero: bool = False  # else a cluster is tested in those who have it
    pools_variance: bool = True  # of all pairs, in the test of net directions
    drops_unsure_pairs: bool = True  # those that are unresolved or unstable
    rejects_weak_links: bool = True  # those that are small, or could be a leak


_FORMAT_2_RULES = Rules(
    absent_as_zero=True,
    pools_variance=False,
    drops_unsure_pairs=False,
    rejects_weak_links=False,
)


@dataclass(frozen=True, repr=False, eq=False)
class Members:
    """Participants, and the cluster and sign of each of their sites."""

    people: Mapping[str, Participant]
    labels: Array
    signs: Array
    sites: Sites | None = None  # if all were fitted at these, which are the clusters

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.labels.max()) + 1

    def __iter__(self) -> Iterator[tuple[str, Participant, Array, Array]]:
        """Yield each participant's name, sites, and their clusters and signs."""
        stop = 0
        for subject, participant in self.people.items():
            start, stop = stop, stop + len(participant.cc_names)
            yield subject, participant, self.labels[start:stop], self.signs[start:stop]

    @cached_property
    def electrodes(self) -> list[str]:
        """The electrode that each cluster is named for."""
        if self.sites is not None:
            return self.sites.electrodes
        return list(map(name_nearest_electrode, average(self.gather_sites("places"))))

    @cached_property
    def borne_out(self) -> Array:
        """For each participant and cluster: 1 or 0, or NaN if they are not in it."""
        return np.array([self._sort(1.0 * x.borne_out, own) for _, x, own, _ in self])

    @cached_property
    def places(self) -> SiteNames:
        """Each cluster's place, in doubt if most members' data does not support it."""
        doubtful = np.flatnonzero(average(self.borne_out) < 0.5)
        names = {str(k): electrode for k, electrode in enumerate(self.electrodes)}
        eyes = map(str, np.flatnonzero(self.at_eyes))
        labels = (
            dict(zip(names, self.sites.labels, strict=True)) if self.sites else None
        )
        return SiteNames(names, map(str, doubtful), eyes, labels)

    @cached_property
    def at_eyes(self) -> Array:
        """Whether each cluster's map is largest next to the eyes."""
        if self.sites is not None:
            return self.sites.at_eyes
        maps = average(self.gather_sites("maps", True)).T
        return peak_at_eyes(maps, make_common_info())

    @cached_property
    def n_unresolved(self) -> Array:
        """In how many participants each pair of clusters is unresolved."""
        return np.sum(self.gather_pairs("unresolved") == 1, axis=0)

    @property
    def is_format_2(self) -> bool:
        """Whether all come from files of that format, whose tests stay as they were."""
        return self.n_outdated == len(self.people)

    @property
    def n_outdated(self) -> int:
        """The number of participants who lack values that the present tests need."""
        return sum(
            bool(participant.is_format_2) for participant in self.people.values()
        )

    @cached_property
    def rules(self) -> Rules:
        """The rules of this group's tests."""
        return _FORMAT_2_RULES if self.is_format_2 else Rules()

    @cached_property
    def windows(self) -> list[float]:
        """The seconds of the spectral windows that everybody has, the longest first."""
        own = [
            set(participant.windows)
            for participant in self.people.values()
            if participant.windows
        ]
        return sorted(set.intersection(*own), reverse=True) if own else []

    @cached_property
    def axes(self) -> dict[str, Array]:
        """The frequencies and times that everybody has."""
        axes = {}
        for key in ("freqs", "tfr_freqs", "times", "tfr_times"):
            own = [getattr(participant, key) for participant in self.people.values()]
            if key.endswith("freqs"):
                axes[key] = share_frequencies(own)
            elif own := [times for times in own if len(times) > 1]:
                coarsest = max(own, key=lambda times: round(times[1] - times[0], 9))
                first, last = max(t[0] for t in own), min(t[-1] for t in own)
                axes[key] = coarsest[
                    (coarsest > first - 1e-9) & (coarsest < last + 1e-9)
                ]
            else:
                axes[key] = np.zeros(0)
        return axes

    def gather_sites(self, key: str, signed: bool = False) -> Array:
        """Return one kind of array over sites as (participant, cluster, ...)."""
        return np.array(
            [
                self._sort(
                    (np.array(getattr(participant, key), float).T * signs**signed).T,
                    labels,
                )
                for _, participant, labels, signs in self
            ]
        )

    def gather_pairs(self, key: str) -> Array:
        """Return (participant, ..., target, driver) of a link's value.

        Other keys are ``"by_condition"`` for the shares, ``"net"`` and ``"lagged"``.
        """
        rows = []
        for _, participant, labels, signs in self:
            values = _get_pairs(participant, key, signs)
            for axis in (-1, -2):
                values = self._sort(values.swapaxes(0, axis), labels).swapaxes(0, axis)
            rows.append(np.where(np.eye(self.n_clusters, dtype=bool), np.nan, values))
        return np.array(rows)

    def gather_net(self) -> Array:
        """Return each net direction, but for pairs that are unresolved or unstable."""
        net = self.gather_pairs("net")
        if not self.rules.drops_unsure_pairs:
            return net
        is_unstable = self.gather_sites("stability") < LEAST_STABILITY
        is_unsure = is_unstable[:, None] | is_unstable[:, :, None]
        is_unsure |= self.gather_pairs("unresolved") == 1
        has_lags = np.nansum(self.gather_pairs("share"), axis=(1, 2), keepdims=True) > 0
        return np.where(is_unsure | ~has_lags, np.nan, net)

    def gather_lagged(self) -> Array:
        """Return (participant, 1 + condition, band, first, second > first)."""
        is_upper = ~np.tri(self.n_clusters, dtype=bool)
        return np.where(is_upper, self.gather_pairs("lagged"), np.nan)

    def gather_power(self) -> Array:
        """Return the innovations' power in dB, as (participant, condition, cluster)."""
        rows = []
        for _, participant, labels, _ in self:
            unknown = np.full(participant.link_shares.shape[:2], np.nan)
            power = unknown if participant.power is None else participant.power
            rows.append(self._sort(power.T, labels).T)
        return np.array(rows)

    def gather_measure(self, measure: str, window: float | None = None) -> Array:
        """Return (participant, condition, cluster, ...) on the common axes.

        The measure ``"whole"`` is the spectrum of the recording, as one condition.
        Other spectra are from one of :attr:`windows`, by default the longest.
        """
        key, *axes = MEASURES.get(measure, ("spectrum", "freqs"))
        rows = []
        for _, participant, labels, signs in self:
            values = np.array(getattr(participant, key), ndmin=3)
            if measure == "spectrum" and participant.windows and self.windows:
                place = participant.windows.index(window or self.windows[0])
                values = np.asarray(participant.shorter)[place - 1] if place else values
            values = values * signs[:, None] if measure == "erp" else values
            for number, name in enumerate(axes, start=2):
                values = _move(
                    values, number, getattr(participant, name), self.axes[name]
                )
            rows.append(self._sort(values.swapaxes(0, 1), labels).swapaxes(0, 1))
        return np.array(rows, np.float32)

    def _sort(self, values: Array, labels: Array) -> Array:
        ordered = np.full((self.n_clusters, *values.shape[1:]), np.nan, values.dtype)
        ordered[labels[labels >= 0]] = values[labels >= 0]
        return ordered


def _get_pairs(participant: Participant, key: str, signs: Array) -> Array:
    """Return a participant's array over pairs, also if a release did not save it."""
    if key == "net" and participant.net is None:
        # No fit to reversed time was made, so only the test of a lag guards the lead.
        roots = np.sqrt(participant.links["share"])
        return (roots - roots.T) * (participant.links["p_value"] <= _PARTICIPANT_LEVEL)
    if key == "lagged":
        shape = 1 + len(participant.n_trials), len(BANDS), len(signs), len(signs)
        values = (
            np.full(shape, np.nan) if participant.lagged is None else participant.lagged
        )
        return values * np.outer(signs, signs)
    others = {"by_condition": participant.link_shares, "net": participant.net}
    unknown = np.full((len(signs), len(signs)), np.nan)
    return np.asarray((participant.links | others).get(key, unknown))


def _move(values: Array, axis: int, own: Array, common: Array) -> Array:
    """Interpolate along an axis."""
    if len(own) < 2:
        weights = np.full((len(common), 1), 1.0 if len(own) else np.nan)
        values = np.sum(values, axis, keepdims=True)
    else:
        weights = make_interp_spline(own, np.eye(len(own)), k=1)(common)
    return (values.swapaxes(axis, -1) @ weights.T).swapaxes(axis, -1).astype(np.float32)


def average(values: Array) -> Array:
    """Return the mean over the participants who have a value, and NaN if nobody has."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0, dtype=float) / np.where(counts, counts, np.nan)


def measure_error(values: Array) -> Array:
    """Return the standard error of that mean."""
    counts = np.isfinite(values).sum(axis=0)
    variance = average((values - average(values)) ** 2)
    return np.sqrt(variance / np.where(counts > 1, counts - 1, np.nan))

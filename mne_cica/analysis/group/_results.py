"""The results of a group: clusters of sites, their activity and their links."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..._base import Array, Shown, check_int, check_option, fill_doc, make_data_frame
from ...sites import make_common_info
from . import _effects as effects
from . import _tables as tables
from ._between import test_between
from ._cautions import (
    count_caveats,
    describe_amplitudes,
    describe_balance,
    describe_caveats,
    describe_doubts,
    describe_eyes,
    test_balance,
)
from ._design import Design
from ._effects import Family, Rows
from ._findings import describe_family
from ._sentences import describe_lack, describe_participants
from ._values import Members, average

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class GroupResults(Shown):
    """The clusters of a :class:`Study` and their tests, as ``study.results`` has them.

    Clusters are numbered from 0: the largest first, or as the shared sites are. In a
    container, each is a channel that holds the mean over its participants. A test runs
    when it is first asked for.

    Attributes
    ----------
    conditions : list of str
        The names of the conditions.
    excluded : dict
        Why each of the other participants is not in the group.
    alpha : float
        The level of each family of tests.
    n_permutations : int
        The most sign flips or shuffles that a test draws.
    seed : int
        Their seed.
    design : object | None
        The groups or the number by which participants are compared, and the covariates.
    """

    members: Members
    conditions: list[str]
    excluded: Mapping[str, str]
    alpha: float
    n_permutations: int
    seed: int
    design: Design | None = None

    def __repr__(self) -> str:
        labels = self.members.labels
        return (
            f"<GroupResults | {len(self.members.people)} participants, "
            f"{self.n_clusters} clusters, {np.sum(labels < 0)} of {len(labels)} sites "
            "are outliers>"
        )

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return self.members.n_clusters

    @cached_property
    def names(self) -> list[str]:
        """Each cluster's number and the electrode above it, such as ``"2 (C3)"``."""
        places = self.members.places
        return [f"{places.tag(number, ' (')})" for number in places]

    def get_dipoles(self, cluster: int) -> mne.Dipole:
        """Return the dipoles of one cluster's sites.

        Parameters
        ----------
        cluster : int
            The number of the cluster.

        Returns
        -------
        dipoles : mne.Dipole
            One for each of its participants, in the order of the table ``"clusters"``.
            Each is in that participant's head coordinates, with the cluster's sign.
        """
        keys = "positions", "moments", "orientations", "gof"
        arrays = [
            self.members.gather_sites(key, key == "orientations")[
                :, self._check(cluster)
            ]
            for key in keys
        ]
        has = np.isfinite(arrays[1])
        times = np.arange(float(has.sum()))
        return mne.Dipole(times, *(x[has] for x in arrays), name=self.names[cluster])

    def get_map(self, cluster: int) -> mne.Evoked:
        """Return the mean scalp map of one cluster.

        Parameters
        ----------
        cluster : int
            The number of the cluster.

        Returns
        -------
        map : mne.Evoked
            One sample at 61 electrodes of the 10-10 system. Each participant's map
            counts with a root mean square of 1 µV.
        """
        maps = self.members.gather_sites("maps", True)[:, self._check(cluster)]
        return mne.EvokedArray(
            1e-6 * average(maps)[:, None],
            make_common_info(),
            comment=self.names[cluster],
            nave=int(np.sum(self.members.labels == cluster)),
            verbose="error",
        )

    def get_spectra(self, condition: str | None = None) -> mne.time_frequency.Spectrum:
        """Return the spectrum of each cluster.

        Parameters
        ----------
        condition : str | None
            One of the conditions, or None for the whole recordings.

        Returns
        -------
        spectra : mne.time_frequency.Spectrum
            The geometric mean over participants, in V²/Hz.
        """
        measure = "whole" if condition is None else "spectrum"
        decibels, info, _ = self._average(measure, condition)
        freqs = self.members.axes["freqs"]
        return mne.time_frequency.SpectrumArray(10 ** (decibels / 10), info, freqs)

    def get_erps(self, condition: str) -> mne.Evoked:
        """Return the event-related potential of each cluster.

        Parameters
        ----------
        condition : str
            One of the conditions.

        Returns
        -------
        erps : mne.Evoked
            The mean over participants, in volts, less its mean before the event.
        """
        data, info, count = self._average("erp", condition)
        tmin = self.members.axes["times"][0]
        return mne.EvokedArray(data, info, tmin, condition, count, verbose="error")

    def get_tfr(self, condition: str) -> mne.time_frequency.AverageTFR:
        """Return the time-frequency power of each cluster.

        Parameters
        ----------
        condition : str
            One of the conditions.

        Returns
        -------
        power : mne.time_frequency.AverageTFR
            The geometric mean over participants, in V²/Hz, without a baseline.
        """
        decibels, info, count = self._average("tfr", condition)
        axes = self.members.axes["tfr_times"], self.members.axes["tfr_freqs"]
        return mne.time_frequency.AverageTFRArray(
            info, 10 ** (decibels / 10), *axes, nave=count, comment=condition
        )

    def iter_rows(self, table: str = "clusters") -> Iterator[dict[str, Any]]:
        """Go through one of the tables, without pandas.

        Parameters
        ----------
        table : str
            As in :meth:`to_data_frame`.

        Returns
        -------
        rows : iterator of dict
            Each has the columns as keys, but for those whose cell is empty.
        """
        members, conditions = self.members, self.conditions
        makers = {
            "people": lambda: tables.list_participants(members, self.excluded),
            "clusters": lambda: tables.list_sites(members),
            "centers": lambda: tables.list_centers(members),
            "effects": lambda: [row for row, _ in self.regions],
            "links": lambda: self._links,
            "person_links": lambda: tables.list_participant_links(members),
            "condition_links": lambda: tables.list_condition_links(members, conditions),
            "link_effects": lambda: self._link_effects,
            "lagged_coherence": lambda: self._lagged,
            "lagged_effects": lambda: self._lagged_effects,
            "person_lagged": lambda: tables.list_participant_lagged(
                members, conditions
            ),
            "between_effects": lambda: [r for x in self._between for r in x.rows],
        }
        if check_option(table, "table", tables.TABLES) in tables.MEASURE_TABLES:
            return tables.add_places(
                members, tables.list_values(members, table, conditions)
            )
        columns, rows = tables.TABLES[table].split(), makers[table]()
        if table not in ("people", "clusters"):
            rows = tables.add_places(members, rows)
        if table != "people" and (caveats := count_caveats(members)):
            rows = (x if "cluster" in x else x | {"caveats": caveats} for x in rows)
        return (tables.keep_known(row, columns) for row in rows)

    def to_data_frame(self, table: str = "clusters") -> "DataFrame":
        """Return one of the tables of a study.

        Parameters
        ----------
        table : str
            ``"people"``, ``"clusters"`` (a row for each site), ``"centers"``,
            ``"spectra"``, ``"erps"``, ``"tfr"``, ``"effects"``, ``"links"``,
            ``"person_links"``, ``"condition_links"``, ``"link_effects"``,
            ``"lagged_coherence"``, ``"lagged_effects"``, ``"person_lagged"`` or
            ``"between_effects"``.

        Returns
        -------
        table : pandas.DataFrame
            What the command line writes to the CSV file of that name.

        Notes
        -----
        A row of a cluster or a pair has their ``place``. ``borne_out`` says whether the
        data supports those sites. Each ``p_value`` is corrected, and columns that end
        in ``_low`` and ``_high`` are a 95% interval.

        people
            A row for each participant: whether they are ``included``, the ``reason``
            if not, and figures of quality.
        clusters
            A row for each site. Its ``cluster`` is empty for an outlier. ``x``, ``y``
            and ``z`` are its dipole in meters in head coordinates, ``gof`` is the
            dipole's goodness of fit in percent, and ``sign`` aligns it with the others.
        centers
            A row for each cluster, with the mean position, the spread about it, and the
            mean correlation of its maps with their mean.
        spectra, erps, tfr
            ``power_db`` is relative to 1 µV²/Hz, and ``amplitude_uv`` is in µV.
        effects, lagged_effects
            ``difference`` is the mean of ``condition`` minus ``reference``.
        between_effects
            ``difference`` is ``group`` minus ``reference_group``, or the slope.
            ``borne_out`` needs half of each group.
        links
            ``n_pass`` of the ``n_people`` who have both sites have the link by their
            own tests. ``net`` is the mean of the ``n_tested``. A ``reason`` says why a
            pair is no link in spite of its ``p_value``.
        condition_links
            ``share`` is less what noise adds on average, so it can be negative.
        link_effects
            ``p_value`` allows for the driver's change of power, ``driver_power_db``.
            ``p_any_cause`` does not.
        lagged_coherence, person_lagged
            ``imcoh`` is the imaginary coherency, with the clusters' signs. The
            condition ``all`` stands for the whole recordings.
        """
        rows, columns = list(self.iter_rows(table)), tables.TABLES[table].split()
        frame = make_data_frame({k: [row.get(k) for row in rows] for k in columns})
        if table in ("clusters", "between_effects"):  # whose rows can lack a number
            numbers = {*tables.CLUSTER_COLUMNS} & {*columns}
            return frame.astype(dict.fromkeys(numbers, "Int64"))
        return frame

    @fill_doc
    def plot(self, *, axes: Any = None, show: bool = True) -> "Figure":
        """Plot each cluster's mean map and its dipoles.

        Parameters
        ----------
        %(room)s
        %(show)s

        %(figure)s
        """
        from ...viz import plot_group_clusters

        return plot_group_clusters(self, axes=axes, show=show)

    @cached_property
    def regions(self) -> list[tuple[dict[str, Any], tuple[Array, ...]]]:
        """Each row of ``"effects"``, with its indices along the container's axes."""
        rows = (row for family in self._regions for row in family.rows)
        return [(row, row["points"]) for row in rows]

    @property
    def families(self) -> list[Family]:
        """The ``measure``, the ``effect`` and the ``rows`` of each family of tests run.

        Besides the columns of its table, a row has each participant's ``values``.
        """
        of_pairs = [
            Family("lagged", "group", self._lagged),
            Family("link", "group", self._links),
            Family("lagged", "condition", self._lagged_effects),
            Family("link", "condition", self._link_effects),
        ]
        tested = [x for x in of_pairs if any(row["p_value"] >= 0 for row in x.rows)]
        return [*self._regions, *tested, *self._between]

    @cached_property
    def balance(self) -> Rows:
        """The groups' medians of the amount and quality of data, and if they differ."""
        if self.design is None:
            return []
        rest = self.conditions, self.alpha, self.n_permutations, self.seed
        return test_balance(self.members, self.design, *rest)

    def describe(self) -> list[str]:
        """Put the main results into words.

        Returns
        -------
        sentences : list of str
            Who takes part, at which sites, and any cautions. Then the largest findings
            of each family of tests, each with its direction, size and p-value.
        """
        sentences = describe_participants(self.members, self.excluded, self.names)
        if self.design is not None:
            sentences.append(f"Participants are compared by {self.design.describe()}.")
        found = (x for family in self.families for x in self._describe_family(family))
        return [*sentences, *self.cautions, *found]

    def _describe_family(self, family: Family) -> list[str]:
        lack = describe_lack(
            family, self.members, self.design, self.alpha, self.n_permutations
        )
        return describe_family(family, self.members, self.names, self.design, lack)

    @property
    def cautions(self) -> list[str]:
        """Sentences on who is left out of the design, and on what could mislead."""
        members = self.members
        of_all = describe_amplitudes(members) + describe_eyes(members, self.names)
        of_pairs = (x.rows for x in self.families if x.measure in ("lagged", "link"))
        if any(row["significant"] for rows in of_pairs for row in rows):
            of_all += describe_caveats(members)
        if (design := self.design) is None:
            return of_all
        return [
            *of_all,
            *design.describe_left_out(),
            *describe_balance(self.balance, design),
            *describe_doubts(self._between, design),
        ]

    @property
    def _settings(self) -> tuple[list[str], int, int]:
        return self.conditions, self.n_permutations, self.seed

    @cached_property
    def _regions(self) -> list[Family]:
        found = effects.test_effects(self.members, *self._settings)
        return [family._replace(rows=self._judge(family.rows)) for family in found]

    @cached_property
    def _between(self) -> list[Family]:
        if self.design is None or not self.n_clusters:
            return []
        found = test_between(self.members, self.design, *self._settings)
        return [family._replace(rows=self._judge(family.rows)) for family in found]

    @cached_property
    def _lagged(self) -> Rows:
        return self._judge(effects.test_lagged(self.members, *self._settings))

    @cached_property
    def _lagged_effects(self) -> Rows:
        return self._judge(effects.test_lagged_effects(self.members, *self._settings))

    @cached_property
    def _links(self) -> Rows:
        rest = self.alpha, self.n_permutations, self.seed
        return self._judge(effects.test_group_links(self.members, *rest))

    @cached_property
    def _link_effects(self) -> Rows:
        return self._judge(effects.test_link_effects(self.members, *self._settings))

    def _judge(self, rows: Rows) -> Rows:
        def mark(row: dict[str, Any]) -> dict[str, int]:
            pair = tuple(row[key] for key in tables.CLUSTER_COLUMNS[1:] if key in row)
            return (
                {"n_unresolved": int(self.members.n_unresolved[pair])} if pair else {}
            )

        return [
            row
            | mark(row)
            | {"significant": row["p_value"] <= self.alpha and not row.get("reason")}
            for row in rows
        ]

    def _check(self, cluster: int) -> int:
        if check_int(cluster, "cluster") >= self.n_clusters:
            raise ValueError(
                f"cluster must be below {self.n_clusters}, the number of clusters, got "
                f"{cluster}."
            )
        return int(cluster)

    def _average(self, measure: str, condition: Any) -> tuple[Array, mne.Info, int]:
        """Return (cluster, ...) means, their channels and the group's size."""
        if measure != "whole" and not self.conditions:
            raise ValueError("The study has no conditions. Give them to Study().")
        number = 0
        if measure != "whole":
            check_option(condition, "condition", self.conditions)
            number = self.conditions.index(condition)
        values = self.members.gather_measure(measure)[:, number]
        if not np.isfinite(values).any():
            raise ValueError(
                "No cluster has such data. See study.results.to_data_frame('people')."
            )
        times = self.members.axes.get(
            {"erp": "times", "tfr": "tfr_times"}.get(measure, "")
        )
        sfreq = min(
            participant.facts["sfreq"] for participant in self.members.people.values()
        )
        if times is not None and len(times) > 1:
            sfreq = round(1 / (times[1] - times[0]), 9)
        info = mne.create_info(self.names, sfreq, "eeg")
        centers = average(self.members.gather_sites("positions"))
        for channel, center in zip(info["chs"], centers, strict=True):
            channel["loc"][:3] = center
        count = np.isfinite(values).reshape(len(values), -1).any(axis=1).sum()
        return average(values), info, int(count)

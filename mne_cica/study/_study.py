"""A study: participants go in, and the results of the group come out."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import viz
from .._base import (
    Most,
    Shown,
    Step,
    as_seed,
    check_flag,
    check_int,
    check_option,
    explain_writing,
    logger,
    make_folder,
    verbose,
    write_together,
)
from ..analysis import GroupResults
from ..analysis.group import (
    Design,
    Members,
    Participant,
    Participants,
    get_group_sites,
    list_reports,
    make_design,
    match_sites,
    merge_sessions,
    summarize_participant,
    unpack_group,
)
from ..analysis.links import check_level, gather_findings, list_links
from ..decomposition import read_sites
from ..model import (
    CICAState,
    as_sources,
    get_sites,
    read_state,
    write_state,
)
from ..sites import Sites, check_electrodes, identify, pack_sites
from . import _arguments
from ._derivative import (
    FIGURE,
    REPORT,
    STUDY,
    hold_folder,
    list_table_files,
    write_tables,
)
from ._fit_participants import Fitted, fit_participants
from ._job import label_sites
from ._participant_job import read_head
from ._participants import match_participants, read_participants
from ._people import check_spelling
from ._preflight import check_count
from ._results import list_figures
from ._roster import find_participants

_SAVED = "n_clusters", "alpha", "n_permutations", "_seed", "_window", "_options"


class Study(Shown):
    """Match the sites of many participants, and test conditions, groups and links.

    Fill it with :meth:`run`, from a BIDS folder or files, or with :meth:`add`, from
    models that are already fitted. It keeps a small summary of each participant, and no
    recording. See :ref:`study`.

    Parameters
    ----------
    conditions : list | dict | None
        Each is an event's name, or ``"column=value"`` for a column of events.tsv, of
        the epochs' metadata or of the table of participants, or for a label in the
        files' names, such as ``"task=rest"``. Several with commas between them must all
        hold. A dict gives each condition a name, and a list of which one must hold.
        Each condition is compared with each earlier one.
    between : str | None
        The column by which participants are compared: groups, or a number such as age.
        ``"group=control,patient"`` takes those groups, the first as the reference.
    covariates : list of str | None
        The columns that this comparison is adjusted for.
    participants : path-like | pandas.DataFrame | dict | None
        A table like participants.tsv, or a dict from each participant's name to a dict
        of their values. It adds to what :meth:`run` finds.
    window : tuple of float | None
        The start and end of a trial, in seconds from its event. None takes a whole
        epoch, the span of an annotation that has a duration, or else -0.3 to 1.2 s.
    n_clusters : int | None
        The number of clusters. None finds it from the data.
    alpha : float
        The level of each family of tests.
    n_permutations : int
        The most sign flips or shuffles that a test draws.
    rng : int | numpy.random.Generator | None
        The seed of the flips, and of the refits that :meth:`add` makes of a model
        that has no seed of its own.

    Attributes
    ----------
    excluded : dict
        Why each participant whom :meth:`run` found, but could not use, was left out.
    between, covariates : str | list of str | None
        They can be changed at any time, and need no new fit.

    Examples
    --------
    >>> import mne_cica
    >>> study = mne_cica.Study(conditions=["rest", "task"])
    >>> for seed in range(2):
    ...     raw = mne_cica.datasets.simulate_person(duration=60, rng=seed).raw
    ...     cica = mne_cica.run_cica(raw, rng=0)
    ...     study = study.add(f"sub-{seed}", cica, raw, links=False)
    >>> study.subjects
    ['sub-0', 'sub-1']
    """

    def __init__(
        self,
        conditions: Any = None,
        *,
        between: str | None = None,
        covariates: str | Sequence[str] | None = None,
        participants: Any = None,
        window: tuple[float, float] | None = None,
        n_clusters: int | None = None,
        alpha: float = 0.05,
        n_permutations: int = 1024,
        rng: int | np.random.Generator | None = 0,
    ) -> None:
        self._conditions = _arguments.as_conditions(conditions)
        self._window = _arguments.as_window(window)
        self.n_clusters, self.alpha = n_clusters, alpha
        self.n_permutations = n_permutations
        self.between, self.covariates = between, covariates
        # The caller's table, and the one that run() found.
        self._given, self._found = Participants(), Participants()
        if participants is not None:
            self._given = read_participants(participants)
        self.rng = rng
        self._check_settings()
        self.excluded: dict[str, str] = {}
        self._people: dict[str, Participant] = {}
        self._reports: dict[str, str] = {}
        # The sites that participants were fitted at, by identify().
        self._sites: dict[str, Sites] = {}
        self._options: dict[str, Any] = {}
        self._members: tuple[int | None, Members] | None = None
        self._results: tuple[tuple[Any, ...], GroupResults] | None = None
        # The clusters and design of a file whose tests assumed equal variances.
        self._saved_tests: tuple[Any, ...] | None = None

    def __repr__(self) -> str:
        conditions = ", ".join(self._conditions) or "no conditions"
        return f"<Study | {len(self._people)} participants, {conditions}>"

    @property
    def conditions(self) -> dict[str, list[str]]:
        """The events of each condition. Other conditions need a new study."""
        return copy.deepcopy(self._conditions)

    @property
    def window(self) -> tuple[float | None, float | None] | None:
        """The start and end of a trial. Another window needs a new study."""
        return None if self._window[0] is None else self._window

    @property
    def participants(self) -> dict[str, dict[str, str]]:
        """The values of each participant in the table that was given."""
        return copy.deepcopy(dict(self._given.rows))

    @property
    def rng(self) -> int:
        """The seed of the tests."""
        return self._seed

    @rng.setter
    def rng(self, rng: int | np.random.Generator | None) -> None:
        self._seed = int(as_seed(np.random.default_rng() if rng is None else rng) or 0)

    @property
    def subjects(self) -> list[str]:
        """The names of the participants who are in the study."""
        return sorted(self._people)

    @property
    def results(self) -> GroupResults:
        """The :class:`GroupResults` for the present participants and settings."""
        self._check_settings()
        check_count(len(self._people), self.excluded)
        if self._members is None or self._members[0] != self.n_clusters:
            people = {subject: self._people[subject] for subject in self.subjects}
            found = match_sites(people, self.n_clusters, self._sites)
            self._members = self.n_clusters, found
            _arguments.warn_of_limits(self._members[1], self.alpha)
        key = (
            self._members[1],
            list(self._conditions),
            dict(self.excluded),
            self.alpha,
            self.n_permutations,
            self._seed,
        )
        asked = key, _arguments.as_design(self.between, self.covariates)
        if self._results is None or self._results[0] != asked:
            design = self._make_design(self.subjects, self._found)
            if design is not None and self._keeps_saved_tests():
                design = replace(design, assumes_equal_variances=True)
            self._results = asked, GroupResults(*key, design)
        return self._results[1]

    @verbose
    def add(
        self,
        subject: str,
        cica: CICAState,
        inst: Any,
        *,
        labels: Mapping[str, Any] | None = None,
        bem: Any = None,
        trans: Any = None,
        links: bool = True,
        keep_evoked: bool = False,
        reject_by_annotation: bool = True,
        n_jobs: int | None = None,
        verbose: bool | str | int | None = None,
    ) -> "Study":
        """Add a participant whose model is already fitted.

        Parameters
        ----------
        subject : str
            The participant's name.
        %(cica)s
        %(inst)s
        labels : dict | None
            What conditions can name of the whole recording, such as ``{"ses": "pre"}``.
            A participant is added once for each session, all fitted at the same given
            sites.
        bem : mne.bem.ConductorModel | path-like | None
            The head model for the dipoles. None is a sphere fitted to the electrodes.
        trans : mne.transforms.Transform | path-like | None
            The transform between head and MRI, which a BEM needs.
        links : bool
            Whether to test the participant's links, whose refits take most of the time.
        %(keep_evoked)s
        %(reject_by_annotation)s
        %(n_jobs)s
        %(verbose)s

        Returns
        -------
        study : mne_cica.Study
            The study itself.
        """
        if not isinstance(subject, str) or not subject:
            raise TypeError(f"subject must be a name, got {subject!r}.")
        check_spelling([*self._people, subject])
        runs, head = _arguments.as_runs(labels), read_head(bem, trans)
        earlier = [self._people[subject]] if subject in self._people else []
        for known in earlier:
            _arguments.check_session(subject, known, cica, runs)
        sources = as_sources(cica, inst, reject_by_annotation)
        inst = sources.inst
        check_electrodes(sources.recording.subspace.describe_sensors(inst.info))
        _arguments.check_events(self._conditions, inst, runs, is_first=not self._people)
        pairs, stability, seed = None, None, self._seed if cica.rng is None else None
        if check_flag(links, "links"):
            found = gather_findings(sources, keep_evoked, seed, n_jobs).links
            pairs = list_links(found) if found else []
            stability = found and found.stability
        logger.info(f"Locating and measuring the sites of {subject}")
        participant = summarize_participant(
            sources,
            self._conditions,
            self._window,
            pairs,
            stability,
            *head,
            keep_evoked,
            runs,
        )
        for note in participant.notes:
            mne.utils.warn(f"{subject}: {note}")
        self._people[subject], self._members = (
            merge_sessions([*earlier, participant]),
            None,
        )
        if (given := get_sites(cica).given) is not None:
            self._sites[identify(given)] = given
        self.excluded.pop(subject, None)
        return self

    def remove(self, subject: str, reason: str = "Removed from the study.") -> "Study":
        """Leave a participant out.

        Parameters
        ----------
        subject : str
            The participant's name.
        reason : str
            What the report and the table of participants will say.

        Returns
        -------
        study : mne_cica.Study
            The study itself.
        """
        del self._people[check_option(subject, "subject", self.subjects)]
        for title in list_reports(self._reports, subject):
            del self._reports[title]  # it is not of a model that is added later
        self.excluded[subject], self._members = str(reason), None
        return self

    @verbose
    def run(
        self,
        source: Any,
        out: str | os.PathLike[str],
        *,
        sites: Any = None,
        select: str | None = None,
        events: Any = None,
        task: str | Sequence[str] | None = None,
        subjects: str | Sequence[str] | None = None,
        sessions: str | Sequence[str] | None = None,
        people: str | os.PathLike[str] | None = None,
        bem: str | os.PathLike[str] | None = None,
        trans: str | os.PathLike[str] | None = None,
        options: Mapping[str, Any] | None = None,
        overwrite: bool = False,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[Any], object] | None = None,
        verbose: bool | str | int | None = None,
    ) -> "Study":
        """Fit each participant, and write their results and the group's into a folder.

        This is ``mne-cica study``. Participants whose results the folder holds are not
        fitted again, unless the shared sites have changed with the participants. Those
        found here replace any that the study had. If it fails, the study and the
        group's files stay as they were.

        Parameters
        ----------
        source : path-like | list of path-like | None
            A BIDS folder, or recordings. None takes all those in ``people``.
        out : path-like
            The folder for the results, which becomes a BIDS derivative.
        sites : str | Study | ConvolutiveICA | Sites | path-like | None
            ``"shared"`` makes sites from all participants' brain ICs, and fits
            everybody at those. ``"own"`` fits each participant's own. ``"standard"``,
            regions from :func:`make_sites`, a study, a model or the file of one gives
            the sites; the study itself keeps those that it has. None is ``"shared"``,
            or ``"own"`` if ``options`` has an ICA, components or CICAP, or if the
            folder's results have own sites.
        %(select)s
            Shared sites are then made from five such ICs of each participant, and not
            from all brain ICs.
        %(events)s
        task, subjects, sessions : str | list of str | None
            The labels to take from a BIDS folder. None takes all.
        people : path-like | None
            A table with the columns ``subject`` and ``file``, which says whose each
            recording is. Without it, each file is a participant. Further columns serve
            as conditions, ``between`` or covariates; ``session`` tells sessions apart.
        bem, trans : path-like | None
            The files of a head model, in which ``{subject}`` stands for each name.
        options : dict | None
            Further flags of the :ref:`command <cli>`, with underscores, such as
            ``{"montage": "biosemi64", "n_lags": 5, "no_report": True}``.
        overwrite : bool
            Whether to fit everybody again, and replace existing results.
        n_jobs : int | None
            The number of processes, or -1 for all cores. None takes one for each core,
            as far as the memory allows.
        scheduler : str | None
            Or the address of a Dask cluster.
        progress : callable | None
            It is called with each line of progress, and with each participant's row of
            ``summary.csv`` as a dict. None logs the lines, and warns of problems.
        %(verbose)s

        Returns
        -------
        study : mne_cica.Study
            The study itself.
        """
        self._check_settings()
        given = (
            None if isinstance(sites, str | os.PathLike | None) else read_sites(sites)
        )
        name = sites if given is None else label_sites(given)
        for key, value in {"sites": name, "select": select, "events": events}.items():
            if value is not None:
                if (options or {}).get(key) is not None:
                    raise ValueError(
                        f"Give {key} as an argument or in options, not both."
                    )
                options = {**(options or {}), key: value}
        settings = _arguments.as_options(options, overwrite, n_jobs, scheduler)
        wanted = _arguments.as_labels(task=task, sub=subjects, ses=sessions)
        folder, tell = Path(out).expanduser().absolute(), progress or _arguments.log
        head = {"bem": bem and os.fspath(bem), "trans": trans and os.fspath(trans)}
        is_compared = self.between is not None and not self._given.rows
        roster = find_participants(source, wanted, people, is_compared)
        check = partial(self._make_design, found=roster.participants)
        if design := check(list(roster.people)):
            for sentence in design.describe_left_out():
                mne.utils.warn(sentence)
        plan = self._conditions, self._window, head, given, self.n_clusters
        study = copy.copy(self)  # this one stays as it is until all has gone well
        with hold_folder(folder, roster.root, settings.overwrite):
            fitted = fit_participants(roster, folder, settings, *plan, check, tell)
            check_count(len(fitted.people), fitted.excluded)
            check(list(fitted.people))
            study._take(fitted, roster.participants, _arguments.list_changes(settings))
            tell(
                Step(
                    f"Matching the sites of {len(fitted.people)} participants, and "
                    "testing"
                )
            )
            study.results.describe()  # runs the tests
            has_report = not settings.no_report
            tell(Step(f"Writing the group's tables{' and report' * has_report}"))
            study._publish(folder, has_report, settings.figures or [])
            vars(self).update(vars(study))
        return self

    def get_sites(self) -> Sites:
        """Return the sites at which everybody was fitted, or the clusters' maps.

        Returns
        -------
        sites : mne_cica.Sites
            Pass them, or the study itself, as ``sites`` to fit another participant
            there.
        """
        return get_group_sites(self.results.members)

    def get_dipoles(self, subject: str) -> mne.Dipole:
        """Return the dipoles of one participant's sites.

        Parameters
        ----------
        subject : str
            The participant's name.

        Returns
        -------
        dipoles : mne.Dipole
            One for each CC, in head coordinates. Its time is the number of the CC, and
            its amplitude is for one standard deviation of the site's signal.
        """
        participant = self._people[check_option(subject, "subject", self.subjects)]
        arrays = (
            participant.positions,
            participant.moments,
            participant.orientations,
            participant.gof,
        )
        times = np.arange(float(len(participant.gof)))
        return mne.Dipole(times, *(array.copy() for array in arrays), name=subject)

    def make_report(self, title: str | None = None) -> mne.Report:
        """Make the report of the group.

        Parameters
        ----------
        title : str | None
            Its title.

        Returns
        -------
        report : mne.Report
            Its links to participants' own reports work from the folder of :meth:`run`.
        """
        settings = {
            "conditions": self._conditions,
            "window": self.window,
            "n_clusters": self.n_clusters,
            "between": self.between,
            "covariates": self.covariates,
        }
        return viz.make_group_report(
            self.results,
            title=title,
            reports=self._reports,
            settings=settings | self._options,
        )

    def save_tables(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False
    ) -> None:
        """Write each table of the results as a CSV file.

        Parameters
        ----------
        folder : path-like
            It is created if need be.
        overwrite : bool
            Whether to replace existing tables. All are replaced, or none.
        """
        results, folder = self.results, Path(folder).expanduser()
        names = list_table_files()
        for path in (folder / name for name in names):
            if not check_flag(overwrite, "overwrite") and path.exists():
                raise FileExistsError(
                    f"{path} exists. Pass overwrite=True to replace it."
                )
        make_folder(folder)
        with write_together(folder, names) as new:
            write_tables(results, new)

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the study to one HDF5 file, for :func:`read_study`.

        Parameters
        ----------
        fname : path-like
            The file, such as ``study.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        clusters = self._members and (
            self._members[0],
            self._members[1].labels,
            self._members[1].signs,
        )
        shared = self._members and self._members[1].sites
        state = {key: getattr(self, key) for key in _SAVED} | {
            "conditions": list(self._conditions.items()),
            "people": [(who, vars(self._people[who])) for who in self.subjects],
            "excluded": list(self.excluded.items()),
            "reports": list(self._reports.items()),
            "clusters": clusters,
            "sites": [(key, pack_sites(sites)) for key, sites in self._sites.items()],
            "shared_sites": shared and identify(shared),
            "design": _arguments.as_design(self.between, self.covariates),
            "assumes_equal_variances": self._keeps_saved_tests(),
            "participants": [vars(self._given), vars(self._found)],
        }
        write_state(fname, "Study", state, overwrite)

    def _take(
        self, fitted: Fitted, found: Participants, options: dict[str, Any]
    ) -> None:
        """Replace the participants by those that a run has fitted."""
        self._found = match_participants([found], fitted.people)
        self._people, self.excluded = fitted.people, fitted.excluded
        self._reports, self._members = fitted.reports, None
        self._sites = {identify(fitted.sites): fitted.sites} if fitted.sites else {}
        # Of a file only the name: reports get passed on.
        kind = Path(fitted.kind).name if fitted.sites else "own"
        self._options = options | {"sites": kind}

    def _publish(self, folder: Path, has_report: bool, figures: list[str]) -> None:
        """Replace the group's files. Where the study's file is, all others are too."""
        names = [*list_table_files(), *list_figures(folder / FIGURE), REPORT, STUDY]
        with write_together(folder, names) as new:
            write_tables(self.results, new)
            self.save(new / STUDY)
            if has_report or figures:
                with viz.save_figures(new / FIGURE, figures):
                    report = self.make_report()
            if has_report:
                with explain_writing(new / REPORT):
                    report.save(new / REPORT, open_browser=False, verbose="error")

    def _make_design(self, subjects: list[str], found: Participants) -> Design | None:
        between, covariates = _arguments.as_design(self.between, self.covariates)
        if between is None:
            return None
        table = match_participants([found, self._given], subjects)
        return make_design(table, subjects, between, covariates)

    def _keeps_saved_tests(self) -> bool:
        """Tell whether the participants and the design are those of such a file."""
        design = _arguments.as_design(self.between, self.covariates)
        return self._members is not None and self._saved_tests == (
            self._members,
            design,
        )

    def _check_settings(self) -> None:
        _arguments.as_design(self.between, self.covariates)
        if self.n_clusters is not None:
            check_int(self.n_clusters, "n_clusters", 1, most=Most.COMPONENTS)
        check_level(self.alpha, self.n_permutations)


def read_study(fname: str | os.PathLike[str]) -> Study:
    """Read a study that :meth:`Study.save` or ``mne-cica study`` wrote.

    Parameters
    ----------
    fname : path-like
        The file. The command calls it ``study.h5``.

    Returns
    -------
    study : mne_cica.Study
        With the same participants, clusters and tests. More participants can be added.
    """
    state = read_state(fname, "Study")
    study = Study(dict(state["conditions"]))
    for key in _SAVED:
        setattr(study, key, state[key])
    study.between, study.covariates = state.get("design", (None, None))
    tables = state.get("participants", ({}, {}))
    study._given, study._found = (Participants(**table) for table in tables)
    study._window = tuple(state["_window"])
    study._people, study._sites, members = unpack_group(state)
    study.excluded, study._reports = dict(state["excluded"]), dict(state["reports"])
    study._members = None if members is None else (state["clusters"][0], members)
    if state.get("assumes_equal_variances", True):
        design = _arguments.as_design(study.between, study.covariates)
        study._saved_tests = study._members, design
    return study

"""The flags of a batch, the settings of a fit that they stand for, and its record."""

from dataclasses import dataclass, fields, replace
from typing import Any

import mne

from .._base import FIGURE_FORMATS, Most, as_seed, check_flag, check_limit, check_option
from ..cleaning import KINDS
from ..decomposition import Cleaner, check_held
from ..ica import CRITERIA, check_count
from ..model import Settings, check_settings
from ..recordings import Preparation, pick_names, read_delays

# Results record the generation of the defaults that made them, so that a command
# line keeps its meaning in their folder. The first had Picard and the published model,
# and neither it nor the second cleaned.
GENERATION = 3
_L_FREQ = 1.0  # Hz
# What a record means if it lacks a setting.
FIRST_SETTINGS = {
    "density": "sech",
    "no_anchor": True,
    "no_clean": True,
    "keep_stretches": False,
    "sites": "own",
    "keep_evoked": False,
}
# Every other option is a part of the key by which results count as finished.
NOT_OF_RESULTS = (
    "overwrite",
    "n_jobs",
    "scheduler",
    "verbose",
    "no_report",
    "clean",
    "figures",
)
# These are recorded only if they have another value, as older records lack them.
UNLISTED: dict[str, Any] = {
    "remove_artifacts": False,
    "remove": None,
    "strength": None,
    "pooled_delays": None,
    "select": None,
    "events": None,
}
# The options that change nothing before the convolutive fit.
AFTER_THE_ICA = (
    "solver n_lags n_source_lags max_lags stimulus response sort_by density no_anchor"
)


@dataclass(frozen=True)
class Options:
    """The settings of a batch, named as the flags of ``mne-cica run`` are."""

    montage: str | None = None
    method: str | None = None
    ica: str | None = None
    components: list[int] | None = None
    n_selected: int | str | None = None
    solver: str = Settings.method
    density: str | None = None
    no_anchor: bool = False
    n_lags: int | str = Settings.n_lags
    n_source_lags: int | None = None
    max_lags: int = Settings.max_lags
    sfreq: float | None = Settings.sfreq
    seed: int = 0
    stimulus: list[str] | None = None
    response: list[str] | None = None
    sort_by: str | None = None
    no_report: bool = False
    overwrite: bool = False
    verbose: bool = False
    n_jobs: int = 1
    scheduler: str | None = None
    picks: list[str] | None = None
    bads: list[str] | None = None
    channel_types: dict[str, str] | None = None
    reference: list[str] | None = None
    l_freq: float | None = None  # None is the usual high-pass, and 0 is none
    h_freq: float | None = None
    tmin: float | None = None
    tmax: float | None = None
    no_clean: bool = False
    keep_stretches: bool = False
    delays: str | None = None
    sites: str | None = None
    keep_evoked: bool = False
    clean: bool = False  # also with ica or components; fill_defaults settles no_clean
    remove_artifacts: bool = False
    remove: list[str] | None = None
    strength: str | None = None
    pooled_delays: dict[str, float] | None = None  # no flag: a study finds them
    select: str | None = None
    events: list[str] | None = None
    figures: list[str] | None = None

    def make_preparation(self) -> Preparation:
        """Return the settings that concern reading, checked."""
        names = {field.name for field in fields(Preparation)} & vars(self).keys()
        own = {name: getattr(self, name) for name in names}
        return Preparation(**own, takes_emg=self.sites == "channels")

    def get_high_pass(self) -> float | None:
        """Return the high-pass of a fit."""
        return _L_FREQ if self.l_freq is None else self.l_freq or None

    def make_settings(self, info: mne.Info | None = None) -> Settings:
        """Return the settings of a fit, once the defaults are filled in.

        ``info`` is of the recording after reading, which has applied ``--picks``.
        """
        cleaning: dict[str, Any] = {
            "clean": not self.no_clean,
            "delays": info and self._get_delays(),
            "keep_stretches": self.keep_stretches,
        }
        if self.remove_artifacts:
            cleaning = {"clean": self.make_cleaner(info)}
        return Settings(
            n_lags=self.n_lags,
            n_source_lags=self.n_source_lags,
            method=self.solver,
            sfreq=self.sfreq,
            l_freq=self.get_high_pass(),
            density=str(self.density),
            anchor=not self.no_anchor,
            max_lags=self.max_lags,
            rng=as_seed(self.seed),
            picks=info and self.list_named(info),
            **cleaning,
            ica_method=self.method if self.ica is None else None,
            n_selected=self.n_selected,
            components=self.components,
            select=self.select,
            events=self.events,
        )

    def _get_delays(self) -> dict[str, float] | None:
        return read_delays(self.delays) if self.delays else self.pooled_delays

    def list_named(self, info: mne.Info) -> list[str] | None:
        """Return the channels if --picks named them, so that none counts as bad."""
        is_named = not self.no_clean and self.make_preparation().list_wanted()
        return pick_names(info) if is_named and self.ica is None else None

    def make_cleaner(self, info: mne.Info | None) -> Cleaner:
        """Return the cleaner. Without ``info``, the table of delays is not read."""
        return Cleaner(
            KINDS if self.remove is None else self.remove,
            self.strength or "normal",
            check=not self.no_clean,
            delays=info and self._get_delays(),
            keep_stretches=self.keep_stretches,
        )

    def list_settings(self) -> dict[str, Any]:
        """Return the options that the results depend on."""
        return {
            key: value
            for key, value in vars(self).items()
            if key not in NOT_OF_RESULTS and (key, value) not in UNLISTED.items()
        }

    def check(self) -> None:
        """Refuse wrong settings of a fit now, and not once for each recording."""
        check_settings(self.fill_defaults().make_settings())
        if check_flag(self.clean, "clean") and self.no_clean:
            raise ValueError("Give --clean or --no-clean, not both.")
        is_removing = check_flag(self.remove_artifacts, "remove_artifacts")
        if not is_removing and (self.remove is not None or self.strength is not None):
            raise ValueError("--remove and --strength need --remove-artifacts. Add it.")
        if self.n_selected is not None:
            check_count(self.n_selected, "n_selected")
        if self.select is not None:
            check_option(self.select, "select", CRITERIA)
            if self.components is not None:
                raise ValueError("Give --components or --select, not both.")
        for kind in self.figures or ():
            check_option(kind, "each of figures (a list)", FIGURE_FORMATS)
        check_limit(self.n_jobs, "n_jobs", Most.JOBS)
        if self.sites not in (None, "own"):
            check_held(self.solver, None)
            for flag in ("ica", "components"):
                if getattr(self, flag) is not None:
                    raise ValueError(
                        f"--sites and --{flag} cannot be combined: given sites take "
                        f"the place of an ICA's components. Leave out --{flag}, or "
                        "pass --sites own."
                    )

    def fill_defaults(self, generation: int = 2) -> "Options":
        """Return the options with the defaults of one generation of the command."""
        is_first = generation == 1
        has_own_ics = self.components is not None or self.ica is not None
        is_picard = is_first or has_own_ics
        return replace(
            self,
            method=self.method or ("picard" if is_picard else "burst"),
            density=self.density or ("sech" if is_first else Settings.density),
            no_anchor=self.no_anchor or is_first,
            no_clean=not self.clean
            and (self.no_clean or has_own_ics or generation < 3),
        )

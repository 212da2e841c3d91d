"""The settings of a batch, and their defaults."""

from dataclasses import dataclass, fields, replace

from .._base import check_limit
from ..decomposition import ConvolutiveICA, check_held
from ..ica import check_count
from ..recordings import Preparation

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


@dataclass(frozen=True)
class Options:
    """The settings of a batch, named as the flags of ``mne-cica run`` are."""

    montage: str | None = None
    method: str | None = None
    ica: str | None = None
    components: list[int] | None = None
    n_selected: int | str | None = None
    solver: str = "cicaar"
    density: str | None = None
    no_anchor: bool = False
    n_lags: int | str = 10
    n_source_lags: int | None = None
    max_lags: int = 40
    sfreq: float | None = 50.0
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

    def make_preparation(self) -> Preparation:
        """Return the settings that concern reading, checked."""
        names = {field.name for field in fields(Preparation)} & vars(self).keys()
        own = {name: getattr(self, name) for name in names}
        return Preparation(**own, takes_emg=self.sites == "channels")

    def get_high_pass(self) -> float | None:
        """Return the high-pass of a fit."""
        return _L_FREQ if self.l_freq is None else self.l_freq or None

    def check(self) -> None:
        """Refuse wrong settings of a fit now, and not once for each recording."""
        ConvolutiveICA(
            self.n_lags,
            self.n_source_lags,
            solver=self.solver,
            density=str(self.fill_defaults().density),
            sfreq=self.sfreq,
            max_lags=self.max_lags,
            rng=self.seed,
        )
        if self.n_selected is not None:
            check_count(self.n_selected, "n_selected")
        check_limit(self.n_jobs, "n_jobs")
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
            density=self.density or ("sech" if is_first else "burst"),
            no_anchor=self.no_anchor or is_first,
            no_clean=self.no_clean or has_own_ics or generation < 3,
        )

"""The first pass of a study with shared sites: the brain ICs of one participant."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ..analysis.group import Outline, outline_ics
from ..ica import compute_ic_quality, select_components
from ..model import clean_and_unmix, read_state, write_state
from ..recordings import as_prepared
from ._job import OF_SITES, StudyJob, describe_origin
from ._join import prepare_runs
from ._options import AFTER_THE_ICA, GENERATION

_ICS, _KIND = "-ics.h5", "ICs of a person of a study"


@dataclass(frozen=True)
class ScoutJob(StudyJob):
    """A job that ends after the choice of ICs, and keeps only their outline."""

    def compute(self, notes: list[str], caught: list[Any]) -> dict[str, Any]:
        """Outline the ICs, unless that was done with these files and settings."""
        options, path = self.options.fill_defaults(GENERATION), self.results.path(_ICS)
        with self.open() as runs:
            origin = describe_origin(replace(self, options=options), runs)
            if not options.overwrite:  # what the second pass would refuse
                self.results.find_current(origin, False, OF_SITES)
            for key in AFTER_THE_ICA.split():
                del origin["settings"][key]
            del origin["file"]  # the files may have moved
            with suppress(OSError, ValueError):  # what is damaged is made again
                if (
                    not options.overwrite
                    and read_state(path, _KIND)["origin"] == origin
                ):
                    return self.make_outcome("skipped")
            steps = options.make_preparation()
            inst, _ = prepare_runs(runs, self.paths, steps, not options.no_clean)
            runs.clear()  # joined runs are a copy
            settings = options.make_settings(inst.info)
            inst, _, ica = clean_and_unmix(as_prepared(inst), settings)
            if options.n_selected == "brain":  # however few they are
                chosen = compute_ic_quality(ica, inst).brain
            else:
                chosen = select_components(
                    inst,
                    ica,
                    options.n_selected,
                    by=options.select or "coupling",
                    events=options.events,
                    sfreq=options.sfreq,
                )
            outline = chosen and vars(
                outline_ics(inst, ica, chosen, options.sfreq, settings.l_freq)
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        write_state(path, _KIND, {"origin": origin, "outline": outline}, True)
        return self.make_outcome("done")

    def read_outline(self) -> Outline | None:
        """Return what :meth:`compute` wrote, if there is that and a brain IC."""
        with suppress(OSError, ValueError):
            if outline := read_state(self.results.path(_ICS), _KIND)["outline"]:
                return Outline(**outline)
        return None

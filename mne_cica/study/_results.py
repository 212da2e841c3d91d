"""The files of each recording: their names, whether they are current, and writing.

Beside the results lies a record of the settings and of the checksums of all that
went in and came out. It alone decides whether results may be kept or replaced.
"""

import hashlib
import itertools
import json
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from .._base import (
    FIGURE_FORMATS,
    explain_writing,
    get_stem,
    show_clock,
    write_together,
)
from ._options import FIRST_SETTINGS, GENERATION, UNLISTED

RECORD = "-run.json"
MODEL = "-cica.h5"
REPORT = "-report.html"
COUPLING = "-coupling.csv"
LINKS = "-links.csv"
LAGGED = "-lagged_coherence.csv"
SITES = "-sites.csv"
RAW_INNOVATIONS = "-innovations_raw.fif"
EPOCH_INNOVATIONS = "-innovations-epo.fif"
_RESULTS = (
    MODEL,
    REPORT,
    COUPLING,
    LAGGED,
    LINKS,
    SITES,
    RAW_INNOVATIONS,
    EPOCH_INNOVATIONS,
)


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file, show_clock("Checksum"):
        return hashlib.file_digest(file, "sha256").hexdigest()


def list_figures(stem: Path) -> list[str]:
    """Return the names of the files that ``viz.save_figures`` writes for a stem."""
    pattern = rf"{re.escape(stem.name)}-\d\d+-[a-z0-9_]*\.({'|'.join(FIGURE_FORMATS)})"
    names = os.listdir(stem.parent) if stem.parent.is_dir() else []
    return sorted(name for name in names if re.fullmatch(pattern, name))


def choose_names(
    paths: Sequence[Path], folder: Path, ending: str = RECORD
) -> list[str]:
    """Name the results of each recording, apart from each other and from earlier ones.

    A recording keeps the name it has in ``folder``. Otherwise it takes the shortest
    that no other could claim: its stem, then with its extension or its folders.
    """
    earlier = {}
    for path in sorted(folder.glob(f"*{ending}")):
        if record := read_record(path):
            earlier[record["file"]] = path.name.removesuffix(ending)
    return name_apart(paths, earlier)


def name_apart(
    paths: Sequence[Path], earlier: dict[str, str] | None = None
) -> list[str]:
    """Return a name for each file, given those that some files already have."""
    earlier = earlier or {}
    options = [_list_names(path) for path in paths]
    claims = Counter(key for names in options for key in set(map(_fold, names)))
    # The name of a file that has moved is free; checksums show if it is the same one.
    claims.update(_fold(name) for file, name in earlier.items() if os.path.exists(file))
    claims.update(_fold(earlier[str(path)]) for path in paths if str(path) in earlier)
    return [
        earlier.get(str(path))
        or next((name for name in names if claims[_fold(name)] == 1), names[-1])
        for path, names in zip(paths, options, strict=True)
    ]


def name_joined(paths: Sequence[Path]) -> str:
    """Name the results of joined runs by the words that their names begin with."""
    words = os.path.commonprefix([get_stem(path).split("_") for path in paths])
    return "_".join([*words, "joined"])


def _list_names(path: Path) -> list[str]:
    stem, folders = get_stem(path), [f for f in path.parent.parts[1:] if f != ".."]
    nested = ["_".join([*folders[-n:], stem]) for n in range(1, len(folders) + 1)]
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    typed = stem + path.name.removeprefix(stem).replace(".", "_")
    return [stem, *nested[:4], typed, f"{typed}_{digest}"]


def _fold(name: str) -> str:
    """Return one spelling for all that macOS or Windows take for the same name."""
    return unicodedata.normalize("NFC", name).casefold()


def read_record(path: Path) -> dict[str, Any] | None:
    """Return the record at ``path``, or None if there is no valid one."""
    try:
        record = json.loads(path.read_text("utf-8"))
        kinds = dict(file=str, inputs=list, settings=dict, outputs=dict, summary=dict)
        valid = all(isinstance(record[key], kind) for key, kind in kinds.items())
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record if valid else None


@dataclass(frozen=True)
class Results:
    """The result files of one recording."""

    RECORD: ClassVar[str] = RECORD
    REPORT: ClassVar[str] = REPORT
    FIGURE: ClassVar[str] = "-figure"
    ENDINGS: ClassVar[tuple[str, ...]] = _RESULTS
    LARGE: ClassVar[tuple[str, ...]] = RAW_INNOVATIONS, EPOCH_INNOVATIONS
    folder: Path
    name: str

    def path(self, ending: str) -> Path:
        """Return the path of one of the files."""
        return self.folder / f"{self.name}{ending}"

    def find_generation(self) -> int:
        """Return the generation of the defaults with which the results were made."""
        record = read_record(self.path(self.RECORD)) if self._list_existing() else None
        return GENERATION if record is None else record.get("defaults", 1)

    def find_current(
        self,
        origin: dict[str, Any],
        report: bool,
        of_sites: Collection[str] = (),
        figures: Collection[str] | None = None,
    ) -> dict[str, Any] | None:
        """Return the record if finished results have these inputs and settings.

        Return None if they can be computed without loss, and raise otherwise.
        Results at a study's shared sites may be replaced if the settings ``of_sites``
        differ, and any results if a study has pooled other delays for them.
        """
        existing = self._list_existing()
        record = read_record(self.path(self.RECORD))
        if record is None:
            if strays := self._list_existing(self.RECORD):
                raise self._refusal(
                    "exists without a valid record of its origin", strays[0]
                )
            return None
        if not existing:
            return None
        # Older records have no "more_inputs", and stay valid.
        if any(
            record.get(k, origin[k]) != origin[k] for k in ("inputs", "more_inputs")
        ):
            raise self._refusal("was made from another input", existing[0])
        settings = FIRST_SETTINGS | UNLISTED | record["settings"]
        now = UNLISTED | origin["settings"]
        changed = [key for key, value in now.items() if settings.get(key) != value]
        for key in sorted(changed, key=lambda key: key != "sites"):
            if key != "pooled_delays" and not (
                record.get("shared") and key in of_sites
            ):
                old, value = settings.get(key), now[key]
                option = "--" + key.replace("_", "-")
                reason = f"was made with other settings ({option} {old}, now {value})"
                raise self._refusal(reason, existing[0])
        for ending in existing:
            if checksum(self.path(ending)) != record["outputs"].get(ending):
                raise self._refusal("has changed since it was written", ending)
        wanted = {*record["outputs"], self.REPORT} - (
            set() if report else {self.REPORT}
        )
        if set(figures or ()) - {ending.rpartition(".")[2] for ending in existing}:
            return None
        return record if wanted <= set(existing) and not changed else None

    def publish(self, draft: "Results", record: dict[str, Any]) -> None:
        """Move finished files here from ``draft``, which is on the same disk.

        The record comes first and goes last, so that after a kill the files that are
        there belong to it.
        """
        endings = draft._list_existing()
        record = record | {"outputs": {e: checksum(draft.path(e)) for e in endings}}
        every = dict.fromkeys(
            [self.RECORD, *endings, *self.ENDINGS, *self._list_existing()]
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        with write_together(self.folder, [self.path(e).name for e in every]) as new:
            with explain_writing(path := new / self.path(self.RECORD).name):
                path.write_text(json.dumps(record, indent=2) + "\n", "utf-8")
            for ending in endings:
                draft.path(ending).rename(new / self.path(ending).name)

    def remove(self) -> None:
        """Delete the files."""
        for ending in self._list_existing():
            self.path(ending).unlink()

    def _list_existing(self, *more: str) -> list[str]:
        endings = [*self.ENDINGS, *more]
        if figures := list_figures(self.path(self.FIGURE)):
            # Beside a record, any figure that it does not list is the user's own.
            record = read_record(self.path(self.RECORD))
            found = (name.removeprefix(self.name) for name in figures)
            endings += [x for x in found if record is None or x in record["outputs"]]
        for first in self.LARGE:
            # MNE continues a FIF of over 2 GB in numbered files.
            parts = (first.replace(".fif", f"-{n}.fif") for n in itertools.count(1))
            endings += itertools.takewhile(lambda e: self.path(e).exists(), parts)
        return [ending for ending in endings if self.path(ending).exists()]

    def _refusal(self, reason: str, ending: str) -> FileExistsError:
        return FileExistsError(
            f"{self.path(ending).name} {reason}. Pass --overwrite to replace it, or "
            "choose another --out."
        )

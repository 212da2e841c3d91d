"""The names of places on the head, for sentences, figures and tables."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import mne

from ..recordings import spell_scalp_names, tidy_channel_names

_AREAS = {
    "Fp": "frontal",
    "AF": "frontal",
    "F": "frontal",
    "FC": "fronto-central",
    "FT": "fronto-temporal",
    "C": "central",
    "T": "temporal",
    "CP": "centro-parietal",
    "TP": "temporo-parietal",
    "P": "parietal",
    "PO": "parieto-occipital",
    "O": "occipital",
    "I": "occipital",
}
DOUBT, EYES = "not supported by the data", "at the eyes"
WIDE = "widespread"  # in place of an electrode, for a map that has no one peak


def name_place(electrode: str) -> str:
    """Return ``"left central, C3"`` for C3, or ``"channel X"`` for any other X."""
    found = re.fullmatch(rf"({'|'.join(_AREAS)})(z|\d|10)", electrode)
    if found is None:
        return WIDE if electrode == WIDE else f"channel {electrode}"
    side = "midline" if found[2] == "z" else "left" if int(found[2]) % 2 else "right"
    return f"{side} {_AREAS[found[1]]}, {electrode}"


def name_channels(names: list[str]) -> list[str]:
    """Return the channels' names, those of electrodes in their standard spelling."""
    spelling = tidy_channel_names(names)
    return [spelling.get(name, name) for name in names]


def label_channels(info: mne.Info) -> list[str]:
    """Return the channels' names, of which only those on the scalp read as places."""
    names, kinds = info["ch_names"], info.get_channel_types()
    places, labels = spell_scalp_names(names), []
    for name, label, kind in zip(names, name_channels(names), kinds, strict=True):
        is_scalp = name in places and kind not in ("seeg", "ecog", "dbs")
        is_mistaken = not is_scalp and not name_place(label).startswith("channel")
        labels.append(f"{name} ({kind})" if is_mistaken else label)
    return labels


class SiteNames(Mapping[str, str]):
    """Where each CC's site lies, by the CC's name: ``"left central, C3"``.

    A given site that the data does not support says so, and has a ``?`` in figures.
    So does a shared site at the eyes, with the word "eyes".
    """

    def __init__(
        self,
        electrodes: Mapping[str, str] | None = None,
        doubtful: Iterable[str] = (),
        at_eyes: Iterable[str] = (),
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self._at_eyes = set(at_eyes)
        self._labels = dict(labels or electrodes or {})
        self._electrodes, self._doubtful = dict(electrodes or {}), set(doubtful)

    def __getitem__(self, name: str) -> str:
        return self.locate(name) + f", {DOUBT}" * (name in self._doubtful)

    def __iter__(self) -> Iterator[str]:
        return iter(self._electrodes)

    def __len__(self) -> int:
        return len(self._electrodes)

    def __repr__(self) -> str:
        return repr(dict(self))

    def locate(self, name: str) -> str:
        """Return a site's place, without any doubt of it."""
        label, electrode = self._labels[name], self._electrodes[name]
        place = name_place(electrode) if label == electrode else label
        return place + f", {EYES}" * (name in self._at_eyes)

    def get_electrode(self, name: str) -> str:
        """Return the electrode at which a site lies, or nothing."""
        return self._electrodes.get(name, "")

    def to_state(self) -> list[Any]:
        """Return the arguments that make these names again, as plain data."""
        marks = sorted(self._doubtful), sorted(self._at_eyes)
        return [self._electrodes, *marks, self._labels]

    def spell(self, name: str) -> str:
        """Return a name with its place, for a sentence."""
        return f"{name} ({self[name]})" if name in self else name

    def tag(self, text: str, gap: str = " ") -> str:
        """Return a label for a figure, with the electrode after each name in it."""

        def extend(found: re.Match[str]) -> str:
            if (name := found[0]) not in self:
                return name
            marks = "?" * (name in self._doubtful) + ", eyes" * (name in self._at_eyes)
            return f"{name}{gap}{self._labels[name]}{marks}"

        return re.sub(r"\w+", extend, text)

    def tag_all(self, texts: Iterable[str], gap: str = " ") -> list[str]:
        """Return :meth:`tag` of each label."""
        return [self.tag(text, gap) for text in texts]

    def extend(self, table: Mapping[str, Any], *columns: str) -> dict[str, Any]:
        """Return a row, or a dict of columns, with the places of some of its names."""
        more: dict[str, Any] = {}
        for column in columns:
            names = table[column]
            more["place" if column == "cc" else f"{column}_place"] = (
                self.get(names, "")
                if isinstance(names, str)
                else [self.get(name, "") for name in names]
            )
        return {**table, **more}


Places = SiteNames  # as earlier releases exported it

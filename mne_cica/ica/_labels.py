"""Read ``ica.labels_`` as MNE's detectors, ``corrmap`` and mne-icalabel write it."""

import re

from mne.preprocessing import ICA

# Keys such as "eog/0/Fp1", "blink", "Eye blink", "ch_noise" and "muscle artifact".
_PATTERNS = {
    "eye": r"eog|eye|blink|saccad|ocular",
    "heart": r"e[ck]g|heart|cardi|pulse",
    "muscle": r"muscle|emg",
    "line noise": r"line[\W_]*noise|^line$|mains",
    "noise": r"noise|ref_meg|art[ie]fact|^bad",
    "other": r"^other$",
    "brain": r"^brain$",
}
_MOST_LINE_NOISE = 1 / 3  # of the components


def read_labels(ica: ICA) -> dict[int, str]:
    """Return the kind of each labeled IC; an artifact's label outweighs "brain".

    Labels that name no kind, such as "alpha", are left out.
    """
    kinds: dict[int, str] = {}
    for kind, pattern in _PATTERNS.items():
        for label, components in ica.labels_.items():
            if re.search(pattern, str(label).strip().lower()):
                for component in components:
                    kinds.setdefault(int(component), kind)
    # ICLabel calls most ICs of unnotched data line noise, which says nothing of them.
    if list(kinds.values()).count("line noise") > _MOST_LINE_NOISE * ica.n_components_:
        return {index: kind for index, kind in kinds.items() if kind != "line noise"}
    return kinds

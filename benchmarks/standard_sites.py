"""Derive the standard sites from the ten, and write them into the package.

``python benchmarks/standard_sites.py``

Each participant counts twice, once mirrored, so that the sites are the same on both
sides.
"""

import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from inputs import CACHE, TEN
from joblib import Parallel, delayed

import mne_cica
from mne_cica import sites
from mne_cica.analysis.group import cluster_sites, outline_ics

CREDIT = """\
# The standard sites of mne_cica: a scalp map in each column, named for its electrode.
# Derived by benchmarks/standard_sites.py from subjects 10 to 19 of PhysioNet's EEG
# Motor Movement/Imagery Dataset 1.0.0 (Schalk et al., 2004; Goldberger et al., 2000),
# made available under the Open Data Commons Attribution License 1.0.
"""
MIDLINE = 0.75  # the correlation of a map with its mirror image
ALIKE = 0.9
LOW = -0.04  # meters from the center: the neck, which most caps do not reach


def find_mirror(names):
    """Return the row of each electrode's partner on the other side."""

    def turn(number):
        return str(int(number[0]) + (1 if int(number[0]) % 2 else -1))

    return [names.index(re.sub(r"\d+", turn, name)) for name in names]


@CACHE
def outline(subject):
    """Return one participant's brain ICs, as a study's first pass finds them."""
    mne.set_log_level("error")
    raw = mne_cica.datasets.load_eegbci(subject=subject)
    raw = mne_cica.compute_recording_quality(raw).apply(raw)
    ica = mne_cica.fit_ica(raw, "burst", l_freq=1.0, rng=0)
    return outline_ics(raw, ica, mne_cica.compute_ic_quality(ica, raw).brain, 50.0, 1.0)


def derive(subjects):
    """Return sites from some participants' ICs, from the front to the back."""
    info = sites.make_grid_info()
    mirror = find_mirror(info.ch_names)
    people = Parallel(-1)(delayed(outline)(subject) for subject in subjects)
    people += [
        replace(x, maps=x.maps[:, mirror], places=x.places * [-1, 1, 1]) for x in people
    ]
    labels, signs = cluster_sites(people, None)
    maps = np.vstack([person.maps for person in people]) * signs[:, None]
    kept = np.zeros((0, len(mirror)))
    for label in range(labels.max() + 1):  # the largest first
        mean = sites.normalize(maps[labels == label].mean(axis=0))
        place = sites.scan_sites(mean[:, None], info)[1][0]
        if place[2] < LOW or np.sum(labels == label) < len(people) / 2:
            continue
        both = np.array([mean, mean[mirror]])
        if mean @ mean[mirror] > MIDLINE * len(mean):
            both = sites.normalize(both.mean(axis=0))[None]
        if np.abs(kept @ both.T).max(initial=0) < ALIKE * len(mean):
            kept = np.vstack([kept, both])
    found = sites.average_maps([kept], np.arange(len(kept)), np.ones(len(kept)), info)
    positions = info.get_montage().get_positions()["ch_pos"]
    x, y, _ = np.transpose([positions[name] for name in found.electrodes])
    order = np.lexsort((x, -np.round(y / 0.02)))
    electrodes = [found.electrodes[k] for k in order]
    return replace(found, maps=found.maps[:, order], electrodes=electrodes)


if __name__ == "__main__":
    mne.set_log_level("error")
    found = derive(TEN)
    rows = [["electrode", *found.electrodes]] + [
        [name, *(f"{value:.3f}" for value in row)]
        for name, row in zip(found.info.ch_names, found.maps, strict=True)
    ]
    path = Path(mne_cica.__file__).parent / "sites" / "standard_sites.tsv"
    path.write_text(CREDIT + "".join("\t".join(row) + "\n" for row in rows), "utf-8")
    print(found)

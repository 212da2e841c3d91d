"""Heads of known dipoles, whose skull conducts better than that of our model.

The time courses are the brain ICs of the ten, rolled apart. Two dipoles lie near the
hand areas, in any orientation. The others lie all over the brain, and one participant's
eye ICs keep their real maps.
"""

from functools import cache

import mne
import numpy as np
from heads import load_ics, roll_apart
from inputs import CACHE, TEN

HANDS = {"left hand": (-38, -22, 56), "right hand": (38, -22, 56)}
SKULL = 0.33 / 20  # S/m; MNE's sphere, which mne_cica uses, has 0.33 / 82
N_SAMPLES = 28_800  # three minutes
JITTER, CLEAR = 5.0, 25.0  # mm: of each coordinate; between a hand and other dipoles


def make_forward(info, mni, skull=0.004):
    """Return the forward solution of some MNI points in a sphere, made by MNE alone."""
    sphere = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1, skull, 0.33))
    to_head = mne.transforms.invert_transform(read_trans())
    places = mne.transforms.apply_trans(to_head, np.divide(mni, 1000)) - sphere["r0"]
    radii = np.linalg.norm(places, axis=1, keepdims=True)
    places *= np.minimum(1, 0.87 * sphere.radius / radii)
    pos = {"rr": places + sphere["r0"], "nn": np.tile([0, 0, 1.0], (len(mni), 1))}
    source_space = mne.setup_volume_source_space(pos=pos)
    return mne.make_forward_solution(info, None, source_space, sphere, meg=False)


@cache
def read_trans():
    """Return the transform from the head to fsaverage, which MNE ships."""
    return mne.read_trans(f"{mne.__path__[0]}/data/fsaverage/fsaverage-trans.fif")


def fill_brain(step):
    """Return a grid of MNI points in an ellipsoid that is about the cerebrum."""
    axis = np.arange(-110, 110, step)
    grid = np.stack(np.meshgrid(axis, axis, axis), -1).reshape(-1, 3)
    radii = np.linalg.norm((grid - [0, -18, 10]) / [68, 85, 65], axis=1)
    return grid[(radii < 1) & (grid[:, 2] > -20)]


@CACHE
def make_dipole_head(seed):
    """Return a Raw and the time courses of its two hand sources."""
    rng = np.random.default_rng(seed)
    people = [load_ics(TEN[(seed + k) % 10]) for k in range(5)]
    courses = np.vstack([sources[brain] for sources, _, brain, _ in people])
    courses = roll_apart(rng.permutation(courses), rng)[:, :N_SAMPLES]
    courses /= courses.std(axis=1, keepdims=True)
    hands = np.array(list(HANDS.values())) + rng.normal(0, JITTER, (2, 3))
    others = fill_brain(6)
    others = others[np.linalg.norm(others[:, None] - hands, axis=2).min(1) > CLEAR]
    places = np.vstack([hands, rng.permutation(others)[: len(courses) - 2]])
    sources, maps, brain, info = people[0]
    fields = make_forward(info, places, SKULL)["sol"]["data"].reshape(64, -1, 3)
    moments = rng.normal(size=(len(places), 3))
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    sizes = np.r_[2.0, 2.0, rng.lognormal(0, 0.5, len(places) - 2)]
    data = np.einsum("cpx,px->cp", fields, moments * sizes[:, None]) @ courses
    data *= 15e-6 / data.std()
    largest = np.argsort(-maps.std(axis=0) * sources.std(axis=1))
    eyes = [k for k in largest if k not in brain][:2]
    data += maps[:, eyes] @ sources[eyes, :N_SAMPLES]
    data += rng.normal(0, 1.5e-6, data.shape)
    return mne.io.RawArray(data, info), courses[:2]

"""A head whose brain and artifacts are each known."""

from types import SimpleNamespace

import mne
import numpy as np
import pytest
from scipy import signal

import mne_cica
from mne_cica.recordings import compute_dipole_fields

SFREQ, SECONDS = 160.0, 90
TIMES = np.arange(round(SFREQ * SECONDS)) / SFREQ


def bumps(onsets, width, sizes=1.0):
    return np.sum(sizes * np.exp(-(((TIMES[:, None] - onsets) / width) ** 2)), axis=1)


class Head:
    """32 electrodes on a sphere, 60 dipoles under them, and artifacts to add."""

    times, bumps = TIMES, staticmethod(bumps)

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        cap = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
        self.names = list(cap)
        self.places = np.array([0.09 * x / np.linalg.norm(x) for x in cap.values()])
        outward = rng.normal(size=(60, 3))
        outward[:, 2] = np.abs(outward[:, 2])
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        maps = [self.dipole(60 * x, x + 0.5 * rng.normal(size=3)) for x in outward]
        sources = signal.lfilter([1], [1, -0.93], rng.normal(size=(60, len(TIMES))))
        sources *= np.exp(0.3 * rng.normal(size=(60, SECONDS))).repeat(SFREQ, axis=1)
        self.brain = 1e-6 * np.transpose(maps) @ sources
        self.brain += rng.normal(0, 3e-7, self.brain.shape)
        self.blinks = np.arange(2, SECONDS - 2, 3.0) + rng.uniform(-1, 1, 29)
        self.beats = np.cumsum(
            0.8 + 0.05 * np.sin(np.arange(111)) + rng.normal(0, 0.01, 111)
        )
        self.ecg = bumps(self.beats, 0.012) + 0.2 * bumps(self.beats + 0.25, 0.05)

    def dipole(self, millimeters, moment):
        place = np.array([millimeters]) / 1000
        field = compute_dipole_fields(self.places, place, 0.09)[:, 0] @ moment
        return field / np.abs(field).max()

    def focal(self, name, width=0.03):
        apart = np.linalg.norm(
            self.places - self.places[self.names.index(name)], axis=1
        )
        return np.exp(-((apart / width) ** 2))

    def eye(self, onsets=None):
        """Return blinks whose map moves with the lid."""
        onsets = self.blinks if onsets is None else onsets
        sizes = np.random.default_rng(0).uniform(150e-6, 250e-6, len(onsets))
        lid, turn = (self.dipole((0, 60, -40), m) for m in ((0, 1, 0.8), (0, 0.5, -1)))
        early, late = (bumps(onsets + lag, 0.08, sizes) for lag in (0, 0.06))
        return np.outer(lid, early) + 0.25 * np.outer(turn, late)

    def heart(self):
        return 25e-6 * np.outer(self.places @ [8, 5, 3], self.ecg)

    def muscle(self):
        rng, band = np.random.default_rng(1), signal.butter(4, 25, "high", fs=SFREQ)
        waves = signal.lfilter(*band, rng.normal(0, 12e-6, (3, len(TIMES))))
        waves *= np.exp(0.6 * rng.normal(size=(3, SECONDS))).repeat(SFREQ, axis=1)
        return np.transpose([self.focal(x) for x in ("T7", "T8", "O2")]) @ waves

    def line(self, freq=50.0):
        sizes, phases = np.random.default_rng(2).uniform(0.2, 1, (2, 32, 1))
        wave = np.sin(2 * np.pi * (freq * TIMES + phases) + 0.5 * np.sin(0.2 * TIMES))
        return 20e-6 * sizes * wave

    def channel(self):
        """Return an electrode that pops, too seldom to be bad."""
        pops = np.zeros(len(TIMES))
        pops[np.random.default_rng(3).integers(len(TIMES), size=40)] = 60e-6
        pops *= np.random.default_rng(4).choice([-1, 1], len(TIMES))
        return np.outer(self.focal("CP1", 0.001), signal.lfilter([1], [1, -0.95], pops))

    def raw(self, *parts, **others):
        """Return the brain with some parts added, and channels such as ``ecg=``."""
        names = self.names + [kind.upper() for kind in others]
        info = mne.create_info(names, SFREQ, ["eeg"] * 32 + list(others))
        places = dict(zip(self.names, self.places + (0, 0, 0.04), strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        return mne.io.RawArray(
            np.vstack([self.brain + sum(parts), *others.values()]), info
        )

    def left(self, cleaned, artifact):
        """Return the error of a cleaned recording over the size of its artifact."""
        error = cleaned.get_data(self.names) - self.brain
        return np.linalg.norm(error - error.mean(1, keepdims=True)) / np.linalg.norm(
            artifact
        )


@pytest.fixture(scope="session")
def head():
    return Head(0)


@pytest.fixture(scope="session")
def make_head():
    return Head


@pytest.fixture(scope="session")
def _spoiled(head):
    parts = {
        x: getattr(head, x)() for x in ("eye", "heart", "muscle", "line", "channel")
    }
    stim = np.zeros(len(TIMES))
    stim[200::300] = 5
    raw = head.raw(
        *parts.values(), ecg=1e-3 * head.ecg, stim=stim, mag=1e-12 * np.sin(TIMES)
    )
    raw.set_annotations(mne.Annotations([3.0, 40.0], [0.0, 1.0], ["tone", "BAD_cough"]))
    return SimpleNamespace(raw=raw, parts=parts, cleaner=mne_cica.Cleaner().fit(raw))


@pytest.fixture
def spoiled(_spoiled):
    """Return a copy of a recording with every kind of artifact."""
    return _spoiled.raw.copy()


@pytest.fixture
def parts(_spoiled):
    return _spoiled.parts


@pytest.fixture
def cleaner(_spoiled):
    """Return a copy of the cleaner that is fitted to it."""
    return _spoiled.cleaner.copy()

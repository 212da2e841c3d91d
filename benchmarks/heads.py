"""Whole heads of real EEG with known links, and the faults of real recordings.

One participant's ICs keep their scalp maps, but each is rolled in time by its own
amount, so that they are independent. Another participant's lie under them at half the
size. Nothing in such a head is delayed, except what is planted.
"""

from itertools import combinations
from typing import NamedTuple

import mne
import numpy as np
from inputs import CACHE, RAMP, TEN, find, load_in_step, shift_rows
from scipy.signal import lfilter

CHANNEL_FAULTS = "noisy", "dead", "bridged", "swapped", "flipped"
# How late each of 64 channels is, in samples.
CLOCKS = {
    "ramp": RAMP,
    "two banks": np.arange(64) // 32,
    "four banks": np.arange(64) // 16,
    "odd and even": np.arange(64) % 2,
}


@CACHE
def load_ics(subject):
    """Return the ICs of one of the ten, their maps, the brain ICs and the Info."""
    raw = load_in_step(subject).filter(1.0, None)
    with np.load(find("ten_people_maps")) as stored:
        maps, brain = stored[f"maps_{subject}"], stored[f"brain_{subject}"]
    return np.linalg.lstsq(maps, raw.get_data())[0], maps, brain, raw.info


def roll_apart(sources, rng):
    """Return the rows, each rolled to a place of its own."""
    gap = sources.shape[1] // len(sources)
    places = gap * rng.permutation(len(sources)) + rng.integers(200, size=len(sources))
    return np.array(list(map(np.roll, sources, places)))


class Head(NamedTuple):
    """The channels, the true maps, and {(driver, target): delay in ms}."""

    raw: mne.io.RawArray
    maps: np.ndarray
    truth: dict


def pair_people(seed):
    """Return the two participants of a head."""
    return TEN[seed % 10], TEN[(seed + 1 + seed // 10 % 9) % 10]


def make_head(subject, other, seed, n_links=0, clock=None, pair=None, weaken=1.0):
    """Return a head with links of 5 to 60 ms, each 10 to 30% of its target.

    They join some of the eight largest brain ICs, or else the two of ``pair``, whose
    driver is first multiplied by ``weaken``.
    """
    rng = np.random.default_rng(seed)
    sources, maps, brain, info = load_ics(subject)
    sources, truth = roll_apart(sources, rng), {}
    sizes = maps[:, brain].std(axis=0) * sources[brain].std(axis=1)
    pairs = list(combinations(rng.permutation(brain[np.argsort(-sizes)[:8]]), 2))
    pairs = [pairs[k] for k in np.sort(rng.choice(len(pairs), n_links, replace=False))]
    if pair is not None:
        pairs = [pair]
        sources[pair[0]] *= weaken
    for driver, target in pairs:
        delay, share = rng.uniform(0.005, 0.06), rng.uniform(0.1, 0.3)
        late = shift_rows(sources[[driver]], [delay * info["sfreq"]])[0]
        late *= rng.choice([-1, 1]) * sources[target].std() / sources[driver].std()
        sources[target] = (1 - share) ** 0.5 * sources[target] + share**0.5 * late
        truth[int(driver), int(target)] = 1000 * delay
    beneath, more_maps = load_ics(other)[:2]
    data, beneath = maps @ sources, more_maps @ roll_apart(beneath, rng)
    data += 0.5 * np.median(data.std(1)) / np.median(beneath.std(1)) * beneath
    data = data if clock is None else shift_rows(data, clock)
    return Head(mne.io.RawArray(data, info), maps, truth)


def spoil(raw, fault, seed):
    """Return a spoiled copy, and that copy with the damage marked."""
    rng, data, sfreq = np.random.default_rng(seed), raw.get_data(), raw.info["sfreq"]
    count = {"noisy": 3, "dead": 1, "flipped": 1, "swapped": 2}.get(fault, 0)
    rows, onsets = rng.permutation(len(data))[:count], []
    noise = lfilter([1], [1, -0.9], rng.normal(size=(count, data.shape[1])))
    if fault == "moves":  # every 24 s, two seconds of 1 to 8 Hz in each channel
        size = round(2 * sfreq)
        onsets = rng.uniform(0, raw.times[-1] - 2, round(raw.times[-1] / 24))
        for start in (onsets * sfreq).astype(int):
            waves = rng.normal(0, 1.5e-3, (len(data), 3 * size))
            waves = mne.filter.filter_data(waves, sfreq, 1, 8)[:, size : 2 * size]
            data[:, start : start + size] += np.hanning(size) * waves
    elif fault == "hum":
        phases = 2 * np.pi * (50 * raw.times + rng.random((len(data), 1)))
        sizes = rng.uniform(20e-6, 150e-6, (len(data), 1))
        data += sizes * (1 + 0.3 * np.sin(0.3 * raw.times)) * np.sin(phases)
    elif fault == "bridged":  # a channel and its nearest neighbor
        places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
        rows = np.argsort(np.linalg.norm(places - rng.choice(places), axis=1))[:2]
        data[rows] = data[rows].mean(axis=0) + rng.normal(0, 0.3e-6, data[rows].shape)
    elif fault == "noisy":
        data[rows] += 30e-6 * noise
    elif fault == "dead":
        data[rows] = 10e-6 * noise
    else:
        data[rows] = {"swapped": 1, "flipped": -1}[fault] * data[rows[::-1]]
    spoiled = mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)
    marked = spoiled.copy()
    marked.info["bads"] = [raw.ch_names[row] for row in rows]
    for onset in onsets:
        marked.annotations.append(onset, 2.0, "BAD_movement")
    return spoiled, marked

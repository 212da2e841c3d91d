"""Score a cleaner on a real recording: what stays of its artifacts, and of the brain.

The artifacts are the recording's own. Small known waves are added to it, and in a
second copy subtracted. Each copy is cleaned from scratch. The mean of the two results
is the cleaned recording, and half their difference is what became of the waves.
"""

import mne
import numpy as np
from scipy import ndimage, signal

# Radial dipoles, in mm from the center of a head of 95 mm, and their waves' Hz.
SOURCES = {
    "frontal pole": ((0, 62, 20), 4),
    "lateral frontal": ((35, 50, 10), 4),
    "midline frontal": ((0, 30, 55), 4),
    "parietal": ((0, -50, 40), 4),
    "temporal beta": ((-60, 0, 20), 20),
    "cued": ((0, -20, 60), 2),  # 0.3 to 0.6 s before each blink, and as often elsewhere
}
BRAIN_VOLTS, EYE_VOLTS, WAVES_A_SECOND = 4e-6, 12e-6, 0.6


def get_forehead(raw):
    """Return the signals above the eyes, from 1 to 10 Hz."""
    names = [name for name in raw.ch_names if name.upper() in ("FP1", "FPZ", "FP2")]
    return mne.filter.filter_data(raw.get_data(names), raw.info["sfreq"], 1, 10)


def find_blinks(raw):
    """Return the peak of each blink, and which samples lie far from large waves."""
    sfreq, wave = raw.info["sfreq"], get_forehead(raw).mean(axis=0)
    size = np.median(np.abs(wave))
    peaks, _ = signal.find_peaks(wave, max(6 * size, 60e-6), distance=0.4 * sfreq)
    is_quiet = ndimage.maximum_filter1d(np.abs(wave), round(sfreq)) < 4 * size
    return peaks[np.minimum(peaks, raw.n_times - peaks) > sfreq], is_quiet


def cut_trials(data, onsets, sfreq, tmin, tmax):
    """Return the (channel, trial, time) windows that lie within the data."""
    samples = onsets[:, None] + np.arange(round(tmin * sfreq), round(tmax * sfreq))
    return data[:, samples[(samples[:, 0] >= 0) & (samples[:, -1] < data.shape[1] - 1)]]


def measure_locked(data, onsets, sfreq):
    """Return the power of the mean wave, as the product of those of two halves.

    It is free of the noise's bias, and so can fall below 0.
    """
    trials = cut_trials(data, onsets, sfreq, -0.25, 0.5)
    return np.mean(trials[:, 0::2].mean(axis=1) * trials[:, 1::2].mean(axis=1))


def make_maps(info, places, moments=None):
    """Return average-referenced maps of dipoles in a sphere, radial by default."""
    sphere = mne.make_sphere_model("auto", "auto", info)
    places = np.array(places) / 95 * sphere.radius
    moments = places if moments is None else moments
    moments = moments / np.linalg.norm(moments, axis=1, keepdims=True)
    ones = np.ones(len(places))
    dipoles = mne.Dipole(np.cumsum(ones), places + sphere["r0"], ones, moments, ones)
    maps = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]
    return maps - maps.mean(axis=0)


def score(raw, clean, real_maps=None, sources=SOURCES, seed=0):
    """Return the figures of a function that cleans an average-referenced Raw of EEG.

    With ``real_maps``, each dipole's map gives way to the one that is most like it.
    """
    rng, sfreq, data = np.random.default_rng(seed), raw.info["sfreq"], raw.get_data()
    blinks, is_quiet = find_blinks(raw)
    maps = make_maps(raw.info, [place for place, _ in sources.values()])
    if real_maps is not None:
        alike = np.corrcoef(maps.T, real_maps.T)[: len(sources), len(sources) :]
        maps = real_maps[:, np.abs(alike).argmax(axis=1)]
    maps = np.column_stack([maps, data[:, blinks].mean(axis=1)])
    maps -= maps.mean(axis=0)
    maps *= np.array([BRAIN_VOLTS] * len(sources) + [EYE_VOLTS]) / np.abs(maps).max(0)
    width, count = round(sfreq / 2), round(WAVES_A_SECOND * raw.n_times / sfreq)
    onsets = [rng.integers(0, raw.n_times - width, count) for _ in maps.T]
    leads = (sfreq * rng.uniform(0.3, 0.6, len(blinks))).astype(int)
    onsets[-2] = cues = np.union1d(blinks - leads, onsets[-2][: len(blinks)])
    waves = np.zeros((len(onsets), raw.n_times))
    freqs = [freq for _, freq in sources.values()] + [2]
    for wave, starts, freq in zip(waves, onsets, freqs, strict=True):
        burst = np.hanning(width) * np.sin(2 * np.pi * freq * np.arange(width) / sfreq)
        np.add.at(wave, starts[:, None] + np.arange(width), burst[None])
    results = []
    for sign in (1, -1):
        copy = raw.copy()
        copy[:] = data + sign * maps @ waves
        copy.annotations.append(raw.first_time + cues / sfreq, 0, "cue")
        result = clean(copy).get_data(raw.ch_names)
        results.append(result - result.mean(axis=0))
    cleaned = np.mean(results, axis=0)
    passed = (results[0] - cleaned) @ np.linalg.pinv(waves)
    errors, sizes = (
        np.linalg.norm(x, axis=0) / np.linalg.norm(maps, axis=0)
        for x in (passed - maps, passed)
    )
    forehead = get_forehead(mne.io.RawArray(cleaned, raw.info))
    during = cut_trials(forehead, blinks, sfreq, -0.15, 0.15)
    fast = [mne.filter.filter_data(x, sfreq, 25, 45).var(1) for x in (data, cleaned)]
    loudest = np.argsort(fast[0])[::-1][: len(data) // 5]
    locked = [measure_locked(x, blinks, sfreq) for x in (data, cleaned)]
    return {
        "mean blink": np.sqrt(abs(locked[1]) / locked[0]),
        "blink trials": np.sqrt(
            np.mean(during**2) / np.mean(forehead[:, is_quiet] ** 2)
        ),
        "muscle dB": 10 * np.log10(fast[1][loudest].sum() / fast[0][loudest].sum()),
        "glance": sizes[-1],
    } | dict(zip(sources, errors, strict=False))


def score_heart(raw, cleaned):
    """Return the share left of the power locked to the beats, and of all that went."""
    beats = mne.preprocessing.find_ecg_events(raw)[0][:, 0] - raw.first_samp
    before, after = raw.get_data("eeg"), cleaned.get_data("eeg")
    locked = [measure_locked(x, beats, raw.info["sfreq"]) for x in (before, after)]
    return locked[1] / locked[0], np.sum((before - after) ** 2) / np.sum(before**2)

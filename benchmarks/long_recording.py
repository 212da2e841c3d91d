"""Peak memory for a recording that is read from disk in pieces.

Writes a long FIF file to a temporary folder (1.8 GB at the default size), then runs
each step in a process of its own and prints that process's peak resident memory.
The recording is not filtered, so every step also has to high-pass it.

    python benchmarks/long_recording.py [--minutes 60] [--channels 256] [--sfreq 500]
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import mne
import numpy as np
from scipy.signal import lfilter

import mne_cica

N_COUPLED = 5


def write_recording(folder, minutes, n_channels, sfreq, has_artifacts=False):
    """Write bursting sources, five coupled at 60 ms, in the sensors' own noise."""
    rng = np.random.default_rng(0)
    n_sources, n_times = n_channels // 2, round(60 * sfreq)
    patterns = rng.standard_normal((n_channels, n_sources))
    offsets = 100 * rng.standard_normal((n_channels, 1))
    info = mne.create_info([f"E{index}" for index in range(n_channels)], sfreq, "eeg")
    pole, hold = np.exp(-2 * np.pi * 4 / sfreq), max(round(sfreq / 50), 1)
    parts = []
    for minute in range(minutes):
        drive = rng.laplace(size=(n_sources, n_times // hold + 1)).repeat(hold, axis=1)
        levels = np.exp(0.5 * rng.standard_normal((n_sources, 60)))  # one a second
        drive = drive[:, :n_times] * levels[:, np.arange(n_times) * 60 // n_times]
        sources = lfilter([1 - pole], [1, -pole], drive)
        sources[1:N_COUPLED] += 0.6 * np.roll(sources[: N_COUPLED - 1], 3 * hold, 1)
        data = patterns @ sources + offsets
        data += rng.standard_normal(data.shape)
        if has_artifacts:  # a blink every 4 s, and line noise
            times = np.arange(n_times) / sfreq
            blinks = np.exp(-(((times % 4 - 2) / 0.1) ** 2))
            data += 30 * np.outer(np.roll(patterns[:, 0], 1), blinks)
            data += np.outer(np.roll(patterns[:, 1], 1), np.sin(100 * np.pi * times))
        path = folder / f"part{minute}_raw.fif"
        mne.io.RawArray(1e-5 * data, info).save(path)
        parts.append(mne.io.read_raw(path))
    # Without the marks of the joins, it is one segment: the hardest case.
    mne.concatenate_raws(parts).set_annotations(None).save(folder / "long_raw.fif")
    for path in folder.glob("part*"):
        path.unlink()


def check(raw, folder):
    """Check the recording, and read all of it aligned by a ramp of one sample."""
    print(mne_cica.compute_recording_quality(raw))
    delays = np.linspace(0, 1 / raw.info["sfreq"], len(raw.ch_names))
    cleaned = mne_cica.compute_recording_quality(raw, delays=delays).apply(raw)
    for start in range(0, raw.n_times, 30_000):
        cleaned.get_data(start=start, stop=start + 30_000)


def fit_ica(raw, folder):
    """Fit the burst ICA of all components, which the other steps use."""
    ica = mne_cica.fit_ica(raw, "burst", l_freq=1.0)
    print(f"{ica.n_components_} components in {ica.n_iter_} steps")
    ica.save(folder / "long-ica.fif")


def select_components(raw, folder):
    """Choose the components."""
    ica = mne.preprocessing.read_ica(folder / "long-ica.fif")
    np.save(folder / "components.npy", mne_cica.select_components(raw, ica))


def fit_and_get_sources(raw, folder):
    """Fit the default model, and unmix the whole recording."""
    ica = mne.preprocessing.read_ica(folder / "long-ica.fif")
    cica = mne_cica.ConvolutiveICA(l_freq=1.0)
    cica.fit(raw, ica, np.load(folder / "components.npy")).get_sources(raw)


def measure(step, *arguments):
    """Run a step, and return its seconds and this process's peak memory in bytes."""
    mne.set_log_level("warning")
    start = time.perf_counter()
    if step is not write_recording:
        arguments = (mne.io.read_raw(arguments[0] / "long_raw.fif"), *arguments)
    step(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024)


def in_child(*arguments):
    """Call ``measure`` in a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main(minutes=60, channels=256, sfreq=500.0, steps=4):
    """Print the time and the peak memory of each step."""
    size = 8 * channels * minutes * 60 * sfreq / 1e9
    print(f"{minutes} min, {channels} channels, {sfreq:g} Hz: {size:.1f} GB if loaded")
    with tempfile.TemporaryDirectory() as name:
        in_child(write_recording, Path(name), minutes, channels, sfreq)
        for step in (check, fit_ica, select_components, fit_and_get_sources)[:steps]:
            seconds, peak = in_child(step, Path(name))
            print(
                f"{step.__name__:<20} {seconds:6.0f} s {peak / 1e9:6.2f} GB", flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--channels", type=int, default=256)
    parser.add_argument("--sfreq", type=float, default=500.0)
    parser.add_argument("--steps", type=int, default=4, help="run only the first few")
    main(**vars(parser.parse_args()))

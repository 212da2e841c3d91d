"""One participant of a simulated study: shared sources, each a little out of place."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import mne
import numpy as np

from .._base import Array, Most, check_float, check_int, verbose
from ._simulate import _SITES, _make_activity, _make_times, _make_waves

# The electrode above each source, and its rhythm in Hz.
_SOURCES = {"Oz": 10, "P3": 8, "C3": 12, "Fz": 6, "C4": 11, "P4": 9, "T7": 17}
_CENTER, _RADIUS, _DEPTH = np.array([0.0, 0.0, 0.04]), 0.095, 0.68
_TRIAL = 2.0  # seconds


@dataclass(frozen=True, repr=False, eq=False)
class SimulatedPerson:
    """One participant's simulated recording, and the truth behind it.

    Attributes
    ----------
    raw : mne.io.Raw
        The EEG, with annotations ``"rest"`` and ``"task"`` of 2 s each.
    names : list of str
        The sources that this participant has, each named for the electrode above it.
    patterns : ndarray, shape (n_channels, n_sources)
        Their scalp maps in volts.
    positions : ndarray, shape (n_sources, 3)
        Their dipoles' positions in head coordinates, in meters.
    """

    raw: mne.io.BaseRaw
    names: list[str]
    patterns: Array
    positions: Array

    def __repr__(self) -> str:
        return f"<SimulatedPerson | {', '.join(self.names)}>"


@verbose
def simulate_person(
    *,
    duration: float = 180.0,
    sfreq: float = 100.0,
    n_channels: int = 20,
    effect: float = 1.0,
    coupling: float = 1.0,
    jitter: float = 0.006,
    missing: float = 0.1,
    rng: Any = None,
    verbose: bool | str | int | None = None,
) -> SimulatedPerson:
    """Simulate one participant of a study. Call it with another seed for each.

    Seven dipoles lie under Oz, P3, C3, Fz, C4, P4 and T7. Oz drives P3 after 60 ms,
    and C3 drives Fz after 100 ms. In the task, which is a third of the trials, the
    second link is stronger, C4 has less power, and Oz has an evoked potential.

    Parameters
    ----------
    duration : float
        The length in seconds, at least 10.
    sfreq : float
        The sampling rate in Hz, at least 50.
    n_channels : int
        The number of EEG channels, from 12 to 31.
    effect : float
        A factor on each effect of the task. With 0 the conditions do not differ.
    coupling : float
        A factor on the gain of both links. With 0 the mixture is instantaneous.
    jitter : float
        The standard deviation of each coordinate of a dipole, in meters.
    missing : float
        The probability that the participant lacks a source. At least two remain.
    %(rng)s
    %(verbose)s

    Returns
    -------
    person : SimulatedPerson
        The recording, as ``person.raw``, and the truth.
    """
    for name, value in dict(effect=effect, coupling=coupling, jitter=jitter).items():
        check_float(value, name, allow_zero=True)
    if not (
        check_float(duration, "duration", most=Most.SIMULATED_SECONDS) >= 10
        and check_float(sfreq, "sfreq") >= 50
        and check_int(n_channels, "n_channels", 12) <= 31
        and check_float(missing, "missing", allow_zero=True) < 1
    ):
        raise ValueError(
            "duration must be at least 10 s, sfreq at least 50 Hz, n_channels at most "
            f"31 and missing below 1; got {duration:g}, {sfreq:g}, {n_channels} and "
            f"{missing:g}."
        )
    times = _make_times(duration, sfreq)
    rng = np.random.default_rng(rng)
    onsets = np.arange(1.0, duration - _TRIAL - 0.5, _TRIAL)
    is_task = rng.permutation(len(onsets)) % 3 == 0
    trial = np.searchsorted(np.r_[onsets, onsets[-1] + _TRIAL], times, side="right")
    task = effect * np.r_[False, is_task, False][trial]

    draws = rng.uniform(size=len(_SOURCES))
    is_present = (draws >= missing) | (draws >= np.sort(draws)[-2])
    own = {
        name: _make_activity(rhythm + rng.normal(0, 0.5), len(times), sfreq, rng) * has
        for (name, rhythm), has in zip(_SOURCES.items(), is_present, strict=True)
    }
    own["C4"] *= 0.75**task
    sources = dict(own)
    sources["Oz"] = own["Oz"] + 2 * effect * _make_waves(
        times, onsets[is_task] + 0.2, 0.04
    )
    for driver, target, delay, gain in (
        ("Oz", "P3", 0.06, 0.6),
        ("C3", "Fz", 0.10, 0.35 + 0.35 * task),
    ):
        delayed = np.pad(own[driver], (round(delay * sfreq), 0))[: len(times)]
        sources[target] = own[target] + coupling * gain * delayed

    names = [name for name, has in zip(_SOURCES, is_present, strict=True) if has]
    info, positions, patterns = _make_head(names, n_channels, sfreq, jitter, rng)
    eeg = patterns @ np.array([sources[name] for name in names])
    raw = mne.io.RawArray(eeg + rng.normal(0, 5e-7, eeg.shape), info, verbose="error")
    raw.set_annotations(
        mne.Annotations(onsets, _TRIAL, np.where(is_task, "task", "rest"))
    )
    return SimulatedPerson(raw, names, patterns, positions)


@cache
def _make_sphere() -> mne.bem.ConductorModel:
    return mne.make_sphere_model(_CENTER, _RADIUS, verbose="error")


def _make_head(
    names: list[str],
    n_channels: int,
    sfreq: float,
    jitter: float,
    rng: np.random.Generator,
) -> tuple[mne.Info, Array, Array]:
    """Return the sensors, and the jittered dipoles' positions and scalp maps."""
    cap = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
    directions = {name: place / np.linalg.norm(place) for name, place in cap.items()}
    places = {n: _CENTER + _RADIUS * directions[n] for n in _SITES.split()[:n_channels]}
    info = mne.create_info(list(places), sfreq, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    outward = np.array([directions[name] for name in names])
    offsets = _DEPTH * _RADIUS * outward + rng.normal(0, jitter, outward.shape)
    depths = np.linalg.norm(offsets, axis=1, keepdims=True) / _RADIUS
    positions = _CENTER + offsets * np.minimum(0.85 / depths, 1)  # inside the brain
    moments = outward + rng.normal(0, 0.15, outward.shape)
    with mne.use_log_level("error"):
        zeros = np.zeros(len(names))
        moments /= np.linalg.norm(moments, axis=1, keepdims=True)
        dipoles = mne.Dipole(zeros, positions, zeros + 1, moments, zeros)
        gain = mne.make_forward_dipole(dipoles, _make_sphere(), info)[0]["sol"]["data"]
    volts = rng.uniform(8e-6, 12e-6, len(names))
    return info, positions, gain * volts / np.abs(gain).max(axis=0)

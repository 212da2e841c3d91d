"""EEG from dipoles in a sphere, some of which drive others after a delay."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy import ndimage, signal

from .._base import Array, Most, check_float, check_int, check_limit, verbose
from ..recordings import compute_dipole_fields

# One dipole lies under each electrode but the last. Any leading part of this list
# covers the head, and the first five are the network.
_SITES = (
    "Oz P3 P4 C3 Fz C4 T7 T8 F7 F8 Cz P7 P8 Pz F3 F4 O1 O2 FC5 FC6 CP5 CP6 FC1 FC2 "
    "CP1 CP2 PO3 PO4 AF3 AF4 Fp2"
)
_FOREHEAD = "Fp1"
_RHYTHMS = (10.0, 8.0, 12.0, 18.0, 6.0)  # Hz, of the network's dipoles
_LINKS = ((0, 1, 0.06, 0.7), (0, 2, 0.12, 0.6), (2, 3, 0.08, 0.6), (3, 4, 0.10, 0.7))


@dataclass(frozen=True, repr=False, eq=False)
class SimulatedEEG:
    """A simulated recording and the truth behind it.

    Sources 0 to 4 are the network, the last source is the blink, and the others
    are background activity.

    Attributes
    ----------
    raw : mne.io.Raw
        The EEG and one EOG channel, with the annotations ``"stimulus"`` and
        ``"response"``.
    sources : ndarray, shape (n_sources, n_times)
        The activity of each source: its innovation and what its links bring it.
    innovations : ndarray, shape (n_sources, n_times)
        What each source adds of its own, with unit variance.
    patterns : ndarray, shape (n_eeg_channels, n_sources)
        The scalp maps in volts. The EEG is ``patterns @ sources`` plus sensor noise.
    positions : ndarray, shape (n_sources, 3)
        The dipoles' positions in head coordinates, in meters.
    links : list of tuple
        ``(driver, target, delay, gain)``: source ``target`` receives ``gain`` times
        the innovation of source ``driver``, ``delay`` seconds late.
    """

    raw: mne.io.BaseRaw
    sources: Array
    innovations: Array
    patterns: Array
    positions: Array
    links: list[tuple[int, int, float, float]]

    def __repr__(self) -> str:
        return (
            f"<SimulatedEEG | {len(self.sources)} sources, {len(self.links)} links, "
            f"{self.raw.n_times / self.raw.info['sfreq']:g} s>"
        )


@verbose
def simulate_eeg(
    *,
    duration: float = 240.0,
    sfreq: float = 100.0,
    n_channels: int = 32,
    coupling: float = 1.0,
    rng: Any = None,
    verbose: bool | str | int | None = None,
) -> SimulatedEEG:
    """Simulate EEG in which some sources drive others after a delay.

    Dipoles in a four-shell sphere emit bursts of 1/f activity with a rhythm each.
    Five form a network with four links, of 60 to 120 ms. Stimuli evoke a potential
    in its occipital source, responses in its left central one. The subject blinks.

    Parameters
    ----------
    duration : float
        The length in seconds, at least 10.
    sfreq : float
        The sampling rate in Hz, at least 50. Delays are rounded to whole samples.
    n_channels : int
        The number of EEG channels, from 6 to 32. There are as many sources.
    coupling : float
        A factor on the gain of every link. With 0 the mixture is instantaneous.
    %(rng)s
    %(verbose)s

    Returns
    -------
    simulation : SimulatedEEG
        The recording, as ``simulation.raw``, and the truth.
    """
    duration, sfreq = (
        check_float(duration, "duration", most=Most.SIMULATED_SECONDS),
        check_float(sfreq, "sfreq"),
    )
    coupling = check_float(coupling, "coupling", allow_zero=True)
    if check_int(n_channels, "n_channels", 6) > 32:
        raise ValueError(f"n_channels must be at most 32, got {n_channels}.")
    if duration < 10 or sfreq < 50:
        raise ValueError(
            "duration must be at least 10 s and sfreq at least 50 Hz, got "
            f"{duration:g} s and {sfreq:g} Hz."
        )
    times = _make_times(duration, sfreq)
    rng = np.random.default_rng(rng)
    info, positions, patterns = _make_head(n_channels, sfreq, rng)

    stimuli = np.arange(1.5, duration - 2.5, 2.0)
    stimuli += rng.uniform(-0.4, 0.4, len(stimuli))
    responses = stimuli + 0.3 + rng.gamma(4.0, 0.05, len(stimuli)).clip(max=0.7)
    stimuli, responses = np.round(np.array([stimuli, responses]) * sfreq) / sfreq
    blinks = np.arange(2.5, duration - 2.0, 5.0)
    blinks += rng.uniform(-2.0, 2.0, len(blinks))

    rhythms = [*_RHYTHMS, *rng.uniform(4.0, 20.0, n_channels - 6)]
    brain = [_make_activity(rhythm, len(times), sfreq, rng) for rhythm in rhythms]
    brain[0] += 2.0 * _make_waves(times, stimuli + 0.10, 0.02)
    brain[0] -= 2.5 * _make_waves(times, stimuli + 0.17, 0.03)
    brain[3] -= 2.5 * _make_waves(times, responses, 0.03)
    innovations = np.array([*brain, _make_waves(times, blinks, 0.07)])
    innovations /= innovations.std(axis=1, keepdims=True)

    sources, links = innovations.copy(), []
    for driver, target, delay, gain in _LINKS if coupling else ():
        lag = round(delay * sfreq)
        sources[target, lag:] += coupling * gain * innovations[driver, :-lag]
        links.append((driver, target, lag / sfreq, coupling * gain))

    eeg = patterns @ sources + 0.2e-6 * rng.standard_normal(sources.shape)
    eog = 40e-6 * sources[-1] + 3e-6 * rng.standard_normal(len(times))
    raw = mne.io.RawArray(np.vstack([eeg, eog]), info, verbose="error")
    names = np.repeat(["stimulus", "response"], len(stimuli))
    raw.set_annotations(mne.Annotations(np.r_[stimuli, responses], 0.0, names))
    return SimulatedEEG(raw, sources, innovations, patterns, positions, links)


def _make_times(duration: float, sfreq: float) -> Array:
    """Return the time of each sample, unless there are too many."""
    n_times = round(duration * sfreq)
    check_limit(n_times, "samples, duration * sfreq,", Most.SIMULATED_SAMPLES)
    return np.arange(n_times) / sfreq


def _make_head(
    n_channels: int, sfreq: float, rng: np.random.Generator
) -> tuple[mne.Info, Array, Array]:
    """Return the sensors, and the dipoles' positions and scalp maps."""
    montage = mne.channels.make_standard_montage("biosemi32")
    sites = [*_SITES.split()[: n_channels - 1], _FOREHEAD]
    names = [name for name in montage.ch_names if name in sites]
    info = mne.create_info([*names, "EOG"], sfreq, ["eeg"] * n_channels + ["eog"])
    info.set_montage(montage)

    # The montage lies on a sphere: |p|^2 = 2 p.center + constant for every electrode.
    electrodes = np.array([info["chs"][names.index(site)]["loc"][:3] for site in sites])
    design = np.column_stack([2 * electrodes, np.ones(n_channels)])
    center = np.linalg.lstsq(design, (electrodes**2).sum(axis=1), rcond=None)[0][:3]
    radius = float(np.linalg.norm(electrodes[0] - center))
    outward = (electrodes - center) / radius
    outward[-1] = [0.0, 0.94, -0.34]  # between the eyes
    depths = np.append(rng.uniform(0.65, 0.75, n_channels - 1), 0.85)
    positions = center + radius * depths[:, None] * outward
    moments = outward + 0.15 * rng.standard_normal(outward.shape)
    moments[-1] = [0.0, 0.8, 0.6]

    in_order = electrodes[[sites.index(name) for name in names]]
    gain = compute_dipole_fields(in_order - center, positions - center, radius)
    patterns = np.einsum("csx,sx->cs", gain, moments)
    microvolts = np.r_[rng.uniform(9, 12, 5), rng.uniform(4, 7, n_channels - 6), 20]
    return info, positions, patterns * 1e-6 * microvolts / abs(patterns).max(axis=0)


def _make_activity(
    rhythm: float, n_times: int, sfreq: float, rng: np.random.Generator
) -> Array:
    """Return 1/f noise with a spectral peak, waxing and waning, of unit variance."""
    level = ndimage.gaussian_filter1d(rng.standard_normal(n_times), 0.15 * sfreq)
    drive = rng.laplace(size=n_times) * np.exp(0.5 * level / level.std())
    slow = signal.lfilter([1.0], [1.0, -np.exp(-2 * np.pi * 4.0 / sfreq)], drive)
    band = signal.lfilter(*signal.iirpeak(rhythm, rhythm / 3.0, fs=sfreq), drive)
    activity = slow / slow.std() + 0.5 * band / band.std()
    return activity / activity.std()


def _make_waves(times: Array, peaks: Array, width: float) -> Array:
    """Return Gaussian bumps of height 1, their standard deviation ``width``."""
    waves = np.zeros_like(times)
    for peak in peaks:
        near = slice(*np.searchsorted(times, [peak - 6 * width, peak + 6 * width]))
        waves[near] += np.exp(-0.5 * ((times[near] - peak) / width) ** 2)
    return waves

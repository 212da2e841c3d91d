"""The numbers behind each link, from refits on halves and from the reversal test."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import mne
import numpy as np

from ..._base import Array, check_float, show_clock
from ...algorithms.convolutive import ImaginaryCoherency, SiteSpectra, reversal_p_values
from ...recordings import MAINS, USABLE_SHARE, find_upper_edge
from ._halves import Halves

_LEAST_DELAY = 1.5  # samples; a model puts any shorter delay at about one sample
_LEAST_DIRECT = 0.5  # of a link's share
# Sources outside the model shift a delay alike in every refit, by about this much.
_DELAY_BIAS = 0.035  # samples
_NARROWEST = 2.0  # Hz: four frequencies of a block of the reversal test
# A peak is resolved if the halves put it this close together in this share of splits.
_PEAK_DISTANCE, _PEAK_AGREEMENT = 0.04, 0.75  # cycles per sample: 2 Hz at 50 Hz
_PEAK_HEIGHT = 1.25  # over the median of the band


@dataclass(frozen=True)
class Evidence:
    """What links in any band are computed from."""

    halves: Halves
    blocks: tuple[Array, int]  # of the site signals, as transform_blocks returns them
    fast: ImaginaryCoherency  # of the same, at the recording's own rate
    seed: int
    n_permutations: int


def check_band(
    info: mne.Info, fmin: float | None, fmax: float | None
) -> tuple[float, float]:
    """Return the edges in Hz of a band in which links can be told."""
    nyquist = info["sfreq"] / 2
    low = 0.0 if fmin is None else check_float(fmin, "fmin", allow_zero=True)
    high = nyquist if fmax is None else check_float(fmax, "fmax")
    if (
        high > nyquist
        or min(high, info["lowpass"]) - max(low, info["highpass"]) < _NARROWEST
    ):
        raise ValueError(
            f"fmin and fmax must span at least {_NARROWEST:g} Hz of the model's band, "
            f"{info['highpass']:g} to {info['lowpass']:g} Hz, and end at or below "
            f"{nyquist:g} Hz; got {low:g} to {high:g} Hz. For higher frequencies, fit "
            "with a higher sfreq."
        )
    return low, high


def _mask_band(spectra: SiteSpectra, sfreq: float, band: tuple[float, float]) -> Array:
    """Tell of each frequency of ``spectra`` whether it lies in a band in Hz."""
    return (spectra.freqs * sfreq >= band[0]) & (spectra.freqs * sfreq <= band[1])


def estimate(
    halves: Halves, measure: Callable[[SiteSpectra], Array]
) -> tuple[Array, Array]:
    """Return a measure of the full fit, and its standard error.

    A half has twice the variance of the full fit, half of it shared with that fit. So
    its distance from the full fit is as large as the full fit's own error.
    """
    return _summarize(map(measure, (halves.whole, *halves.spectra)))


def _summarize(values: Iterable[Array]) -> tuple[Array, Array]:
    """Return the first value, and the distance of the halves' values from it."""
    whole, *others = values
    return whole, np.sqrt(sum((half - whole) ** 2 for half in others) / len(others))


def make_interval(halves: Halves, value: Array, error: Array) -> Array:
    """Return 95% limits on a last axis."""
    reach = halves.reach * error
    return np.stack([value - reach, value + reach], axis=-1).clip(0)


def measure_roots(forward: SiteSpectra, backward: SiteSpectra, band: Array) -> Array:
    """Return the root of each share, its net, and the part of a lead that is no lead.

    A link leads by as much as its root exceeds the opposite link's. Reversing time
    turns a true lead round. It leaves one that leakage and unequal noise have made, so
    the net is half of the difference between the two fits.
    """
    # The root of a share is nearly normal, with an error that hardly depends on it.
    root, turned = (np.sqrt(spectra.share(band)) for spectra in (forward, backward))
    lead, late = root - root.T, turned - turned.T
    return np.array([root, (lead - late) / 2, (lead + late) / 2])


def estimate_roots(halves: Halves, band: Array) -> tuple[Array, Array]:
    """Return :func:`measure_roots` of the full fit, and the standard errors."""
    fits = zip((halves.whole, *halves.spectra), halves.backward, strict=True)
    return _summarize(measure_roots(*pair, band) for pair in fits)


def bound_delays(halves: Halves, lag: Array, error: Array) -> tuple[Array, ...]:
    """Return delays or their upper bounds, the intervals, and which are measured."""
    limits = make_interval(halves, lag, np.hypot(error, _DELAY_BIAS))
    resolved = (lag >= _LEAST_DELAY) & (limits[..., 0] > 1)
    limits[~resolved, 0] = 0.0
    limits[..., 1] = limits[..., 1].clip(_LEAST_DELAY)
    return np.where(resolved, lag, limits[..., 1]), limits, resolved


@show_clock("Testing the links")
def test_links(
    evidence: Evidence, info: mne.Info, band: tuple[float, float]
) -> dict[str, Array]:
    """Return the arrays of a :class:`Links`, by the names of its fields."""
    halves, whole, sfreq = evidence.halves, evidence.halves.whole, info["sfreq"]
    inside = _mask_band(whole, sfreq, band)

    (root, net, _), (root_error, net_error, _) = estimate_roots(halves, inside)
    lag, lag_error = estimate(halves, lambda spectra: spectra.delay(inside))
    delays = _measure_delays(evidence, info, band, lag, lag_error)
    rng = np.random.default_rng(evidence.seed)
    cycles = band[0] / sfreq, band[1] / sfreq
    passed = max(band[0], info["highpass"]), min(band[1], find_upper_edge(info))
    near = _mask_band(whole, sfreq, passed if passed[0] + 1 < passed[1] else band)
    peaks, is_peak = _find_peaks(halves, near)
    return {
        "share": root**2,
        "share_interval": make_interval(halves, root, root_error).clip(max=1) ** 2,
        "p_value": reversal_p_values(
            *evidence.blocks, whole.n_lags, rng, evidence.n_permutations, cycles
        ),
        "direction": net / np.maximum(net_error, 1e-12),
        "net": net,
        **dict(zip(("delay", "delay_interval", "delay_resolved"), delays, strict=True)),
        "direct": _is_direct(halves, inside),
        "peak_frequency": sfreq * peaks,
        "peak_resolved": is_peak,
    }


def _measure_delays(
    evidence: Evidence,
    info: mne.Info,
    band: tuple[float, float],
    lag: Array,
    error: Array,
) -> tuple[Array, ...]:
    """Return what ``bound_delays`` does in seconds, at the recording's own rate.

    The model says where to look, and gives the bound if nothing is measured there.
    """
    halves, fast, sfreq = evidence.halves, evidence.fast, info["sfreq"]
    near = bound_delays(halves, lag, error)[1] / sfreq
    delay, limits = near[..., 1].copy(), near * [0, 1]
    resolved = np.zeros(lag.shape, bool)
    top = band[1] if band[1] < sfreq / 2 else USABLE_SHARE * fast.sfreq
    inside = (fast.freqs > max(band[0], info["highpass"])) & (fast.freqs <= top)
    # Line noise has a phase of its own at each site.
    inside &= np.abs(fast.freqs[:, None] - MAINS).min(axis=1) > 1
    if not inside.any() or not halves.model.n_lags:
        return delay, limits, resolved
    longest = (halves.model.n_lags + 1) / sfreq
    windows = (near + np.array([-1, 1]) / sfreq).clip(0, longest)
    for j, k in np.argwhere(~np.eye(len(lag), dtype=bool)).tolist():
        first, last = windows[j, k]
        fitted = fast.fit((j, k), inside, (first, last))
        (value, spread), (lobes, doubt) = map(_summarize, fitted)
        spread = np.hypot(spread, _DELAY_BIAS / fast.sfreq)
        low, high = make_interval(halves, value, spread)
        if (lobes > halves.reach * doubt).all() and first < low and high < last:
            delay[j, k], limits[j, k], resolved[j, k] = value, (low, high), True
    return delay, limits, resolved


def _find_peaks(halves: Halves, band: Array) -> tuple[Array, Array]:
    """Return where each directed coherence is highest, and whether that means much."""
    curves = np.array([x.measure("dc")[band] for x in (halves.whole, *halves.spectra)])
    peaks = halves.whole.freqs[band][curves.argmax(axis=1)]
    is_near = np.abs(peaks[1::2] - peaks[2::2]) <= _PEAK_DISTANCE
    stands_out = curves[0].max(axis=0) > _PEAK_HEIGHT * np.median(curves[0], axis=0)
    return peaks[0], stands_out & (is_near.mean(axis=0) >= _PEAK_AGREEMENT)


def _is_direct(halves: Halves, band: Array) -> Array:
    """Tell whether most of each share arrives without passing another site."""
    whole, *others = (
        spectra.direct_share(band) - _LEAST_DIRECT * spectra.share(band)
        for spectra in (halves.whole, *halves.spectra)
    )
    # Noise in the filters adds to any share, and twice as much in a half.
    return 2 * whole - np.mean(others, axis=0) > 0

"""The numbers behind each link, from refits on halves and from the reversal test."""

from collections.abc import Callable
from dataclasses import dataclass

import mne
import numpy as np
from scipy import stats

from .._base import Array, check_float
from ..algorithms.convolutive import SiteSpectra, reversal_p_values
from ._halves import Halves

LEAST_DELAY = 1.5  # samples; any shorter delay comes out as about one sample
LEAST_DIRECTION = 2.5  # standard errors
_LEAST_DIRECT = 0.5  # of a link's share
# Sources outside the model shift a delay alike in every refit, by about this much.
_DELAY_BIAS = 0.035  # samples
_NARROWEST = 2.0  # Hz: four frequencies of a block of the reversal test


@dataclass(frozen=True)
class Evidence:
    """What links in any band are computed from."""

    halves: Halves
    blocks: tuple[Array, int]  # of the site signals, as transform_blocks returns them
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


def mask_band(spectra: SiteSpectra, sfreq: float, band: tuple[float, float]) -> Array:
    """Tell of each frequency of ``spectra`` whether it lies in a band in Hz."""
    return (spectra.freqs * sfreq >= band[0]) & (spectra.freqs * sfreq <= band[1])


def estimate(
    halves: Halves, measure: Callable[[SiteSpectra], Array]
) -> tuple[Array, Array]:
    """Return a measure of the full fit, and its standard error.

    A half has twice the variance of the full fit, half of it shared with that fit. So
    its distance from the full fit is as large as the full fit's own error.
    """
    value = measure(halves.whole)
    squares = sum((measure(half) - value) ** 2 for half in halves.spectra)
    return value, np.sqrt(squares / len(halves.spectra))


def make_interval(halves: Halves, value: Array, error: Array) -> Array:
    """Return 95% limits on a last axis. A split's two halves mirror each other."""
    reach = stats.t.ppf(0.975, len(halves.agreement)) * error
    return np.stack([value - reach, value + reach], axis=-1).clip(0)


def weigh_links(
    evidence: Evidence, info: mne.Info, band: tuple[float, float]
) -> dict[str, Array]:
    """Return the arrays of a :class:`Links`, by the names of its fields."""
    halves, whole, sfreq = evidence.halves, evidence.halves.whole, info["sfreq"]
    inside = mask_band(whole, sfreq, band)

    def measure_roots(spectra: SiteSpectra) -> Array:
        # The root of a share is nearly normal, with an error that hardly depends on it.
        root = np.sqrt(spectra.share(inside))
        return np.array([root, root - root.T])

    (root, net), (root_error, net_error) = estimate(halves, measure_roots)
    lag, lag_error = estimate(halves, lambda spectra: spectra.delay(inside))
    limits = make_interval(halves, lag, np.hypot(lag_error, _DELAY_BIAS))
    resolved = (lag >= LEAST_DELAY) & (limits[..., 0] > 1)
    limits[~resolved, 0] = 0.0
    limits[..., 1] = limits[..., 1].clip(LEAST_DELAY)
    rng, cycles = (
        np.random.default_rng(evidence.seed),
        (band[0] / sfreq, band[1] / sfreq),
    )
    passed = max(band[0], info["highpass"]), min(band[1], info["lowpass"], 0.46 * sfreq)
    near = mask_band(whole, sfreq, passed if passed[0] + 1 < passed[1] else band)
    return {
        "share": root**2,
        "share_interval": make_interval(halves, root, root_error).clip(max=1) ** 2,
        "p_value": reversal_p_values(
            *evidence.blocks, whole.n_lags, rng, evidence.n_permutations, cycles
        ),
        "direction": net / np.maximum(net_error, 1e-12),
        "delay": np.where(resolved, lag, limits[..., 1]) / sfreq,
        "delay_interval": limits / sfreq,
        "delay_resolved": resolved,
        "direct": _is_direct(halves, inside),
        "peak_frequency": sfreq
        * whole.freqs[near][whole.measure("dc")[near].argmax(0)],
    }


def _is_direct(halves: Halves, band: Array) -> Array:
    """Tell whether most of each share arrives without passing another site."""
    whole, *others = (
        spectra.direct_share(band) - _LEAST_DIRECT * spectra.share(band)
        for spectra in (halves.whole, *halves.spectra)
    )
    # Noise in the filters adds to any share, and twice as much in a half.
    return 2 * whole - np.mean(others, axis=0) > 0

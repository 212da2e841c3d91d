"""The loops over one source's coefficients, which stay in the cache throughout."""

from ..._base import Array
from .._compile import inlined, kernel

DEGREES_OF_FREEDOM = 6.0
_TOLERANCE, _MOST_ITERATIONS = 1e-4, 50  # of a spectrum


@inlined
def _add_up(power: Array, spectrum: Array, first: int, last: int, sums: Array) -> None:
    """Store each frame's sum q of power over the spectrum."""
    for b in range(len(sums)):
        sums[b] = 0
    for f in range(first, last):
        precision = sums.dtype.type(1 / spectrum[f])
        for b in range(len(sums)):
            sums[b] += precision * power[f, b]


@inlined
def _fit_spectrum(
    power: Array, first: int, last: int, spectrum: Array, sums: Array, weights: Array
) -> None:
    """Store the most likely spectrum S of some bins, and each frame's q."""
    real = sums.dtype.type
    for b in range(len(sums)):
        weights[b] = 1
    for _ in range(_MOST_ITERATIONS):
        # At the optimum the weights (nu + n) / (nu + q) have a mean of 1. Imposing that
        # at every step makes the iteration converge much sooner.
        total, change = real(0), 0.0
        for b in range(len(sums)):
            total += weights[b]
        for f in range(first, last):
            value = real(0)
            for b in range(len(sums)):
                value += weights[b] * power[f, b]
            change = max(change, abs(1 - spectrum[f] * total / value))
            spectrum[f] = value / total
        _add_up(power, spectrum, first, last, sums)
        if change < _TOLERANCE:
            break
        for b in range(len(sums)):
            weights[b] = real(1) / (real(DEGREES_OF_FREEDOM) + sums[b])


@kernel
def weigh_source(
    values: Array,
    floor: float,
    edges: Array,
    spectra: Array,
    sums: Array,
    power: Array,
    gains: Array,
) -> None:
    """Fit a source's spectra, and multiply its (2, bin, frame) values by u.

    ``spectra`` is (band, bin) and zero, ``sums`` is (band, frame), and ``edges`` has
    each band's first bin and the one after its last. The other two are scratch:
    (bin, frame) and as ``sums``.
    """
    real, (n_bins, n_frames) = sums.dtype.type, power.shape
    for f in range(n_bins):
        for b in range(n_frames):
            cosine, sine = values[0, f, b], values[1, f, b]
            power[f, b] = real(0.5) * (cosine * cosine + sine * sine) + real(floor)
    for band in range(len(edges)):
        first, last = edges[band, 0], edges[band, 1]
        _fit_spectrum(power, first, last, spectra[band], sums[band], gains[band])
        above = real(DEGREES_OF_FREEDOM + last - first)
        for b in range(n_frames):
            gains[band, b] = above / (real(DEGREES_OF_FREEDOM) + sums[band, b])
    weights = power[0]
    for f in range(n_bins):
        for b in range(n_frames):
            weights[b] = 0
        for band in range(len(edges)):
            if edges[band, 0] <= f < edges[band, 1]:
                precision = real(1 / spectra[band, f])
                for b in range(n_frames):
                    weights[b] += precision * gains[band, b]
        for part in range(2):
            for b in range(n_frames):
                values[part, f, b] *= weights[b]

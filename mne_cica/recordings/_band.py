"""The rate and pass band at which a model sees a recording."""

import math
from dataclasses import dataclass

import mne

from .._base import Array, check_float, check_frequency

# FIF files keep rates and cutoffs in single precision.
_TOLERANCE = 1e-6
USABLE_SHARE = 0.46  # of the rate: above it, resampling has lowered the power


@dataclass(frozen=True)
class Band:
    """A sampling rate and the edges of a pass band (None where open), in Hz."""

    sfreq: float
    l_freq: float | None = None
    h_freq: float | None = None

    @classmethod
    def from_info(
        cls,
        info: mne.Info,
        sfreq: float | None = None,
        l_freq: float | None = None,
        h_freq: float | None = None,
    ) -> "Band":
        """Return the recording's band, narrowed (never widened) as asked."""
        rate = float(info["sfreq"])
        # Headers can give None, NaN, zero or a cutoff beyond the Nyquist frequency.
        low, high = (
            float(edge) if edge and 0 < edge < rate / 2 * (1 - _TOLERANCE) else None
            for edge in (info["highpass"], info["lowpass"])
        )
        if sfreq is not None and _exceeds(rate, check_float(sfreq, "sfreq")):
            rate = float(sfreq)
        if l_freq is not None and _exceeds(check_float(l_freq, "l_freq"), low or 0.0):
            low = check_frequency(float(l_freq), "l_freq")
        if h_freq is not None and _exceeds(high or rate / 2, h_freq):
            high = check_frequency(float(h_freq), "h_freq")
        if low is not None and low >= min(rate / 2, high or math.inf):
            raise ValueError(
                f"Nothing is left between the high-pass at {low:g} Hz and "
                f"{min(rate / 2, high or math.inf):g} Hz, the upper limit set by the "
                "low-pass and sfreq. Raise sfreq (None keeps the recording's rate) or "
                "lower the high-pass."
            )
        return cls(rate, low, high)

    def rate_for(self, info: mne.Info) -> float:
        """Return the rate to which a recording is brought: ours, but for rounding."""
        rate = float(info["sfreq"])
        if _exceeds(self.sfreq, rate):
            raise ValueError(
                f"The recording is sampled at {rate:g} Hz, below the model's "
                f"{self.sfreq:g} Hz, and data is never resampled up. Use the recording "
                f"as it was before resampling, or fit again with sfreq={rate:g}."
            )
        return self.sfreq if _exceeds(rate, self.sfreq) else rate

    def missing_edges(self, info: mne.Info) -> tuple[float | None, float | None]:
        """Return the high-pass and low-pass that a recording has not had yet."""
        has = Band.from_info(info)
        low, high = self.l_freq, self.h_freq
        return (
            low if low and _exceeds(low, has.l_freq or 0.0) else None,
            high if high and _exceeds(has.h_freq or has.sfreq / 2, high) else None,
        )

    def design_filter(self, info: mne.Info) -> Array | None:
        """Return the FIR filter of ``inst.filter(*missing_edges)``, if any."""
        low, high = self.missing_edges(info)
        if low is None and high is None:
            return None
        return mne.filter.create_filter(None, info["sfreq"], low, high, verbose="error")


def find_upper_edge(info: mne.Info, share: float = USABLE_SHARE) -> float:
    """Return the highest frequency in Hz that a recording has at its full power."""
    return min(info["lowpass"] or math.inf, share * info["sfreq"])


def _exceeds(first: float, second: float) -> bool:
    return first > second * (1 + _TOLERANCE)

"""Cross-correlation, coherence and inter-trial coherence (Dyrholm, appendix E)."""

from typing import Any

import mne
import numpy as np
from mne.time_frequency import AverageTFR, Spectrum, morlet, tfr_array_morlet

from .._base import (
    Array,
    Most,
    check_float,
    check_frequency,
    check_limit,
    check_option,
    progress_bar,
    resolve_alias,
    verbose,
)
from ..algorithms.segments import center, lagged_covariances
from ..model import SIGNAL_KINDS, CICAState, ShortDataError, as_sources, check_pick
from ..recordings import find_upper_edge
from ._containers import CoherenceSpectrum, SourceTFR, find_own_rows
from ._spectra import Welch
from ._trials import Trials

_ITC_METHODS = ("phase", "linear")
_LEAST_REACH = 0.3  # seconds of lag, by default
_WAVELET = 0.5  # cycles for each Hz, which makes every wavelet 0.8 s long
_FEWEST_CYCLES, _N_FREQS, _HIGHEST = 1.5, 16, 40.0
_TOP_SHARE = 0.45  # of the rate, which the default frequencies of all releases have


@verbose
def compute_cross_correlation(
    cica: CICAState,
    inst: Any,
    pick: int,
    *,
    reference: str | None = None,
    tmax: float | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> mne.Evoked:
    """Correlate what one CC puts into each IC with what it puts into one of them.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    %(pick)s
    reference : str | None
        One of ``cica.input_names_``, or None for the IC that the CC dominates.
    tmax : float | None
        The longest lag in seconds. None takes twice the length of the mixing
        filters, and at least 0.3 s.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    correlation : mne.Evoked
        A misc channel for each IC, with the lag as time. A peak at a positive lag
        means that the CC reaches this IC later than it reaches the reference.

    See Also
    --------
    compute_coupling : Delays that are not blurred by the CC's own rhythm.
    """
    sources = as_sources(cica, inst, reject_by_annotation)
    sfreq = sources.sfreq
    pick, names = check_pick(pick, cica.n_components_), cica.input_names_
    if reference is None:
        reference = names[find_own_rows(sources.shares)[pick]]
    check_option(reference, "reference", names)
    row = names.index(reference)
    longest = max(part.shape[1] for part in sources.activations) - 1
    if tmax is None:
        n_lags = min(max(2 * cica.n_lags_, round(_LEAST_REACH * sfreq)), longest)
    elif (
        n_lags := round(check_float(tmax, "tmax", most=Most.SECONDS) * sfreq)
    ) > longest:
        raise ValueError(
            f"tmax must be at most {longest / sfreq:g} s, the longest good segment or "
            f"epoch, got {tmax}."
        )
    # Equation E.1, for each contribution against the reference.
    covariances = lagged_covariances(center(sources.contribution(pick)), n_lags)
    both_sides = np.vstack([covariances[:0:-1, row], covariances[:, :, row]])
    variances = np.diag(covariances[0])
    return mne.EvokedArray(
        _divide(both_sides, np.sqrt(variances * variances[row])).T,
        mne.create_info(list(names), sfreq, "misc"),
        tmin=-n_lags / sfreq,
        comment=f"{cica.cc_names_[pick]} against its part in {names[row]}",
        verbose="error",
    )


@verbose
def compute_coherence(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    ccs: Any = None,
    picks: Any = None,
    fmin: float = 0.0,
    fmax: float | None = None,
    n_fft: int | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Spectrum:
    """Compute the coherence of each pair of CCs, or of ICs.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    kind : str
        ``"innovations"``, ``"whitened"`` or ``"activations"``. The contributions of
        one CC are filtered copies of each other, and so wholly coherent.
    %(ccs)s
    %(fmin_fmax)s
    %(n_fft)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    coherence : mne.time_frequency.Spectrum
        A misc channel for each pair, named like ``"CC000 & CC001"``. The values are
        magnitudes from 0 to 1, the square root of :func:`scipy.signal.coherence`.
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_option(kind, "kind", SIGNAL_KINDS)
    sources = as_sources(cica, inst, reject_by_annotation)
    welch = Welch(sources, fmin, fmax, n_fft)
    ((segments, names),) = sources.select(kind, picks)
    if len(names) < 2:
        raise ValueError(f"Coherence needs at least two signals, got only {names}.")
    welch.check_coherence()
    # Equation E.2.
    by_frequency = (part.transpose(2, 0, 1) for part in welch.transform(segments))
    cross = np.asarray(sum(x @ x.conj().transpose(0, 2, 1) for x in by_frequency))
    power = np.einsum("fii->fi", cross).real
    first, second = np.triu_indices(len(names), 1)
    coherence = _divide(
        np.abs(cross[:, first, second]), np.sqrt(power[:, first] * power[:, second])
    )
    pairs = [f"{names[i]} & {names[j]}" for i, j in zip(first, second, strict=True)]
    return CoherenceSpectrum(coherence.T, pairs, welch.freqs, sources.sfreq)


@verbose
def compute_itc(
    cica: CICAState,
    inst: Any,
    kind: str = "innovations",
    *,
    measure: str | None = None,
    method: str = "phase",
    ccs: Any = None,
    picks: Any = None,
    stimulus: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    freqs: Any = None,
    n_cycles: Any = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> AverageTFR:
    """Compute inter-trial coherence with MNE's Morlet wavelets.

    Parameters
    ----------
    %(cica)s
    inst : mne.io.Raw | mne.Epochs
        The recording. A Raw is unmixed before it is cut.
    %(kind)s
    %(itc_options)s
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    itc : mne.time_frequency.AverageTFR
        Magnitudes from 0 to 1, as misc channels; ``nave`` is the number of trials.
        Its ``get_data`` and ``plot`` need no ``picks``.
    """
    method = resolve_alias("phase", measure=measure, method=method)
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_option(method, "method", _ITC_METHODS)
    trials = Trials(as_sources(cica, inst, reject_by_annotation), stimulus, tmin, tmax)
    return measure_itc(trials, kind, picks, freqs, n_cycles)[method]


def measure_itc(
    trials: Trials,
    kind: str,
    picks: Any = None,
    freqs: Any = None,
    n_cycles: Any = None,
) -> dict[str, AverageTFR]:
    """Return the coherence of section E.4 by both methods, which share a transform."""
    sfreq, n_trials = trials.sources.sfreq, len(trials.numbers)
    if n_trials < 2:
        raise ShortDataError(
            "Inter-trial coherence needs at least two trials, got one."
        )
    freqs, n_cycles = _choose_wavelets(trials, freqs, n_cycles)
    reach = max(len(wavelet) for wavelet in morlet(sfreq, freqs, n_cycles)) // 2
    window = slice(reach, reach + len(trials.times))
    # Events that fall between the model's samples would scatter the phases.
    turns = np.exp(2j * np.pi * np.outer(trials.offsets, freqs))[..., None]
    phase, linear, names = [], [], []
    for segments, rows in trials.sources.select(kind, picks):
        names += rows
        data = trials.cut(segments, reach, reach)
        # All rows at once can take gigabytes.
        for row in progress_bar("Wavelets", range(len(rows))):
            transform = tfr_array_morlet(
                data[:, [row]],
                sfreq,
                freqs,
                n_cycles,
                output="complex",
                verbose="error",
            )[:, 0, :, window]
            transform *= turns
            amplitude = np.abs(transform)
            phase.append(np.abs(_divide(transform, amplitude).mean(axis=0)))
            spread = np.sqrt(np.mean(amplitude**2, axis=0))
            linear.append(_divide(np.abs(transform.mean(axis=0)), spread))
    return {
        method: SourceTFR(
            mne.create_info(names, sfreq, "misc"),
            np.array(values),
            trials.times.copy(),
            freqs,
            nave=n_trials,
            comment=f"Inter-trial {method} coherence",
            method="morlet",
        )
        for method, values in zip(_ITC_METHODS, (phase, linear), strict=True)
    }


def _choose_wavelets(trials: Trials, freqs: Any, n_cycles: Any) -> tuple[Array, Any]:
    """Fill in frequencies and widths that fit the window and the model's band."""
    sfreq, duration = trials.sources.sfreq, trials.times[-1] - trials.times[0]
    width = _WAVELET * min(duration, 1.0)
    if freqs is None:
        lowest = _FEWEST_CYCLES / width
        highest = min(_HIGHEST, find_upper_edge(trials.sources.cica.info_, _TOP_SHARE))
        if lowest >= highest:
            raise ShortDataError(
                f"A window of {duration:g} s is too short for wavelets below "
                f"{highest:g} Hz. Use longer trials, or give freqs and n_cycles."
            )
        freqs = np.linspace(lowest, highest, _N_FREQS)
    freqs = np.array(freqs, float, ndmin=1)
    rising = freqs.ndim == 1 and len(freqs) and (np.diff(freqs, prepend=0) > 0).all()
    if not rising or freqs[-1] > sfreq / 2:
        raise ValueError(
            f"freqs must rise from above 0 to at most {sfreq / 2:g} Hz, half the "
            f"model's rate, got {freqs}."
        )
    check_frequency(freqs[0], "the lowest of freqs")
    if n_cycles is not None:
        check_limit(np.max(n_cycles), "n_cycles", Most.CYCLES)
        check_limit(
            np.max(n_cycles / freqs),
            "window of a wavelet, n_cycles / freqs,",
            Most.SECONDS,
        )
    return freqs, width * freqs if n_cycles is None else n_cycles


def _divide(numerator: Array, denominator: Array) -> Array:
    """Return the ratio, or 0 where a signal is silent."""
    return numerator / np.where(denominator > 0, denominator, np.inf)

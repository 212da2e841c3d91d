"""One participant's spectra, ERPs, time-frequency power and links in each condition.

Power is a geometric mean over windows of one length. Unlike the logarithm of an
arithmetic mean, it does not depend on the number of trials, in which conditions differ.
It does depend on that length, since a short window smears the peaks.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from ..._base import Array
from ...algorithms.evoked import FEWEST_TRIALS
from ...model import ShortDataError, SourceSignals
from ...recordings import find_upper_edge
from .._selection import Chosen, Run, Selection
from .._trials import RAW_WINDOW, Trials, TrialSpan
from ..links._bands import BANDS, split_lagged
from ..links._conditions import find_places
from ..links._lagged import fill_pairs
from ..links._ongoing import find_events
from ..links._power import measure_power
from ..links._regression import TargetRegression

Window = tuple[float | None, float | None]
_SPAN_WINDOW = (-0.5, 3.0)  # seconds
_LOWEST_WAVELET, _WAVELET_STEP = 4, 2  # Hz
_PADDING = 0.5  # seconds; a wavelet of freq / 2 cycles reaches 0.4 s to each side
_MOST_TIMES = 40  # of the time-frequency power
_BATCH = 32  # trials
_HIGHEST = 45.0  # Hz
# Seconds. Spans differ between participants too, and a group takes the longest that all
# have.
_WINDOWS = 1.0, 0.75, 0.5, 0.4, 0.3, 0.2
_WINDOWS_AT_ONCE = 512


def measure_conditions(
    sources: SourceSignals,
    sites: list[Array],
    conditions: Mapping[str, list[str]],
    window: Window,
    freqs: Array,
    keep_evoked: bool = False,
    runs: Sequence[Run] = (),
) -> tuple[dict[str, Any], list[str]]:
    """Return the arrays of a :class:`Participant` by condition, and what to warn of.

    A condition that the participant lacks is NaN.
    """
    selection, rate = Selection.of(sources.inst, runs), sources.inst.info["sfreq"]
    chosen, notes = selection.choose(conditions, rate, window[0] is None)
    places, spans = {}, {}
    for i, (label, selectors) in enumerate(conditions.items()):
        own, lengths = _find_places(sources, chosen[i], window)
        if len(own) >= FEWEST_TRIALS:
            places[i], spans[i] = own, float(np.median(lengths or 0))
        elif len(chosen[i].onsets) or not selection.is_elsewhere(selectors):
            notes.append(
                f"The condition {label!r} is left out: it has {len(own)} good trials, "
                f"and needs {FEWEST_TRIALS}."
            )
    timed = [i for i in places if not chosen[i].is_whole]
    if timed and all(spans[i] for i in timed):
        # A response outlasts a short stimulus.
        end = np.clip(min(spans[i] for i in timed), RAW_WINDOW[1], _SPAN_WINDOW[1])
        window = _SPAN_WINDOW[0], float(end)
    trials = {}
    for i in timed:
        try:
            trials[i] = Trials(sources, chosen[i], *window)
        except ShortDataError as error:
            notes.append(f"{list(conditions)[i]!r} has no ERP. {error}")
    count, n_conditions = len(sites[0]), len(conditions)
    arrays = _measure_responses(trials, sites, freqs, n_conditions)
    vary = any(spans[i] for i in timed)
    arrays |= _measure_spectra(places, sites, sources.sfreq, freqs, n_conditions, vary)
    arrays["link_shares"] = _make_unknown(n_conditions, count, count)
    arrays["power"] = _make_unknown(n_conditions, count)
    if places and sources.cica.n_lags_ and count > 1:
        arrays["link_shares"][list(places)] = _measure_links(sources, places)
        whole = 10 * np.log10(np.hstack(sources.whitened).var(axis=1))
        arrays["power"][list(places)] = (
            measure_power(sources, [*places.values()]) - whole
        )
    arrays["lagged"] = _measure_lagged(sources, places, n_conditions, keep_evoked)
    n_trials = np.array([len(places.get(i, ())) for i in range(n_conditions)], int)
    return arrays | {"n_trials": n_trials}, notes


def _make_unknown(*shape: int) -> Array:
    return np.full(shape, np.nan, np.float32)


def _find_places(
    sources: SourceSignals, events: Chosen, window: Window
) -> tuple[list[TrialSpan], list[float]]:
    try:
        return find_places(sources, events, *window)
    except ShortDataError:
        return [], []


def _measure_spectra(
    places: dict[int, list[TrialSpan]],
    sites: list[Array],
    sfreq: float,
    freqs: Array,
    n_conditions: int,
    vary: bool,
) -> dict[str, Any]:
    parts = {i: [sites[k][:, a:b] for k, a, b, _ in places[i]] for i in places}
    lengths = [[part.shape[1] for part in own] for own in parts.values()]
    windows = _choose_windows(lengths, sfreq, vary) if places else []
    spectra = _make_unknown(len(windows) or 1, n_conditions, len(sites[0]), len(freqs))
    for values, seconds in zip(spectra, windows, strict=False):
        for i, own in parts.items():
            values[i] = measure_spectra(own, sfreq, freqs, seconds)
    return {"spectra": spectra[0], "shorter": spectra[1:], "windows": windows}


def _measure_responses(
    trials: dict[int, Trials], sites: list[Array], freqs: Array, n_conditions: int
) -> dict[str, Any]:
    """Return the ERPs and the time-frequency power, with their axes."""
    times = next((each.times for each in trials.values()), np.zeros(0))
    step, count = max(math.ceil(len(times) / _MOST_TIMES), 1), len(sites[0])
    wavelets = freqs[(freqs >= _LOWEST_WAVELET) & (freqs % _WAVELET_STEP == 0)]
    erps = _make_unknown(n_conditions, count, len(times))
    tfr = _make_unknown(n_conditions, count, len(wavelets), len(times[::step]))
    for i, each in trials.items():
        mean = each.cut(sites).mean(axis=0)
        baseline = mean[:, times < 0].mean(axis=1) if times[0] < 0 else np.zeros(count)
        erps[i] = mean - baseline[:, None]
        if len(wavelets):
            tfr[i] = _measure_tfr(each, sites, wavelets, step)
    axes = {"times": times, "tfr_times": times[::step], "tfr_freqs": wavelets}
    return axes | {"erps": erps, "tfr": tfr}


def _measure_tfr(trials: Trials, sites: list[Array], freqs: Array, step: int) -> Array:
    sfreq = trials.sources.sfreq
    padding = math.ceil(_PADDING * sfreq)
    data = trials.cut(sites, padding, padding)
    total = np.zeros(())
    for start in range(0, len(data), _BATCH):
        power = mne.time_frequency.tfr_array_morlet(
            data[start : start + _BATCH],
            sfreq,
            freqs,
            freqs / 2,
            decim=slice(padding, -padding, step),
            output="power",
            verbose="error",
        )
        # With this factor, MNE's wavelets give a density, as in the spectra.
        total = total + _to_decibels(power / sfreq).sum(axis=0)
    return total / len(data)


def _measure_lagged(
    sources: SourceSignals,
    places: dict[int, list[TrialSpan]],
    n_conditions: int,
    keep_evoked: bool,
) -> Array:
    """Return the imaginary coherency of a participant, with NaN where unknown."""
    count, events = sources.cica.n_components_, find_events(sources, keep_evoked)
    values = _make_unknown(1 + n_conditions, len(BANDS), count, count)
    for rows, groups in (([0], None), ([1 + i for i in places], [*places.values()])):
        with suppress(ShortDataError):
            if rows and count > 1:
                parts, bands = split_lagged(sources, events, groups, None)
                sums = np.array([part.sum(axis=0) for part in parts])
                columns = [list(BANDS).index(name) for name in bands]
                values[np.ix_(rows, columns)] = fill_pairs(sums, count)
    return values


def _measure_links(sources: SourceSignals, places: dict[int, list[TrialSpan]]) -> Array:
    """Return (condition, target, driver) shares, whose noise has a mean of zero."""
    groups = list(places.values())
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    members = 1.0 * (labels == np.arange(len(groups))[:, None])
    roots = np.stack(
        [
            TargetRegression(sources, target, groups).solve(members).roots
            for target in range(sources.cica.n_components_)
        ],
        axis=1,
    )
    return roots * np.abs(roots)


def choose_frequencies(info: mne.Info) -> Array:
    """Return the whole frequencies in a model's band."""
    high = min(find_upper_edge(info), _HIGHEST)
    return np.arange(max(math.ceil(info["highpass"] + 0.5), 2), math.floor(high) + 1.0)


def _choose_windows(lengths: list[list[int]], sfreq: float, vary: bool) -> list[float]:
    """Return the seconds of windows that suit the trials of all conditions.

    If trials ``vary`` in length, those are all the usual windows that most can hold.
    """
    room = min(round(sfreq), *(int(np.quantile(own, 0.25)) for own in lengths))
    fitting = [x for x in _WINDOWS if round(x * sfreq) <= room]
    return (
        fitting if vary and fitting else [1.0 if room == round(sfreq) else room / sfreq]
    )


def measure_spectra(
    parts: list[Array], sfreq: float, freqs: Array, seconds: float | None = None
) -> Array:
    """Return (row, frequency) power in dB; by default from windows of up to 1 s."""
    size = round(sfreq)
    length = min(size, int(np.median([part.shape[1] for part in parts])))
    length = length if seconds is None else round(seconds * sfreq)
    windows = [
        window
        for part in parts
        if part.shape[1] >= length
        for window in sliding_window_view(part, length, axis=1).swapaxes(0, 1)[
            :: length - length // 2
        ]
    ]
    total = 0.0
    for start in range(0, len(windows), _WINDOWS_AT_ONCE):
        some = np.array(windows[start : start + _WINDOWS_AT_ONCE])
        own, power = signal.periodogram(some, sfreq, "hamming", size)
        total = total + _to_decibels(power).sum(axis=0)
    return np.array([np.interp(freqs, own, x) for x in np.divide(total, len(windows))])


def _to_decibels(power: Array) -> Array:
    """Return decibels whose mean, for Gaussian noise, is that of the mean power."""
    return 10 * np.log10(np.exp(np.euler_gamma) * power + 1e-300)

"""One person's spectra, ERPs, time-frequency power and links in each condition.

Power is a geometric mean over windows of one length. Unlike the logarithm of an
arithmetic mean, it does not depend on the number of trials, in which conditions differ.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import mne
import numpy as np

from ..._base import Array
from ...model import ShortDataError, Sources
from .._events import check_names, list_events
from .._trials import Place, Trials
from ..links._bands import BANDS, split_lagged
from ..links._conditions import find_places
from ..links._evidence import find_upper_edge
from ..links._lagged import fill_pairs
from ..links._ongoing import find_events
from ..links._power import measure_power
from ..links._regression import FEWEST_TRIALS, TargetRegression

Window = tuple[float | None, float | None]
_HIGHEST = 45.0  # Hz
_SPAN_WINDOW = (-0.5, 3.0)  # seconds
_LOWEST_WAVELET, _WAVELET_STEP = 4, 2  # Hz
_PADDING = 0.5  # seconds; a wavelet of freq / 2 cycles reaches 0.4 s to each side
_MOST_TIMES = 40  # of the time-frequency power
_BATCH = 32  # trials


def match_events(events: list[str], known: Any) -> list[str]:
    """Return those of a condition's events that are among ``known``."""
    names = sorted(set(known))
    return [
        e
        for e in events
        if mne.event.match_event_names(names, [e], on_missing="ignore")
    ]


def check_conditions(conditions: Mapping[str, list[str]], known: list[str]) -> None:
    """Refuse events that are not among ``known``, and conditions that overlap."""
    found = [
        name
        for events in conditions.values()
        for name in check_names(events, known, "--conditions, or conditions in Python")
    ]
    if twice := sorted({name for name in found if found.count(name) > 1}):
        raise ValueError(
            f"The event {twice[0]!r} belongs to more than one of the conditions "
            f"{list(conditions)}. Name conditions that exclude each other."
        )


def choose_frequencies(info: mne.Info) -> Array:
    """Return the whole frequencies in a model's band."""
    high = min(find_upper_edge(info), _HIGHEST)
    return np.arange(max(math.ceil(info["highpass"] + 0.5), 2), math.floor(high) + 1.0)


def measure_spectra(parts: list[Array], sfreq: float, freqs: Array) -> Array:
    """Return (row, frequency) power in dB, from windows of 1 s or the usual part."""
    size = round(sfreq)
    length = min(size, int(np.median([part.shape[1] for part in parts])))
    total, count = 0.0, 0
    for part in (part for part in parts if part.shape[1] >= length):
        power, own = mne.time_frequency.psd_array_welch(
            part,
            sfreq,
            n_fft=size,
            n_per_seg=length,
            n_overlap=length // 2,
            average=None,
            verbose="error",
        )
        total, count = total + _to_db(power).sum(axis=2), count + power.shape[2]
    return np.array([np.interp(freqs, own, row) for row in np.divide(total, count)])


def _to_db(power: Array) -> Array:
    """Return decibels whose mean, for Gaussian noise, is that of the mean power."""
    return 10 * np.log10(np.exp(np.euler_gamma) * power + 1e-300)


def measure_conditions(
    sources: Sources,
    sites: list[Array],
    conditions: Mapping[str, list[str]],
    window: Window,
    freqs: Array,
    keep_evoked: bool = False,
) -> tuple[dict[str, Array], list[str]]:
    """Return the arrays of a :class:`Person` by condition, and what to warn of.

    A condition that the person lacks is NaN.
    """
    known, sfreq, count = list_events(sources.inst), sources.sfreq, len(sites[0])
    events = [match_events(names, known) for names in conditions.values()]
    found = [_find_places(sources, names, window) for names in events]
    places = {i: p for i, (p, _) in enumerate(found) if len(p) >= FEWEST_TRIALS}
    notes = [
        f"The condition {label!r} is left out: it has {len(found[i][0])} good trials, "
        f"and needs {FEWEST_TRIALS}."
        for i, label in enumerate(conditions)
        if i not in places
    ]
    if places and all(found[i][1] for i in places):
        shortest = min(found[i][1] for i in places)
        window = _SPAN_WINDOW[0], min(shortest, _SPAN_WINDOW[1])
    trials = {}
    for i in places:
        try:
            trials[i] = Trials(sources, events[i], *window)
        except ShortDataError as error:
            notes.append(f"{list(conditions)[i]!r} has no ERP. {error}")
    times = next((each.times for each in trials.values()), np.zeros(0))
    step = max(math.ceil(len(times) / _MOST_TIMES), 1)
    wavelets = freqs[(freqs >= _LOWEST_WAVELET) & (freqs % _WAVELET_STEP == 0)]
    shapes = {
        "spectra": (len(freqs),),
        "erps": (len(times),),
        "tfr": (len(wavelets), len(times[::step])),
        "link_shares": (count,),
        "power": (),
    }
    arrays = {
        key: np.full((len(conditions), count, *shape), np.nan, np.float32)
        for key, shape in shapes.items()
    }
    for i, own in places.items():
        parts = [sites[segment][:, start:stop] for segment, start, stop, _ in own]
        arrays["spectra"][i] = measure_spectra(parts, sfreq, freqs)
    for i, each in trials.items():
        erps = each.cut(sites).mean(axis=0)
        baseline = erps[:, times < 0].mean(axis=1) if times[0] < 0 else np.zeros(count)
        arrays["erps"][i] = erps - baseline[:, None]
        if len(wavelets):
            arrays["tfr"][i] = _measure_tfr(each, sites, wavelets, step)
    if places and sources.cica.n_lags_ and count > 1:
        arrays["link_shares"][list(places)] = _measure_links(sources, places)
        arrays["power"][list(places)] = measure_power(sources, list(places.values()))
    arrays["lagged"] = _measure_lagged(sources, places, len(conditions), keep_evoked)
    n_trials = np.array([len(places.get(i, ())) for i in range(len(conditions))], int)
    axes = {"times": times, "tfr_times": times[::step], "tfr_freqs": wavelets}
    return arrays | axes | {"n_trials": n_trials}, notes


def _find_places(
    sources: Sources, events: list[str], window: Window
) -> tuple[list[Place], float]:
    """Return a condition's trials, and their usual seconds if they are spans."""
    try:
        places, spans = find_places(sources, events, *window) if events else ([], [])
    except ShortDataError:
        return [], 0.0
    return places, float(np.median(spans or 0))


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
        total = total + _to_db(power / sfreq).sum(axis=0)
    return total / len(data)


def _measure_lagged(
    sources: Sources,
    places: dict[int, list[Place]],
    n_conditions: int,
    keep_evoked: bool,
) -> Array:
    """Return the imaginary coherency as a :class:`Person` has it; NaN if unknown."""
    count, events = sources.cica.n_components_, find_events(sources, keep_evoked)
    values = np.full((1 + n_conditions, len(BANDS), count, count), np.nan, np.float32)
    for rows, groups in (([0], None), ([1 + i for i in places], [*places.values()])):
        with suppress(ShortDataError):
            if rows and count > 1:
                parts, bands = split_lagged(sources, events, groups, None)
                sums = np.array([part.sum(axis=0) for part in parts])
                columns = [list(BANDS).index(name) for name in bands]
                values[np.ix_(rows, columns)] = fill_pairs(sums, count)
    return values


def _measure_links(sources: Sources, places: dict[int, list[Place]]) -> Array:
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

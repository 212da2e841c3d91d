"""Plot the artifacts of a cleaner, and a recording before and after it."""

from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .._base import Array, Most, check_float, fill_doc, quietly, verbose
from ..cleaning import (
    CleanerState,
    Comparison,
    MeanWave,
    apply,
    check_not_cleaned,
    get_components,
    get_fit,
    match_epochs,
)
from ..recordings import (
    as_prepared,
    find_channels,
    get_positions,
    pick_names,
    place_by_name,
)
from ._canvas import BLUE, RED, finish, make_axes, plain, write_note
from ._scalp import Scalp, choose_mapped_sensors

_SIDES = (("Before", RED), ("After", "k"))
_MOST_TRACES, _TRIED = 16, 40  # channels; windows of which a telling one is chosen
_UNITS = {"mag": (1e15, "fT"), "grad": (1e13, "fT/cm"), "csd": (1e3, "mV/m²")}
_COLUMNS, _MOST_MAPS = 9, 45


@verbose
def plot_cleaning(
    cleaner: CleanerState,
    inst: Any,
    *,
    picks: Any = None,
    start: float | None = None,
    duration: float = 10.0,
    reject_by_annotation: bool = True,
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot a recording before cleaning in red, and after it in black.

    Parameters
    ----------
    %(cleaner)s
    inst : mne.io.Raw | mne.Epochs | mne.Evoked | mne_cica.Prepared
        The recording before it is cleaned. It is not changed. Of Epochs, the average is
        shown.
    picks : str | list | slice | None
        The channels. None takes up to 16, from the front of the head to the back.
    start : float | None
        The first second of a Raw that is shown. None chooses a part with artifacts.
    duration : float
        The seconds of a Raw that are shown.
    %(reject_by_annotation_apart)s
    %(axes)s
    %(show)s
    %(verbose)s

    %(figure)s
    """
    check_float(duration, "duration", most=Most.SIMULATED_SECONDS)
    prepared = as_prepared(inst)
    check_not_cleaned(get_fit(cleaner), prepared.inst.info)
    if (
        start is not None
        and check_float(start, "start", allow_zero=True) >= prepared.inst.times[-1]
    ):
        raise ValueError(
            f"start is {start:g} s, and the recording ends at "
            f"{prepared.inst.times[-1]:g} s. Give an earlier time."
        )
    names = None if picks is None else pick_names(prepared.inst.info, picks)
    cleaned = apply(
        cleaner,
        prepared,
        copy=True,
        reject_by_annotation=reject_by_annotation,
        verbose=quietly(),
    )
    figure = draw_traces(
        cleaner.info_, prepared._open(), cleaned, names, start, duration, axes
    )
    return finish(figure, show)


def draw_traces(
    sensors: mne.Info,
    stored: Any,
    cleaned: Any,
    names: list[str] | None = None,
    start: float | None = None,
    duration: float = 10.0,
    axes: Any = None,
) -> Figure:
    """Draw some channels of a recording and of its cleaned copy, above each other."""
    if len(set(sensors.get_channel_types())) > 1:
        sensors = mne.pick_info(sensors, choose_mapped_sensors(sensors)[0])
    names = names or _spread_channels(sensors)
    kind = stored.get_channel_types(names[:1])[0]
    scale, unit = _UNITS.get(kind, (1e6, "µV"))
    if isinstance(stored, mne.io.BaseRaw):
        sfreq, picks = stored.info["sfreq"], find_channels(stored.info, names)
        size = min(max(round(duration * sfreq), 2), stored.n_times)

        def read(first: int) -> Array:
            return np.array(
                [x.get_data(picks, first, first + size) for x in (stored, cleaned)]
            )

        if start is None:
            starts = np.linspace(0, stored.n_times - size, _TRIED).astype(int)
            changes = [
                np.nan_to_num(np.diff(read(k), axis=0).std(axis=2).sum())
                for k in starts
            ]
            # The largest change of all is often a bad segment.
            start = starts[np.argsort(changes)[-_TRIED // 8]] / sfreq
        values = read(first := round(start * sfreq))
        times = (first + np.arange(values.shape[2])) / sfreq
    else:
        sides = match_epochs(stored, cleaned), cleaned
        values, times = np.array([x.get_data(names) for x in sides]), stored.times
        values = values.mean(axis=1) if values.ndim == 4 else values
    values = scale * np.ma.masked_invalid(values)
    values -= np.ma.median(values[1], axis=1)[:, None]
    gap = float(f"{6 * np.ma.median(values[1].std(axis=1)) or 1.0:.1g}")
    figure, (ax,) = make_axes(axes, size=(10, 1.5 + 0.33 * len(names)))
    offsets = -gap * np.arange(len(names))
    for side, (label, color) in zip(values, _SIDES, strict=True):
        lines = ax.plot(times, side.T + offsets, color=color, linewidth=0.6)
        lines[0].set_label(label)
    ax.set_yticks(offsets, [plain(name) for name in names], fontsize=8)
    ax.set(xlabel="Time (s)", ylabel=f"Channels, {gap:g} {unit} apart", xmargin=0)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return figure


def _place(info: mne.Info) -> mne.Info:
    return info if get_positions(info)[1].any() else place_by_name(info)


def _spread_channels(info: mne.Info) -> list[str]:
    """Return some channels, from the front of the head to the back."""
    order = np.argsort(
        -np.nan_to_num(get_positions(_place(info))[0][:, 1]), kind="stable"
    )
    chosen = np.unique(np.linspace(0, len(order) - 1, _MOST_TRACES).round().astype(int))
    return [info["ch_names"][k] for k in order[chosen]]


@fill_doc
def plot_artifacts(
    cleaner: CleanerState, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot the scalp maps of a cleaner's artifacts.

    Parameters
    ----------
    %(cleaner)s
    %(axes)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        An artifact with lags has a row of maps on one scale. Each of the others has one
        map, on a scale of its own; the first 45 are drawn.
    """
    components = get_components(cleaner)
    lagged = [x for x in components if len(x.times) > 1]
    plain_maps = [x for x in components if len(x.times) == 1][:_MOST_MAPS]
    n_rows = max(len(lagged) + -(-len(plain_maps) // _COLUMNS), 1)
    figure, (ax,) = make_axes(axes, size=(10, 0.2 + 1.3 * n_rows))
    if not components:
        write_note(ax, "No artifact was found")
        return finish(figure, show)
    ax.set(xlim=(0, _COLUMNS), ylim=(n_rows, 0))
    ax.set_axis_off()
    scalp = Scalp(_place(cleaner.info_))

    def draw(place: int, values: Array, title: str, limit: float | None = None) -> None:
        row, column = divmod(place, _COLUMNS)
        scalp.draw(ax, values, (column + 0.05, row + 0.2, 0.9, 0.75), limit)
        ax.text(column + 0.5, row + 0.17, plain(title), ha="center", fontsize=7)

    for row, evoked in enumerate(lagged):
        # Equal shares of the response lie between the lags, so that each shows some.
        power = np.cumsum(np.sum(evoked.data**2, axis=0) ** 0.75)
        lags = np.searchsorted(
            power, power[-1] * (np.arange(_COLUMNS) + 0.5) / _COLUMNS
        )
        for column, lag in enumerate(np.unique(lags)):
            title = f"{evoked.comment}, {1000 * evoked.times[lag]:.0f} ms"
            draw(
                row * _COLUMNS + column,
                evoked.data[:, lag],
                title,
                np.abs(scalp.take(evoked.data)).max(),
            )
    for place, evoked in enumerate(plain_maps, len(lagged) * _COLUMNS):
        draw(place, evoked.data[:, 0], evoked.comment)
    return finish(figure, show)


def draw_spectra(comparison: Comparison) -> Figure:
    """Draw the channels' mean spectrum and their range, before and after."""
    figure, (ax,) = make_axes(None, size=(10, 4))
    freqs = comparison.freqs[1:]
    for power, (label, color) in zip(
        1e12 * comparison.spectra[..., 1:], _SIDES, strict=True
    ):
        decibels = 10 * np.log10(power.clip(1e-12))
        low, high = np.quantile(decibels, [0.05, 0.95], axis=0)
        ax.fill_between(freqs, low, high, color=color, alpha=0.12, linewidth=0)
        ax.plot(
            freqs,
            10 * np.log10(power.mean(axis=0).clip(1e-12)),
            color=color,
            label=label,
            linewidth=1,
        )
    ax.set(xlabel="Frequency (Hz)", ylabel="Power (dB re 1 µV²/Hz)", xmargin=0)
    ax.legend(frameon=False)
    return figure


def draw_mean_wave(wave: MeanWave) -> Figure:
    """Draw each channel's mean wave before and after on one scale, and what went."""
    figure, panels = make_axes(None, 1, 3, size=(10, 3), sharey=True)
    before, after = 1e6 * wave.values
    sides = *_SIDES, ("Removed", BLUE)
    for ax, values, (label, color) in zip(
        panels, (before, after, before - after), sides, strict=True
    ):
        ax.plot(wave.times, values.T, color=color, linewidth=0.5, alpha=0.6)
        ax.set(xlabel="Time (s)", xmargin=0)
        ax.set_title(label, fontsize="medium")
    panels[0].set_ylabel("Amplitude (µV)")
    return figure

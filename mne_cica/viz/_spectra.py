"""Power spectra (Dyrholm, figures 7.11 to 7.13)."""

import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from .._base import Array, check_option, resolve_alias, verbose
from ..analysis import compute_spectra
from ..model import KINDS, CICAState, SourceSignals, as_sources, check_picks, get_places
from ._canvas import finish, make_axes, make_panels, plain

POWER_LABEL = "Power (dB re 1 a.u.²/Hz)"
_LEAST_SHARE, _MOST_SHOWN = 0.03, 3  # of the contributions to an IC
_TITLES = {
    "innovations": "Innovations",
    "whitened": "Whitened innovations",
    "activations": "Activations",
}


@verbose
def plot_spectra(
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
    axes: Any = None,
    show: bool = True,
    verbose: bool | str | int | None = None,
) -> Figure:
    """Plot the power spectra that :func:`mne_cica.compute_spectra` computes.

    Parameters
    ----------
    %(cica)s
    %(inst)s
    kind : str
        ``"innovations"``, ``"whitened"`` or ``"activations"`` give one panel.
        ``"contributions"`` gives one for each IC, with its own spectrum and those of
        its three largest contributions, if they explain 0.03 of its variance.
    %(ccs)s
    %(fmin_fmax)s
    %(n_fft)s
    %(reject_by_annotation)s
    axes : matplotlib.axes.Axes | list of matplotlib.axes.Axes | None
        An Axes for each panel, or None for a new figure.
    %(show)s
    %(verbose)s

    %(figure)s
    """
    picks = resolve_alias(ccs=ccs, picks=picks)
    check_option(kind, "kind", KINDS)
    sources = as_sources(cica, inst, reject_by_annotation)
    band: dict[str, Any] = {"fmin": fmin, "fmax": fmax, "n_fft": n_fft}
    if picks is not None:
        picks = check_picks(picks, cica.n_components_, kind)
    if kind == "contributions":
        return finish(_draw_contributions(sources, band, picks, axes), show)
    spectrum = compute_spectra(cica, sources, kind, picks=picks, **band)
    names = get_places(cica).tag_all(spectrum.ch_names)
    numbers = range(len(names)) if picks is None else picks
    n_columns = math.ceil(len(names) / 16)
    figure, (ax,) = make_axes(axes, size=(5.4 + 1.2 * n_columns, 3.6))
    lines = [
        ax.plot(spectrum.freqs, to_decibels(power), linewidth=1, **get_style(number))[0]
        for number, power in zip(numbers, spectrum.get_data(), strict=True)
    ]
    ax.legend(
        lines,
        [plain(name) for name in names],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=n_columns,
        fontsize=8,
        frameon=False,
    )
    ax.set(xlabel="Frequency (Hz)", ylabel=POWER_LABEL, xmargin=0)
    ax.set_title(_TITLES[kind], fontsize="medium")
    return finish(figure, show)


def _draw_contributions(
    sources: SourceSignals, band: dict[str, Any], picks: Any, axes: Any
) -> Figure:
    cica, tag = sources.cica, get_places(sources.cica).tag
    picks = check_picks(picks, cica.n_components_)
    n_inputs = len(cica.input_names_)
    spectrum = compute_spectra(cica, sources, "contributions", picks=picks, **band)
    parts = to_decibels(spectrum.get_data()).reshape(len(picks), n_inputs, -1)
    wholes = to_decibels(
        compute_spectra(cica, sources, "activations", **band).get_data()
    )
    figure, panels = make_panels(axes, n_inputs, "Frequency (Hz)", POWER_LABEL)
    for row, (ax, shares) in enumerate(
        zip(panels, sources.shares[:, picks], strict=True)
    ):
        ax.plot(spectrum.freqs, wholes[row], color="black", linewidth=2)
        for index in np.argsort(-shares)[:_MOST_SHOWN]:
            if shares[index] >= _LEAST_SHARE:
                label = plain(
                    tag(f"{cica.cc_names_[picks[index]]} ({shares[index]:.0%})")
                )
                style = get_style(picks[index])
                ax.plot(spectrum.freqs, parts[index, row], lw=1, label=label, **style)
        low, high = ax.get_ylim()
        # The legend gets a strip of its own, below the curves.
        ax.set(ylim=(low - 0.1 * (len(ax.lines) - 1) * (high - low), high), xmargin=0)
        if len(ax.lines) > 1:
            ax.legend(
                loc="lower left",
                fontsize=6.5,
                frameon=False,
                borderpad=0,
                handlelength=1.5,
                labelspacing=0.2,
            )
        ax.set_title(plain(tag(cica.input_names_[row])), fontsize=9, y=1)
    return figure


def to_decibels(power: Array) -> Array:
    """Return power in decibels, with a gap where there is none."""
    return 10 * np.log10(np.where(power > 0, power, np.nan))


def get_style(number: int) -> dict[str, Any]:
    """Return a color and dash pattern that tell a component in every figure."""
    dashes = ("-", "--", ":", "-.")[number // 10 % 4]
    return {"color": matplotlib.colormaps["tab10"](number % 10), "linestyle": dashes}

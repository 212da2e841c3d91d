"""Plot the criterion of the order search."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._base import fill_doc
from ..model import OrderSelection
from ._canvas import check_result, finish, make_axes


@fill_doc
def plot_order(order: OrderSelection, *, axes: Any = None, show: bool = True) -> Figure:
    """Plot both steps of the choice of the model's order.

    Parameters
    ----------
    order : mne_cica.OrderSelection
        The result of :func:`mne_cica.select_order`.
    %(axes_two)s
    %(show)s

    Returns
    -------
    figure : matplotlib.figure.Figure
        The criterion relative to the best fit of each step, so that higher is
        better, with jackknife standard errors if they were computed.
    """
    check_result(order, OrderSelection, "order", "select_order")
    figure, panels = make_axes(axes, 1, 2, size=(8.0, 3.6))
    table, total = order.table, order.n_lags + order.n_source_lags
    titles = (
        "Step 1: how long is the memory? (M = 0)",
        f"Step 2: is it in the mixing? (L + M = {total})",
    )
    unit = (
        "BIC (nats)"
        if order.criterion == "bic"
        else "Held-out log-likelihood\n(nats per sample)"
    )
    sample = f" of {1000 / order.sfreq:.3g} ms" if order.sfreq else ""
    for step, (ax, title) in enumerate(zip(panels, titles, strict=True), start=1):
        ax.set_title(title, fontsize="medium")
        ax.set_xlabel(f"Mixing order L (samples{sample})")
        ax.set_ylabel(f"{unit}, relative to the best")
        rows = np.flatnonzero(table["step"] == step)
        if not len(rows):
            continue
        rows = rows[np.argsort(table["n_lags"][rows])]
        lags, values = table["n_lags"][rows], table[order.criterion][rows]
        values = values - np.nanmax(values)
        errors = table["bic_error"][rows]
        has_errors = order.criterion == "bic" and np.isfinite(errors).any()
        ax.errorbar(
            lags, values, errors if has_errors else None, fmt="o-", ms=3.5, capsize=2
        )
        best = order.n_lags if step == 2 else lags[np.nanargmax(values)]
        label = (
            f"Chosen: L = {best}, M = {order.n_source_lags}"
            if step == 2
            else f"Best: L = {best}"
        )
        ax.plot(
            best, values[lags == best][0], "*", color="C3", ms=12, zorder=3, label=label
        )
        if (failed := ~table["converged"][rows].astype(bool)).any():
            ax.plot(lags[failed], values[failed], "kx", zorder=4, label="Not converged")
        ax.set_xlim(-0.5 - 0.03 * lags[-1], 0.5 + 1.03 * lags[-1])
        ax.xaxis.set_major_locator(
            MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        )
        ax.legend(fontsize="small")
    return finish(figure, show)

"""The words and tables of the report, as HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..analysis import Coupling, Crosstalk
from ..model import Sources

_MOST_LINKS = 40

_LIMITS = (
    "Low crosstalk is necessary for independence, but not sufficient: other models "
    "reach it too. It is measured on this recording, which flatters a model that was "
    "fitted to it.",
    "A delay is no proof that one area causes the other's activity. Both may follow "
    "a source outside the chosen subspace, or the same stimulus.",
    "A CC is known only up to a filter. Its contributions are well defined; the color "
    "of its innovation and the shape of a single mixing filter are not.",
    "One fit does not show that a CC replicates. Split-half reliability does.",
)


def write_paragraph(text: str, style: str = "") -> str:
    """Return text as a paragraph with Bootstrap's classes ``style``."""
    return f'<p class="{style}">{escape(text)}</p>'


def write_summary(
    sources: Sources, crosstalks: Sequence[Crosstalk | None], trials: str
) -> str:
    """Return the verdict, a table of facts, and what they do not prove."""
    cica, model = sources.cica, sources.cica.model_
    inputs = "channels" if cica.ica_ is None else "ICs"
    seconds = sum(part.shape[1] for part in sources.activations) / sources.sfreq
    pieces = "epochs" if sources.is_epoched else "good segments"
    radius = np.abs(model.poles()).max(initial=0.0)
    before, after = (
        "not defined for one signal" if crosstalk is None else f"{crosstalk.max():.2%}"
        for crosstalk in crosstalks
    )
    order = next((f" of order {c.order}" for c in crosstalks if c is not None), "")
    method = cica.method.upper()
    if cica.method == "cicaar" and cica.n_components_ < len(cica.input_names_):
        method += f", {cica.configuration}"
    facts = {
        "File": _name_files(sources.inst),
        "Data": f"{seconds:.1f} s; {pieces}: {len(sources.activations)}",
        "Method": method,
        f"Inputs ({len(cica.input_names_)} {inputs})": ", ".join(cica.input_names_),
        "Convolutive components (CCs)": cica.n_components_,
        "Mixing filters": _count_lags(cica.n_lags_, cica.sfreq_),
        "Source filters": _count_lags(cica.n_source_lags_, cica.sfreq_),
        "Rate of the model": f"{cica.sfreq_:g} Hz",
        "Band": f"{cica.info_['highpass']:g} to {cica.info_['lowpass']:g} Hz",
        "Convergence": "converged" if model.converged else "not converged",
        "Stability": f"{'stable' if radius < 1 else 'unstable'}: the largest pole has "
        f"radius {radius:.4f}",
        f"Largest crosstalk{order}, before ({inputs})": before,
        f"Largest crosstalk{order}, after (CCs)": after,
        "Trials": trials,
        "Made with": f"mne_cica {__version__}",
    }
    html = ""
    if cica.order_ is not None:
        html += write_paragraph(cica.order_.verdict, "alert alert-primary fs-5")
    if not model.converged:
        text = "The fit did not converge. Do not interpret the results below."
        html += write_paragraph(text, "alert alert-danger")
    limits = list(_LIMITS)
    if cica.order_ is None:
        limits.insert(
            0,
            "The orders were given, not chosen from the data, so nothing here shows "
            'that the mixture is convolutive. Fit with n_lags="auto" to test that.',
        )
    items = "".join(f"<li>{escape(text)}</li>" for text in limits)
    table = _write_table((), (row for row in facts.items() if row[1] != ""))
    return f"{html}{table}<h5>What this does not prove</h5><ul>{items}</ul>"


def write_coupling(coupling: Coupling) -> str:
    """Return the table of who drives whom."""
    links = coupling.get_links()
    if not links:
        return write_paragraph("No delayed link explains 1% of its target's variance.")
    head = ("Driver", "Target", "Through", "Delay (ms)", "Share of the target (%)")
    rows = (
        (
            x["driver"],
            x["target"],
            x["cc"],
            f"{x['delay_ms']:.4g}",
            f"{100 * x['share']:.1f}",
        )
        for x in links[:_MOST_LINKS]
    )
    text = "Delayed links that explain at least 1% of the target's variance"
    if len(links) > _MOST_LINKS:
        text += f": the strongest {_MOST_LINKS} of {len(links)}"
    return write_paragraph(f"{text}.") + _write_table(head, rows)


def _write_table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def write_row(cells: Sequence[Any], tag: str) -> str:
        return "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells)

    top = f"<thead><tr>{write_row(head, 'th')}</tr></thead>" if head else ""
    body = "".join(f"<tr>{write_row(row, 'td')}</tr>" for row in rows)
    style = "table table-sm table-striped"
    return f'<table class="{style}">{top}<tbody>{body}</tbody></table>'


def _count_lags(n_lags: int, sfreq: float) -> str:
    return f"order {n_lags} ({1000 * n_lags / sfreq:.4g} ms)"


def _name_files(inst: Any) -> str:
    """Return the names of the files, without the folders: reports get passed on."""
    paths = getattr(inst, "filenames", None) or [getattr(inst, "filename", None)]
    text = ", ".join(dict.fromkeys(Path(path).name for path in paths if path))
    # A name in another encoding holds surrogates, which could not be saved.
    return text.encode(errors="replace").decode()

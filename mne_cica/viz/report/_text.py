"""The words and tables of the report, as HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...analysis import (
    Coupling,
    Crosstalk,
    FitCheck,
    LaggedCoherence,
    Links,
    Stability,
    list_pairs,
)
from ...analysis.links import LEAST_STABILITY
from ...cleaning import describe_artifacts, get_fit
from ...ica import ICQuality
from ...model import (
    CICAState,
    SourceSignals,
    describe_inputs,
    describe_model,
    get_places,
    get_sites,
)
from ...recordings import describe_misalignment
from ...sites import LEAST_SUPPORT, Sites, list_sites

_MOST_LINKS, _MOST_PASSED_OVER = 40, 15

_LIMITS = (
    "Low crosstalk is necessary for independence, but not sufficient: other models "
    "reach it too. It is measured on this recording, which flatters a model that was "
    "fitted to it.",
    "A delay is no proof that one area causes the other's activity. Both may follow "
    "a source outside the chosen subspace, or the same stimulus.",
    "Stability leaves out the choice of ICs. Another recording of this participant may "
    "have a stable CC's source and yet not choose it; given sites avoid that.",
)
COARSE = (
    "Each dipole is fitted in a sphere and carried to a standard brain. Expect it to "
    "be 1 to 2 cm off, and too deep if its map is broad: that tells the lobe, not the "
    "gyrus."
)
_UNANCHORED = (
    "Without anchoring a CC is known only up to a filter. Its contributions are well "
    "defined; the color of its innovation and the shape of a mixing filter are not."
)


class Markup(str):
    """Text that is HTML already, and goes into a table as it is."""


def write_paragraph(text: str, style: str = "") -> str:
    """Return text as a paragraph with Bootstrap's classes ``style``."""
    return f'<p class="{style}">{escape(text)}</p>'


def write_list(texts: Iterable[str], style: str = "") -> str:
    """Return texts as a list with Bootstrap's classes ``style``."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul class="{style}">{items}</ul>' if style else f"<ul>{items}</ul>"


def write_alerts(texts: Iterable[str]) -> str:
    """Return each text in a red box."""
    return "".join(write_paragraph(text, "alert alert-danger") for text in texts)


def write_summary(
    sources: SourceSignals, crosstalks: Sequence[Crosstalk | None], trials: str
) -> str:
    """Return the verdict on the order, a table of facts, and their limits."""
    cica, model = sources.cica, sources.cica.model_
    inputs = describe_inputs(cica)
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
        "Cleaning": "none" * (not (cica.recording_quality_ or cica.cleaner_)),
        "Method": method,
        "Model": describe_model(cica),
        f"Inputs ({len(cica.input_names_)} {inputs})": ", ".join(cica.input_names_),
        "Convolutive components (CCs)": cica.n_components_,
        "Mixing filters": _count_lags(cica.n_lags_, cica.sfreq_),
        "Source filters": _count_lags(cica.n_source_lags_, cica.sfreq_),
        "Rate of the model": f"{cica.sfreq_:g} Hz",
        "Band": f"{cica.info_['highpass']:g} to {cica.info_['lowpass']:g} Hz",
        "Convergence": "converged" if model.converged else "not converged",
        "Inverse filter": f"{'stable' if radius < 1 else 'unstable'}: the largest "
        f"pole has radius {radius:.4f}",
        f"Largest crosstalk{order}, before ({inputs})": before,
        f"Largest crosstalk{order}, after (CCs)": after,
        "Trials": trials,
        "Made with": f"mne_cica {__version__}",
    }
    html = ""
    if cica.order_ is not None:
        html += write_paragraph(cica.order_.verdict, "alert alert-primary fs-5")
    limits = [*_LIMITS, *[_UNANCHORED] * (cica.n_lags_ > 0 and not model.anchored)]
    if cica.order_ is None:
        limits.insert(
            0,
            "The orders were given, not chosen from the data, so nothing here shows "
            'that the mixture is convolutive. Fit with n_lags="auto" to test that.',
        )
    table = write_table((), (row for row in facts.items() if row[1] != ""))
    return f"{html}{table}<h5>What this does not prove</h5>{write_list(limits)}"


def write_verdict(sources: SourceSignals, stability: Stability | None) -> str:
    """Return the first lines: what not to interpret and the cure, if anything."""
    cica, spread = sources.cica, sources.misalignment
    grave = [describe_misalignment(spread)] if spread else []
    if not cica.model_.converged:
        grave.append("The fit did not converge. Do not interpret the results below.")
    sites, good = get_sites(cica), []
    if stability is None:
        doubts = ["The CCs' stability was not measured."]
    else:
        doubts = stability.describe()[1:]
        if not doubts and sites.borne_out.all():
            good.append(
                "Every CC comes out again from halves of the data, with a stability of "
                f"{stability.stability.min():.2f} or more."
            )
    doubts += sites.describe()[1:] if not sites.borne_out.all() else []
    held, *missed = cica.response_.describe() if cica.response_ else [""]
    styles = {
        "danger": grave,
        "warning": doubts + [f"{held} {text}" for text in missed],
        "success": good * (not grave),
        "secondary": [held] * bool(held and not missed),
    }
    return "".join(
        write_paragraph(text, f"alert alert-{style} fs-5")
        for style, texts in styles.items()
        for text in texts
    )


def write_quality(sources: SourceSignals) -> str:
    """Return what was found in the recording, or that it was not checked."""
    quality, alerts = sources.cica.recording_quality_, []
    sentences = ["The recording was taken as it is, without cleaning."]
    if quality is not None:
        sentences, alerts = quality.describe(), quality.list_warnings()
        if not quality._is_of(sources.prepared, sources.reject_by_annotation):
            sentences.insert(
                0,
                "This list is of the recording that was fitted. Of the one shown here, "
                f"{sources.removed_seconds:.1f} s of large artifacts are left out.",
            )
    if (cleaner := sources.cica.cleaner_) is not None:
        sentences = sentences * (quality is not None) + describe_artifacts(
            get_fit(cleaner)
        )
    return write_alerts(alerts) + write_list(sentences, "fs-5")


def write_lagged(lagged: LaggedCoherence) -> str:
    """Return in sentences which sites interact with a lag."""
    items = write_list(lagged.describe(), "fs-5")
    return f"<h5>Which sites interact with a lag</h5>{items}" + write_paragraph(
        "A pair is listed if volume conduction cannot explain its imaginary "
        "coherency, the number in brackets (p is corrected for all pairs and "
        "bands). The sign does not tell who drives: the links below do, where the "
        "evidence allows it. It is measured at the recording's rate, so a band can "
        "reach above the model's.",
        "text-muted",
    )


def write_links(links: Links | None, reason: str) -> str:
    """Return the links in sentences, or the reason why none were tested."""
    if links is None:
        return write_paragraph(reason)
    sentences = links.describe()
    if (extra := len(sentences) - _MOST_LINKS) > 1:
        sentences[_MOST_LINKS - 1 : -1] = [f"{extra} weaker links are not listed."]
    items = write_list(sentences, "fs-5")
    return f"<h5>Who drives whom</h5>{items}" + write_paragraph(
        "A link is listed if volume conduction cannot explain it (p is corrected for "
        "all pairs), both CCs are stable, and halves of the data agree on its size and "
        "on a direction that turns round when time is reversed. The ranges are 95% "
        "intervals. A source outside the model that drives both sites can also "
        "cause it.",
        "text-muted",
    )


def write_sites(sites: Sites) -> str:
    """Return where each site lies, and how well the data supports a given one."""
    rows, (origin, *doubts) = list_sites(sites), sites.describe()
    columns = {"CC": "{cc}", "Place": "{place}"}
    note = ""
    if sites.given is not None:
        columns |= {
            "Match": "{match:.2f}",
            "Share": "{share:.0%}",
            "Contrast": "{contrast:.2f}",
        }
        note = (
            "The match is the correlation of a site's map in this recording with the "
            "given one. The share is its part of the power along that map. The "
            "contrast is about 0 if its signal is like the background. The data "
            "supports a site if these reach {match:g}, {share:.0%} and {contrast:g}. "
        ).format_map(LEAST_SUPPORT)
    if np.isfinite(rows[0]["mni_x"]):
        columns["MNI (mm)"] = "{mni_x:.0f}, {mni_y:.0f}, {mni_z:.0f}"
        columns["Unexplained"] = "{residual_variance:.0%}"
        columns |= {"Nearest region (AAL)": "{region}"} if rows[0]["region"] else {}
        note += COARSE
    style = "" if sites.borne_out.all() else "alert alert-warning"
    cells = ([text.format_map(row) for text in columns.values()] for row in rows)
    return (
        write_paragraph(f"{origin.partition(':')[0]}.")
        + "".join(write_paragraph(text, style) for text in doubts)
        + write_table(list(columns), cells)
        + write_paragraph(note, "text-muted")
    )


def name_ccs(cica: CICAState, stability: Stability | None) -> list[str]:
    """Return the CCs with their places, each with its stability if that is known."""
    names = list(map(get_places(cica).spell, cica.cc_names_))
    if stability is None:
        return names
    pairs = zip(names, stability.stability, strict=True)
    return [f"{name}, stability {value:.2f}" for name, value in pairs]


def write_trust(cica: CICAState, stability: Stability | None, check: FitCheck) -> str:
    """Return each CC's stability, and the check of the fit."""
    html = ""
    if stability is not None:
        names = map(stability.places.spell, cica.cc_names_)
        rows = zip(names, stability.stability, stability.by_split.T, strict=True)
        html = write_paragraph(
            "Stability is the correlation between a CC's innovation as one half of the "
            f"data gives it and as the other half does. Under {LEAST_STABILITY:g}, a "
            "CC is unstable."
        ) + write_table(
            ("CC", "Stability", "Range over the splits"),
            (
                (name, f"{value:.2f}", f"{min(x):.2f} to {max(x):.2f}")
                for name, value, x in rows
            ),
        )
    return html + write_paragraph(check.verdict)


def write_selection(quality: ICQuality, chosen: list[int] | None) -> str:
    """Return which ICs look like brain, and why the strongest others do not."""
    others = [k for k in np.argsort(-quality.variance_share) if k not in quality.brain]
    text = (
        f"{len(quality.brain)} of {len(quality.kinds)} ICs look like brain activity: "
        f"{quality.brain}. The model has {chosen}. {' '.join(quality.notes)}"
    )
    rows = [
        (
            f"ICA{k:03d}",
            f"{quality.variance_share[k]:.1%}",
            quality.kinds[k],
            quality.reasons[k],
        )
        for k in others[:_MOST_PASSED_OVER]
    ]
    head = "Strongest of the others", "Variance", "Judged as", "Because"
    return write_paragraph(text) + (write_table(head, rows) if rows else "")


def write_coupling(coupling: Coupling) -> str:
    """Return the table of what each input shares with the others."""
    pairs = [row for row in list_pairs(coupling) if row["share"] >= 0.01]
    if not pairs:
        return write_paragraph("No CC explains 1% of the variance of another input.")
    head = ("CC", "Its own input", "Other input", "Share of the other (%)")
    rows = (
        (
            coupling.places.spell(x["cc"]),
            x["driver"],
            coupling.places.tag(x["target"]),
            f"{100 * x['share']:.1f}",
        )
        for x in pairs[:_MOST_LINKS]
    )
    text = "What each CC explains of the other inputs, at any lag and without a test"
    if len(pairs) > _MOST_LINKS:
        text += f" (the strongest {_MOST_LINKS} of {len(pairs)})"
    return write_paragraph(f"{text}. This shows no direction.") + write_table(
        head, rows
    )


def write_table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a table in HTML, with each cell escaped unless it is Markup."""

    def write_row(cells: Sequence[Any], tag: str) -> str:
        texts = (x if isinstance(x, Markup) else escape(str(x)) for x in cells)
        return "".join(f"<{tag}>{text}</{tag}>" for text in texts)

    top = f"<thead><tr>{write_row(head, 'th')}</tr></thead>" if head else ""
    body = "".join(f"<tr>{write_row(row, 'td')}</tr>" for row in rows)
    style = "table table-sm table-striped align-middle"
    return f'<table class="{style}">{top}<tbody>{body}</tbody></table>'


def _count_lags(n_lags: int, sfreq: float) -> str:
    return f"order {n_lags} ({1000 * n_lags / sfreq:.4g} ms)"


def _name_files(inst: Any) -> str:
    """Return the names of the files, without the folders: reports get passed on."""
    paths = getattr(inst, "filenames", None) or [getattr(inst, "filename", None)]
    text = ", ".join(dict.fromkeys(Path(path).name for path in paths if path))
    # A name in another encoding holds surrogates, which could not be saved.
    return text.encode(errors="replace").decode()

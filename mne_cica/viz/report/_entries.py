"""Draw the entries of a report, and add them."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..._base import collect_seldom, progress_bar, quietly, share_with_assistant
from .._canvas import off_screen
from ._files import save_if_wanted

# Returns a figure, or HTML that says why there is none.
Draw: TypeAlias = Callable[[], Figure | str]
# MNE's Report cannot start with some entries folded. A link to one unfolds it.
_FOLD = """
document.addEventListener("DOMContentLoaded", () => {
  const tag = '[data-mne-tags~="diagnostics"]';
  const isPure = (item) => item?.matches(tag)
    && !item.querySelector(`.accordion-item:not(${tag})`);
  for (const item of document.querySelectorAll(`.accordion-item${tag}`)) {
    const parent = item.parentElement.closest(".accordion-item");
    if (!isPure(item) || isPure(parent)) continue;
    const fold = (folded) => {
      item.querySelector(".accordion-collapse").classList.toggle("show", !folded);
      item.querySelector(".accordion-button").classList.toggle("collapsed", folded);
      item.querySelector(".accordion-button").setAttribute("aria-expanded", !folded);
    };
    fold(true);
    for (const link of document.querySelectorAll("#toc a")) {
      if (item.contains(document.getElementById(link.hash.slice(1)))) {
        link.addEventListener("click", () => fold(false), true);
      }
    }
  }
});
"""
_TURN = (
    "this.closest('div').querySelectorAll('figure')"
    ".forEach((page, number) => page.hidden = number != this.value)"
)


class Entry(NamedTuple):
    """HTML, a figure, or figures to leaf through."""

    title: str
    content: str | Draw | list[Draw]
    caption: Any = None
    section: str | None = None
    is_folded: bool = False


def add_entries(report: mne.Report, entries: Sequence[Entry], tag: str) -> None:
    """Add the entries to a report, once all their figures are drawn."""
    groups = [_list_figures(entry) for entry in entries]
    figures = [
        (draw, len(group) == 1, entry.title)
        for entry, group in zip(entries, groups, strict=True)
        for draw in group
    ]
    calls = (
        partial(_render, save_if_wanted(draw(), title), report.image_format, is_alone)
        for draw, is_alone, title in figures
    )
    bar = progress_bar("Figures", calls, total=len(figures))
    # What was done to the recording has been logged once; each figure would again.
    with off_screen(), collect_seldom(), mne.use_log_level(quietly()):
        drawn = iter(share_with_assistant(bar))
        if any(entry.is_folded for entry in entries):
            report.add_custom_js(_FOLD)
        for entry, group in zip(entries, groups, strict=True):
            parts = [next(drawn) for _ in group] or [entry.content]
            tags = (tag, *["diagnostics"] * entry.is_folded)
            place = {"title": entry.title, "section": entry.section, "tags": tags}
            if isinstance(parts[0], str):
                # A name in another encoding holds surrogates, which could not be saved.
                report.add_html(parts[0].encode(errors="replace").decode(), **place)
            elif isinstance(parts[0], bytes) and parts[1:]:
                report.add_html(_write_pages(parts, entry.caption), **place)
            elif isinstance(parts[0], bytes):
                with TemporaryDirectory() as folder:
                    (path := Path(folder, "figure.png")).write_bytes(parts[0])
                    report.add_image(
                        path, caption=np.ravel(entry.caption).tolist()[0], **place
                    )
            else:
                # MNE's slider cannot show SVG.
                kind = "png" if parts[1:] and report.image_format == "svg" else None
                report.add_figure(
                    parts, caption=entry.caption, image_format=kind, **place
                )


def _list_figures(entry: Entry) -> list[Draw]:
    if isinstance(entry.content, str):
        return []
    return entry.content if isinstance(entry.content, list) else [entry.content]


def _render(figure: Figure | str, image_format: str, is_alone: bool) -> Any:
    """Return a figure as a PNG file, or as pixels where MNE must compress it itself."""
    if isinstance(figure, str) or (image_format == "svg" and is_alone):
        return figure
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())
    if image_format != "png":
        return pixels
    # A palette of 256 colors makes the file a third as large, and is quicker to write.
    image, file = Image.fromarray(pixels).convert("RGB"), BytesIO()
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    colors = np.reshape(image.getpalette() or [], (-1, 3))
    colors[np.asarray(image)[0, 0]] = pixels[0, 0, :3]  # the background stays exact
    image.putpalette(colors.ravel().tolist())
    image.save(file, "png")
    return file.getvalue()


def _write_pages(files: list[bytes], captions: Sequence[str]) -> str:
    """Return PNG files with a slider, for which MNE's own would encode them again."""
    pages = "".join(
        f'<figure{" hidden" * bool(number)}><img class="figure-img img-fluid mx-auto '
        f'd-block" src="data:image/png;base64,{b64encode(file).decode()}" alt="">'
        '<figcaption class="figure-caption text-center">'
        f"{escape(caption)}</figcaption></figure>"
        for number, (file, caption) in enumerate(zip(files, captions, strict=True))
    )
    return (
        '<div><label class="small d-block w-75 mx-auto">Move the slider to browse.'
        f'<input type="range" class="form-range" value="0" max="{len(files) - 1}" '
        f'autocomplete="off" oninput="{_TURN}"></label>{pages}</div>'
    )

"""Write a notebook beside each of the gallery's scripts in tutorials/."""

import ast
import json
import re
import textwrap
from pathlib import Path

TUTORIALS = Path(__file__).parents[1] / "tutorials"


def to_markdown(text):
    """Convert the little reStructuredText that the tutorials use."""
    text = re.sub(r"^(.+)\n=+$", r"# \1", text, flags=re.MULTILINE)
    text = re.sub(r"^(.+)\n-+$", r"## \1", text, flags=re.MULTILINE)
    text = re.sub(r":(?:ref|doc|term):`([^`<]+?)\s*(?:<[^>]+>)?`", r"\1", text)
    text = re.sub(r":(?:func|class|meth):`(?:~[\w.]+\.)?([\w.]+)`", r"`\1`", text)
    text = re.sub(
        r"\.\. code-block:: (\w+)\n\n((?: {3}.*\n?)+)",
        lambda found: f"~~~{found[1]}\n{textwrap.dedent(found[2]).rstrip()}\n~~~\n",
        text,
    )
    return text.replace("``", "`").strip()


def hide_figure(code):
    """End a cell that plots with a semicolon, so that its figure appears only once."""
    last = ast.parse(code).body[-1]
    plots = isinstance(last, ast.Expr) and re.search(
        r"plot|legend|set_|colorbar", ast.unparse(last)
    )
    return code + ";" * bool(plots)


def make_notebook(script):
    """Return the text of a script's notebook."""
    _, title, body = script.read_text(encoding="utf-8").split('"""', 2)
    blocks = [("markdown", to_markdown(title))]
    for block in body.split("# %%\n")[1:]:
        comment = re.match(r"(#.*\n)*", block)[0]
        blocks.append(("markdown", to_markdown(re.sub(r"(?m)^# ?", "", comment))))
        code = re.sub(r"# sphinx_gallery_.*\n", "", block[len(comment) :]).strip()
        blocks.append(("code", code and hide_figure(code)))
    cells = [
        {"cell_type": kind, "id": f"cell-{number}", "metadata": {}}
        | ({"execution_count": None, "outputs": []} if kind == "code" else {})
        | {"source": text.splitlines(keepends=True)}
        for number, (kind, text) in enumerate(blocks)
        if text
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    about = {"kernelspec": kernel, "language_info": {"name": "python"}}
    notebook = {"cells": cells, "metadata": about, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    for path in TUTORIALS.glob("*.py"):
        path.with_suffix(".ipynb").write_text(make_notebook(path), encoding="utf-8")

"""The examples of the README and the docstrings run, and so do the notebooks."""

import doctest
import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import mne_cica

ROOT = Path(__file__).parents[1]
MAKER = runpy.run_path(str(ROOT / "doc" / "make_notebooks.py"))
SCRIPTS = sorted((ROOT / "tutorials").glob("*.py"))
WITH_EXAMPLES = [x for x in mne_cica.__all__ if ">>>" in getattr(mne_cica, x).__doc__]


def test_notebooks_agree_with_their_scripts():
    notebooks = sorted((ROOT / "tutorials").glob("*.ipynb"))
    assert [x.stem for x in notebooks] == [x.stem for x in SCRIPTS]
    for script, path in zip(SCRIPTS, notebooks, strict=True):
        text = path.read_text(encoding="utf-8")
        assert text == MAKER["make_notebook"](script), "Run doc/make_notebooks.py"
        nbformat.validate(nbformat.reads(text, 4))
        assert not re.search(r":\w+:`|``|\.\. \w+", text), path


@pytest.mark.slow
def test_the_first_notebook_runs_in_a_kernel(data_folder, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("MNE_CICA_DATA", str(data_folder))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(SCRIPTS[0].with_suffix(".ipynb"), 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in (x for x in notebook.cells if x.cell_type == "code"):
        pictures = [x for x in cell.outputs if "image/png" in x.get("data", ())]
        assert len(pictures) == cell.source.endswith(";"), cell.source


@pytest.mark.slow
def test_the_readme_runs_as_pasted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    assert capsys.readouterr().out.count(" drives ") == 4


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_example(name):
    text = getattr(mne_cica, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed

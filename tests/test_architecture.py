"""The layering, the public names and their documentation."""

import ast
import graphlib
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest
from numpydoc.validate import validate

import mne_cica

ROOT = Path(mne_cica.__file__).parent
LAYERS = [
    "_base",
    "algorithms",
    "recordings",
    "datasets",
    "ica",
    "cleaning",
    "sites",
    "model",
    "analysis",
    "viz",
    "decomposition",
    "study",
    "cli",
]
# The folders within a layer. Where their order counts, each may import those before it,
# and the layer's own files import none.
ORDERED_ROOMS = {"analysis": ["links", "group"], "viz": ["group", "report"]}
ROOMS = ORDERED_ROOMS | {
    "algorithms": ["artifacts", "convolutive", "instantaneous"],
    "recordings": ["formats", "quality"],
}
PUBLIC = ["mne_cica", "mne_cica.algorithms", "mne_cica.datasets", "mne_cica.viz"]
FILES = sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))
FILES += sorted(ROOT.glob("*/**/*.pyi"))


def imports(node, package, scope=()):
    """Yield each imported dotted name, with the definitions that enclose it."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        level = getattr(node, "level", 0)
        base = package[: len(package) + 1 - level] if level else []
        module = node.module.split(".") if getattr(node, "module", None) else []
        for alias in node.names:
            yield [*base, *module, *alias.name.split(".")], scope
    if isinstance(node, ast.ClassDef | ast.FunctionDef):
        scope = (*scope, node)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, scope)


def imports_of(path):
    package = list(path.parent.relative_to(ROOT.parent).parts)
    return list(imports(ast.parse(path.read_text(encoding="utf-8")), package))


def find_faults(layer, found):
    """Return the imports of a file in ``layer`` that break a rule."""
    faults = []
    for name, scope in found:
        dotted = ".".join(name)
        if layer == "algorithms" and name[0] in ("mne", "matplotlib"):
            faults.append(f"heavy {dotted}")
        if name[0] != "mne_cica" or name[1:2] in ([layer], ["__version__"]):
            continue
        # The top level offers the names of every layer, so it counts as the highest.
        is_layer = len(name) > 1 and name[1] in LAYERS
        if not is_layer or LAYERS.index(name[1]) > LAYERS.index(layer):
            is_plot = (
                [type(node) for node in scope] == [ast.ClassDef, ast.FunctionDef]
                and scope[1].name == "plot"
                and name[1:2] == ["viz"]
            )
            if not is_plot:
                faults.append(f"upward {dotted}")
        if name[1:2] != ["_base"] and any(part.startswith("_") for part in name[2:]):
            faults.append(f"private {dotted}")
    return faults


def test_imports_point_down_and_take_no_private_names():
    packages = {path.parent.name for path in ROOT.glob("*/__init__.py")}
    assert packages == set(LAYERS)
    for path in FILES:
        layer = path.relative_to(ROOT).parts[0]
        assert not find_faults(layer, imports_of(path)), path


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("from ..model import Sources", None),
        ("from ._spectra import _WINDOW", None),
        ("from .._base._log import logger", None),
        ("class A:\n def plot(self):\n  from ..viz import plot_order", None),
        ("from ..viz import plot_order", "upward"),
        ("from .. import decomposition", "upward"),
        ("from .. import ConvolutiveICA", "upward"),
        ("import mne_cica", "upward"),
        ("import mne_cica.cli", "upward"),
        ("def plot():\n from ..viz import plot_order", "upward"),
        ("class A:\n def show(self):\n  from ..viz import plot_order", "upward"),
        ("class A:\n def plot(self):\n  from ..study import Options", "upward"),
        ("if TYPE_CHECKING:\n from ..decomposition import ConvolutiveICA", "upward"),
        ("from ..model._sources import Sources", "private"),
        ("from ..model import _sources", "private"),
        (
            "class A:\n def plot(self):\n  from ..viz._order import plot_order",
            "private",
        ),
    ],
)
def test_faults_are_found(source, fault):
    found = imports(ast.parse(source), ["mne_cica", "analysis"])
    kinds = [text.split()[0] for text in find_faults("analysis", found)]
    assert kinds == ([fault] if fault else [])


def test_tests_mirror_the_layers():
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == {*LAYERS, "compatibility"}


def test_tests_mirror_the_rooms():
    rooms = {(layer, room) for layer in ROOMS for room in ROOMS[layer]}
    for root, pattern in ((ROOT, "__init__.py"), (Path(__file__).parent, "test_*.py")):
        assert {path.parts[-3:-1] for path in root.glob(f"*/*/{pattern}")} == rooms
    for layer, room in rooms:
        assert not list((ROOT / layer / room).glob(f"_{room.removesuffix('s')}_*.py"))


def test_rooms_import_in_order():
    for layer, rooms in ORDERED_ROOMS.items():
        for path in (ROOT / layer).rglob("*.py"):
            later = rooms[[layer, *rooms].index(path.parent.name) :]
            for name, _ in imports_of(path):
                assert name[:2] != ["mne_cica", layer] or name[2] not in later, path


def find_file(name):
    """Return the file that defines a dotted name, by way of its package's stub."""
    path = ROOT.parent
    for part in name:
        if (path / f"{part}.py").exists():
            return path / f"{part}.py"
        if not (path / part).is_dir():
            stub = path / "__init__.pyi"
            listed = imports_of(stub) if stub.exists() else []
            found = [find_file(other) for other, _ in listed if other[-1] == part]
            return found[0] if found else path / "__init__.py"
        path /= part
    return path / "__init__.py"


def test_no_files_import_each_other():
    """Imports for annotations count too. A result's plot() alone may lead back."""
    graph = {
        path: {
            find_file(name)
            for name, scope in imports_of(path)
            if name[0] == "mne_cica" and not (scope and scope[-1].name == "plot")
        }
        for path in FILES
    }
    assert ROOT / "model" / "_sources.py" in graph[ROOT / "analysis" / "_spectra.py"]
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("module", PUBLIC)
def test_signatures_name_every_argument(module):
    for name, value in public_objects(module):
        members = list_own_methods(value)
        for key, function in members if inspect.isclass(value) else [(name, value)]:
            parameters = inspect.signature(function).parameters.values()
            assert not any("VAR" in p.kind.name for p in parameters), (name, key)
            assert "%(" not in (function.__doc__ or ""), (name, key)


def test_only_mnes_public_modules_are_imported():
    for path in FILES:
        for name, _ in imports_of(path):
            if name[0] == "mne":
                assert not any(part.startswith("_") for part in name), (path, name)


def test_import_loads_nothing_heavy():
    script = (
        "import sys, mne_cica, mne_cica.cli;"
        "assert not {'mne', 'numba', 'matplotlib', 'scipy'} & set(sys.modules);"
        "[getattr(mne_cica.algorithms, name) for name in mne_cica.algorithms.__all__];"
        "assert not {'mne', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def list_own_methods(value):
    """Return the methods, but for those that a class has from scikit-learn."""
    members = inspect.getmembers(value, inspect.isfunction)
    return [x for x in members if not x[1].__module__.startswith("sklearn")]


def public_objects(module_name):
    module = importlib.import_module(module_name)
    for name in module.__all__:
        if not inspect.ismodule(getattr(module, name)):
            yield name, getattr(module, name)


@pytest.mark.parametrize("module", PUBLIC)
def test_docstrings_name_every_parameter(module):
    wrong = {"GL08", "PR01", "PR02", "PR03", "PR04", "PR07", "RT01"}
    faults = []
    for name, value in public_objects(module):
        members = list_own_methods(value)
        methods = [f"{name}.{key}" for key, _ in members if not key.startswith("_")]
        for path in methods if inspect.isclass(value) else [name]:
            errors = validate(f"{module}.{path}")["errors"]
            faults += [(path, text) for code, text in errors if code in wrong]
    assert not faults


@pytest.mark.parametrize("module", PUBLIC)
def test_api_page_lists_every_public_name(module):
    page = (Path(__file__).parents[1] / "doc" / "api.rst").read_text(encoding="utf-8")
    prefix = module.removeprefix("mne_cica").removeprefix(".")
    names = {f"{prefix}.{name}".lstrip(".") for name, _ in public_objects(module)}
    assert names <= set(page.replace("`", " ").split())

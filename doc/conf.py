"""Sphinx settings. MNE_CICA_RUN_TUTORIALS=0 builds without running any example."""

import os
import sys
from pathlib import Path

import matplotlib

import mne_cica

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
matplotlib.use("agg")


def _has_sample_data():
    """Tell whether the examples' recordings are here, or can be fetched."""
    try:
        mne_cica.datasets.load_eeglab(verbose="error")
    except OSError as error:
        if os.environ.get("MNE_CICA_REQUIRE_DATA"):
            raise
        print(f"{error}\nThe manual is built without the output of its examples.")
        return False
    return True


run_examples = os.environ.get("MNE_CICA_RUN_TUTORIALS") != "0" and _has_sample_data()

project = "mne_cica"
author = "The mne_cica developers"
copyright = f"2026, {author.lower()}"
release = mne_cica.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "examples",
    "mne_links",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
numpydoc_xref_param_type = True
numpydoc_xref_aliases = {"bool": "bool"}  # the default needs Python's manual
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
_SINGLE_PAGES = (
    "install glossary thresholds limits cli benchmarks file_format contributing"
)
html_sidebars = {page: [] for page in _SINGLE_PAGES.split()}
html_theme_options = {"header_links_before_dropdown": 7}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\d+_.*\.py",
    "within_subsection_order": "FileNameSortKey",
    "plot_gallery": run_examples,
    "abort_on_example_error": True,
    "capture_repr": ("_repr_html_",),
    "ignore_repr_types": "Figure",
    "remove_config_comments": True,
}

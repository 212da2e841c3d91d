"""Sphinx settings. MNE_CICA_RUN_TUTORIALS=0 builds without running the tutorials."""

import os

import mne_cica

project = "mne_cica"
author = "The mne_cica developers"
copyright = f"2026, {author.lower()}"
release = mne_cica.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
_SINGLE_PAGES = "install glossary cli benchmarks file_format contributing"
html_sidebars = {page: [] for page in _SINGLE_PAGES.split()}
html_theme_options = {"header_links_before_dropdown": 7}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\d+_.*\.py",
    "within_subsection_order": "FileNameSortKey",
    "plot_gallery": os.environ.get("MNE_CICA_RUN_TUTORIALS", "1"),
    "abort_on_example_error": True,
    "ignore_repr_types": "Figure",
    "remove_config_comments": True,
}

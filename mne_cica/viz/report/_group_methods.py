"""The methods, settings and references in a group's report."""

import re
from collections.abc import Mapping
from html import escape
from importlib.metadata import version
from typing import Any

from ... import __version__
from ...analysis import GroupResults
from ...analysis.group import describe_methods
from ._text import write_paragraph, write_table

_LIBRARIES = "mne", "mne-bids", "scikit-learn", "scipy", "numpy"
_REFERENCES = (
    "Dyrholm, M. (2006). Independent component analysis in a convoluted world. PhD "
    "thesis, Technical University of Denmark.",
    "Dyrholm, M., Makeig, S. and Hansen, L. K. (2006). Model structure selection in "
    "convolutive mixtures. ICA 2006.",
    "Gramfort, A. et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers "
    "in Neuroscience 7, 267.",
    "Maris, E. and Oostenveld, R. (2007). Nonparametric statistical testing of EEG- "
    "and MEG-data. Journal of Neuroscience Methods 164, 177-190.",
    "Nichols, T. E. and Holmes, A. P. (2002). Nonparametric permutation tests for "
    "functional neuroimaging: a primer with examples. Human Brain Mapping 15, 1-25.",
    "Nolte, G. et al. (2004). Identifying true brain interaction from EEG data using "
    "the imaginary part of coherency. Clinical Neurophysiology 115, 2292-2307.",
    "Pedregosa, F. et al. (2011). Scikit-learn: machine learning in Python. Journal of "
    "Machine Learning Research 12, 2825-2830.",
    "Winkler, I., Panknin, D., Bartz, D., Müller, K.-R. and Haufe, S. (2016). Validity "
    "of time reversal for testing Granger causality. arXiv:1509.07636.",
)


def write_methods(results: GroupResults, settings: Mapping[str, Any]) -> str:
    """Return a paragraph for a paper, the settings, the versions and references."""
    text = describe_methods(results, settings)
    rows = [(key, _format(value)) for key, value in settings.items() if _format(value)]
    versions = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    rows.append(("versions", f"mne_cica {__version__}, {versions}"))
    cited = [x for x in _REFERENCES if re.search(rf"[(;] ?{x.partition(',')[0]}", text)]
    items = "".join(f"<li>{escape(reference)}</li>" for reference in cited)
    table = write_table(("Setting", "Value"), rows)
    return f'{write_paragraph(text)}{table}<ul class="text-muted">{items}</ul>'


def _format(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ((key, _format(each)) for key, each in value.items())
        return "; ".join(k if k == v else f"{k}: {v}" for k, v in pairs)
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)

"""Link MNE's names to MNE's manual by the rule of its addresses, without a network."""

import inspect
import pkgutil

from docutils import nodes

_MANUAL = "https://mne.tools/stable/generated"


def _link(app, env, node, text):
    name = node["reftarget"]
    if not name.startswith("mne."):
        return None
    try:
        target = pkgutil.resolve_name(name)
    except (AttributeError, ImportError, ValueError):
        return None
    if inspect.ismodule(target):
        return None
    owner = name.rpartition(".")[0]
    is_member = inspect.isclass(pkgutil.resolve_name(owner))
    page = f"{owner}.html#{name}" if is_member else f"{name}.html"
    return nodes.reference("", "", text, internal=False, refuri=f"{_MANUAL}/{page}")


def setup(app):
    """Resolve the references that Sphinx does not know."""
    app.connect("missing-reference", _link)

"""Numbers that describe a decomposition."""

import pkgutil
from typing import Any

import lazy_loader

_get_listed, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Helpers that a release offered here, by the module that has them now.
_MOVED = {
    "analysis.group": "MICRO_DB Members PAIR_VALUES Person TABLES average "
    "contrast cluster_sites list_contrasts measure_error "
    "summarize_person",
    "analysis.group._clusters": "MAP_UNIT PLACE_UNIT REACH SPECTRUM_UNIT",
    "analysis.group._tests": "FORMING_LEVEL",
    "analysis.links": "LINK_COLUMNS check_level choose_seed list_links",
    "sites": "check_electrodes",
}


def __getattr__(name: str) -> Any:
    for module, names in _MOVED.items():
        if name in names.split():
            return pkgutil.resolve_name(f"mne_cica.{module}:{name}")
    return _get_listed(name)

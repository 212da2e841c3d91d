"""The argument ``sites``: what it can be, and what it cannot go with."""

import os
from collections.abc import Mapping
from typing import Any

from ..analysis.group import read_group_sites
from ..model import CICAState, get_sites, read_any, store_fit, unpack_fit
from ..sites import Sites, as_template, is_table, make_sites, read_standard

_KINDS = (
    "'standard', 'channels', 'own', the result of make_sites() or a table of regions, "
    "a fitted model or a study, or the file of one"
)


def read_sites(sites: Any, **others: Any) -> Sites | str | None:
    """Return the sites to look for, ``"channels"``, or None for a recording's own.

    ``others`` are the arguments that choose ICs, of which none may be given as well.
    """
    if sites is None or (isinstance(sites, str) and sites == "own"):
        return None
    if given := [name for name, value in others.items() if value is not None]:
        raise ValueError(
            f"sites and {given[0]} cannot be combined: given sites take the place of "
            f"an ICA and its components. Leave out {given[0]}, or else sites."
        )
    if isinstance(sites, str) and sites in ("standard", "channels"):
        return read_standard() if sites == "standard" else sites
    if isinstance(sites, str | os.PathLike):
        sites = _read_file(sites)
    elif hasattr(sites, "get_sites"):
        sites = sites.get_sites()
    elif isinstance(sites, Mapping):
        sites = make_sites(sites)
    if not isinstance(sites, Sites):
        raise TypeError(f"sites must be {_KINDS}; got {type(sites).__name__}.")
    if sites.regions is not None and len(sites.regions) < 2:
        raise ValueError(
            "Convolutive ICA needs at least two sites, and there is one region. Add "
            "another, such as the same area on the other side."
        )
    return "channels" if sites.origin == "channels" else as_template(sites)


def check_held(method: str, n_components: int | None) -> None:
    """Refuse the settings with which a fit cannot hold its sites."""
    if method == "cicap":
        raise ValueError(
            "The solver 'cicap' cannot hold given sites. Take 'cicaar', or no sites."
        )
    if n_components is not None:
        raise ValueError(
            "Each given site has a CC of its own, so sites and n_ccs (or n_components) "
            "cannot be combined. Leave out one of them."
        )


def _read_file(name: Any) -> Sites:
    if not os.path.lexists(os.path.expanduser(name)):
        raise FileNotFoundError(
            f"There is no file {os.fspath(name)!r}. sites (--sites) must be {_KINDS}."
        )
    if os.path.isdir(os.path.expanduser(name)):
        raise ValueError(
            f"{os.fspath(name)} is a folder. As sites (--sites), give a study's "
            "study.h5 or a model's -cica.h5."
        )
    if is_table(name):
        return make_sites(name)
    kind, state = read_any(name, "ConvolutiveICA", "Study")
    if kind == "Study":
        return read_group_sites(state)
    cica = CICAState()
    store_fit(cica, **unpack_fit(state))
    return get_sites(cica)

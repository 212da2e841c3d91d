"""What the file of a ConvolutiveICA holds.

Every release must read what any earlier one wrote: a new entry needs a default here.
"""

from dataclasses import fields
from typing import Any

from ..algorithms import ConvolutiveModel
from ..cleaning import CleanerState, pack_cleaner, unpack_cleaner
from ..ica import (
    FirstStep,
    ICQuality,
    pack_ica,
    read_packed_ica,
)
from ..recordings import Band, Subspace, check_indices, pack_quality, unpack_quality
from ..sites import pack_sites, unpack_sites
from ._order import OrderSelection
from ._response import EventResponse
from ._state import CICAState, check_cica, check_settings, get_settings, get_sites


def pack_fit(cica: CICAState) -> dict[str, Any]:
    """Return a fitted estimator as plain data."""
    check_settings(cica)
    check_cica(cica)
    count = cica.n_components_
    exclude = check_indices(cica.exclude, count, "cica.exclude", allow_empty=True)
    order, cleaned = cica.order_, cica.recording_quality_
    return {
        "settings": get_settings(cica),
        "model": _as_dict(cica.model_),
        "subspace": _as_dict(cica._subspace),
        "band": _as_dict(cica._band),
        "ica": None if cica.ica_ is None else pack_ica(cica.ica_),
        "components": cica.components_,
        "order": order and _as_dict(order) | {"model": _as_dict(order.model)},
        "n_samples": cica.n_samples_,
        "exclude": exclude,
        "ic_quality": cica.ic_quality_ and _as_dict(cica.ic_quality_),
        "recording_quality": cleaned and pack_quality(cleaned),
        "cleaner": cica.cleaner_ and pack_cleaner(cica.cleaner_),
        "misalignment": cica.misalignment_,
        "sites": pack_sites(get_sites(cica)) if cica.model_.held else None,
        "first_step": cica._first_step and _as_dict(cica._first_step),
        "response": cica.response_ and _as_dict(cica.response_),
        "labels": [
            (str(label), check_indices(ccs, count, "cica.labels_", allow_empty=True))
            for label, ccs in cica.labels_.items()
        ],
    }


def unpack_settings(state: dict[str, Any]) -> dict[str, Any]:
    """Return the estimator's arguments; format 1 knew only the published model."""
    return {"density": "sech", "anchor": False} | state["settings"]


def unpack_fit(
    state: dict[str, Any], cleaner_type: type[CleanerState] = CleanerState
) -> dict[str, Any]:
    """Return the parts of a fit, from what :func:`pack_fit` returned."""
    ica, order, quality = state["ica"], state["order"], state.get("ic_quality")
    cleaned, sites = state.get("recording_quality"), state.get("sites")
    step, cleaner = state.get("first_step"), state.get("cleaner")
    response = state.get("response")
    if order is not None:
        order = OrderSelection(**order | {"model": ConvolutiveModel(**order["model"])})
    return {
        "model": ConvolutiveModel(**state["model"]),
        "subspace": Subspace(**state["subspace"]),
        "band": Band(**state["band"]),
        "ica": ica and read_packed_ica(ica),
        "components": state["components"],
        "order": order,
        "n_samples": state["n_samples"],
        "ic_quality": quality and ICQuality(**quality),
        "recording_quality": cleaned and unpack_quality(cleaned),
        "misalignment": state.get("misalignment", 0.0),
        "sites": sites and unpack_sites(sites),
        "cleaner": cleaner and unpack_cleaner(cleaner_type, cleaner),
        "first_step": step and FirstStep(**step),
        "response": response and EventResponse(**response),
    }


def _as_dict(record: Any) -> dict[str, Any]:
    # dataclasses.asdict would take an Info apart as if it were a plain dict.
    return {field.name: getattr(record, field.name) for field in fields(record)}

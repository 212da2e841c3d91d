"""What the files of links and of stability hold.

Every release must read what any earlier one wrote, so each entry is named here.
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

from ...algorithms import ConvolutiveModel
from ...algorithms.convolutive import ImaginaryCoherency, SiteSpectra
from ...model import read_state
from ...sites import SiteNames
from ._caveats import Caveat
from ._evidence import Evidence
from ._halves import Halves

_SAVED = {
    SiteSpectra: "n_lags _order _n_fft freqs filters _colors _variances _units",
    ImaginaryCoherency: "freqs sfreq _cross _power _weights",
}


def pack_result(result: Any) -> dict[str, Any]:
    """Return Links or Stability as plain data."""
    state = _list_fields(result) | {"places": result.places.to_state()}
    if "_evidence" in state:
        state["_evidence"] = _pack_evidence(state["_evidence"])
    return state


def read_result(fname: str | Path, kind: str) -> dict[str, Any]:
    """Return the fields of the Links or Stability in a file."""
    state = read_state(fname, kind)
    state["places"] = SiteNames(*state["places"])
    if "_evidence" in state:
        state["_evidence"] = _unpack_evidence(state["_evidence"])
        state["band"] = tuple(state["band"])
        state["caveats"] = [
            Caveat(a, b, tuple(band)) for a, b, band in state["caveats"]
        ]
    return state


def _list_fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _pack(value: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in _SAVED[type(value)].split()}


def _unpack(kind: type, state: dict[str, Any]) -> Any:
    value: Any = object.__new__(kind)
    vars(value).update(state)
    return value


def _pack_evidence(evidence: Evidence) -> dict[str, Any]:
    halves = evidence.halves
    packed = _list_fields(halves) | {
        "model": _list_fields(halves.model),
        "whole": _pack(halves.whole),
        "models": [],  # links need only their spectra
        "spectra": list(map(_pack, halves.spectra)),
        "backward": list(map(_pack, halves.backward)),
    }
    return _list_fields(evidence) | {"halves": packed, "fast": _pack(evidence.fast)}


def _unpack_evidence(state: dict[str, Any]) -> Evidence:
    halves = state["halves"]
    halves["model"] = ConvolutiveModel(**halves["model"])
    halves["whole"] = _unpack(SiteSpectra, halves["whole"])
    for key in ("spectra", "backward"):
        halves[key] = [_unpack(SiteSpectra, each) for each in halves[key]]
    fast = _unpack(ImaginaryCoherency, state["fast"])
    parts = {"halves": Halves(**halves), "fast": fast, "blocks": tuple(state["blocks"])}
    return Evidence(**state | parts)

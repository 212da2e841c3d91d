"""The one door from MNE objects to clean segments, and back (internal).

:class:`Recording` projects onto a :class:`Subspace`, limits to a :class:`Band`, and
builds containers.
"""

from .._base import check_indices
from ._band import Band
from ._channels import (
    edit_info,
    get_positions,
    pick_info,
    pick_names,
    tidy_channel_names,
)
from ._containers import event_rate
from ._recording import Recording, check_inst
from ._spans import find_marks, find_spans
from ._subspace import Subspace, check_ica

__all__ = [
    "Band",
    "Recording",
    "Subspace",
    "check_ica",
    "check_indices",
    "check_inst",
    "edit_info",
    "event_rate",
    "find_marks",
    "find_spans",
    "get_positions",
    "pick_info",
    "pick_names",
    "tidy_channel_names",
]

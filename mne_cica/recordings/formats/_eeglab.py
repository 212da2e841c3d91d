"""Read EEGLAB's files, naming each epoch for the event at its time zero."""

import importlib.util
import warnings
from pathlib import Path
from typing import Any

import mne
import numpy as np
from pymatreader import read_mat

from ..._base import make_data_frame, quietly

_OF_PLACE = "latency", "epoch", "urevent", "duration"


def read_eeglab(path: Path) -> Any:
    """Return the Raw or the Epochs in a ``.set`` file."""
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At least one epoch has multiple events")
        epochs = mne.read_epochs_eeglab(path)
    content = read_mat(path, variable_names=["EEG", "event"])
    events = content.get("EEG", content).get("event")
    if isinstance(events, dict) and {"type", "latency"} <= events.keys():
        _name_epochs(epochs, events)
    return epochs


def _name_epochs(epochs: Any, fields: dict[str, Any]) -> None:
    """Replace MNE's names, which join those of all events within an epoch."""
    latencies, length = (
        np.array(fields["latency"], float, ndmin=1) - 1,
        len(epochs.times),
    )
    if len(latencies) < len(epochs):
        return
    zeros = np.arange(len(epochs)) * length - round(epochs.tmin * epochs.info["sfreq"])
    owners = np.array(fields.get("epoch", latencies // length + 1), float) - 1
    chosen = []
    for number, zero in enumerate(zeros):
        if not len(own := np.flatnonzero(owners == number)):
            return
        gaps = np.abs(latencies[own] - zero)
        chosen.append(own[gaps < gaps.min() + 0.5])
    names = [
        "/".join(dict.fromkeys(str(_as_cell(fields["type"][k])) for k in rows))
        for rows in chosen
    ]
    epochs.event_id = {name: k for k, name in enumerate(dict.fromkeys(names), start=1)}
    epochs.events[:, 2] = [epochs.event_id[name] for name in names]
    epochs.events[:, 0] = np.round([latencies[rows[0]] for rows in chosen])
    further = [key for key in fields if key not in (*_OF_PLACE, "type")]
    if further and importlib.util.find_spec("pandas"):
        cells = {key: [_as_cell(fields[key][x[0]]) for x in chosen] for key in further}
        with mne.use_log_level(quietly()):
            epochs.metadata = make_data_frame(cells)


def _as_cell(value: Any) -> Any:
    """Return text or a number, whole if it can be; None for anything else."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    return value if np.isscalar(value) else None

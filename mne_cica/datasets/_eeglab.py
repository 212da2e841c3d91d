"""The tutorial recording of EEGLAB."""

from pathlib import Path

import mne
import numpy as np
from mne.utils import check_version
from pymatreader import read_mat

from .._base import verbose
from ._fetch import fetch

_EOG = {"EOG1": "eog", "EOG2": "eog"}


@verbose
def load_eeglab(*, verbose: bool | str | int | None = None) -> mne.io.BaseRaw:
    """Load the continuous tutorial recording of EEGLAB.

    One participant attends to squares on a screen and answers with a button: 238 s of
    30 EEG and 2 EOG channels at 128 Hz, not filtered. The first call downloads 4 MB,
    unless the folder named by ``MNE_CICA_DATA`` holds the files.

    Parameters
    ----------
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        The recording, loaded, with electrode positions and the annotations
        ``"square"`` (80 stimuli) and ``"rt"`` (74 button presses).
    """
    fname, _ = fetch("eeglab", "eeglab_data.set", "eeglab_data.fdt")
    return mne.io.read_raw_eeglab(fname, preload=True).set_channel_types(_EOG)


@verbose
def load_eeglab_epochs(*, verbose: bool | str | int | None = None) -> mne.BaseEpochs:
    """Load the 80 epochs that EEGLAB's tutorial cuts from its recording.

    Parameters
    ----------
    %(verbose)s

    Returns
    -------
    epochs : mne.Epochs
        From 1 s before each ``"square"`` to 2 s after. The button presses are
        annotations named ``"rt"``. If pandas is installed, the metadata column
        ``"rt"`` holds the reaction time in seconds, or NaN without a response.

    See Also
    --------
    load_eeglab_ica : The ICA that EEGLAB fitted to these epochs.
    """
    fname = _fetch_epochs()
    # MNE warns of the several events in each epoch, which are sorted out below.
    stored = mne.read_epochs_eeglab(fname, verbose="error")
    sfreq, n_times = stored.info["sfreq"], len(stored.times)
    onsets = np.arange(len(stored)) * n_times + round(-stored.tmin * sfreq)
    epochs = mne.EpochsArray(
        stored.get_data(),
        stored.info,
        np.column_stack([onsets, np.zeros_like(onsets), np.ones_like(onsets)]),
        tmin=stored.tmin,
        event_id={"square": 1},
    )
    reaction_times = _read_reaction_times(fname)
    presses = (onsets / sfreq + reaction_times)[np.isfinite(reaction_times)]
    epochs.set_annotations(mne.Annotations(presses, 0.0, "rt"))
    if check_version("pandas"):
        import pandas as pd

        epochs.metadata = pd.DataFrame({"rt": reaction_times})
    return epochs


@verbose
def load_eeglab_ica(
    *, verbose: bool | str | int | None = None
) -> mne.preprocessing.ICA:
    """Load the ICA that EEGLAB fitted to its tutorial epochs.

    Parameters
    ----------
    %(verbose)s

    Returns
    -------
    ica : mne.preprocessing.ICA
        32 components of all 32 channels, the two EOG channels included.

    See Also
    --------
    load_eeglab_epochs : The epochs it was fitted to.
    """
    # MNE warns that it gives the EOG channels no position.
    return mne.preprocessing.read_ica_eeglab(_fetch_epochs(), verbose="error")


def _fetch_epochs() -> Path:
    stem = "eeglab_data_epochs_ica"
    return fetch("eeglab", f"{stem}.set", f"{stem}.fdt")[0]


def _read_reaction_times(fname: Path) -> np.ndarray:
    """Return each epoch's latency of the press that answers its own stimulus."""
    content = read_mat(fname, variable_names=["EEG", "epoch"])
    table = content.get("EEG", content)["epoch"]
    reaction_times = []
    for names, latencies in zip(table["eventtype"], table["eventlatency"], strict=True):
        events = sorted(zip(np.ravel(latencies), np.ravel(names), strict=True))
        latency, name = next((event for event in events if event[0] > 0), (0, ""))
        reaction_times.append(latency / 1000 if name == "rt" else np.nan)
    return np.array(reaction_times)

"""Some subjects of PhysioNet's EEG Motor Movement/Imagery Dataset."""

from collections.abc import Sequence

import mne
import numpy as np

from .._base import check_int, verbose
from ..recordings import make_template
from ._fetch import fetch

_RUNS = {1: list(range(1, 15))} | dict.fromkeys(range(10, 20), [3, 4, 7, 8, 11, 12])


@verbose
def load_eegbci(
    runs: int | Sequence[int] | None = None,
    *,
    subject: int = 1,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Load runs of one subject of the EEG Motor Movement/Imagery Dataset.

    The runs hold 64 EEG channels at 160 Hz, not filtered. The first
    call downloads up to 2.6 MB for each run, unless the folder named by
    ``MNE_CICA_DATA`` holds the files.

    Parameters
    ----------
    runs : int | list of int | None
        The runs, or None for all. Runs 1 and 2 are rest with the eyes open and closed.
        A fist moves in 3, 7 and 11, and is imagined to in 4, 8 and 12;
        :func:`mne.datasets.eegbci.load_data` lists the tasks of the rest.
    subject : int
        Subject 1 has runs 1 to 14 (27 minutes). Subjects 10 to 19 have runs 3, 4, 7,
        8, 11 and 12 (12 minutes).
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        The runs, loaded and concatenated with their joins marked, with standard
        channel names, template positions and the annotations ``"T0"`` to ``"T2"``.
        The constant padding at the end of each file is cut off.
    """
    if check_int(subject, "subject") not in _RUNS:
        raise ValueError(
            f"subject must be 1, or 10 to 19, got {subject}. For the others, use "
            "mne.datasets.eegbci.load_data()."
        )
    listed = _RUNS[subject] if runs is None else np.ravel(runs).tolist()
    numbers = [check_int(run, "runs", 1) for run in listed]
    if not numbers or len(set(numbers) & set(_RUNS[subject])) < len(numbers):
        raise ValueError(
            f"runs must be one or more different numbers out of {_RUNS[subject]} "
            f"for subject {subject}, got {runs!r}."
        )
    raw = mne.concatenate_raws([_read_run(subject, number) for number in numbers])
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(make_template())


def _read_run(subject: int, number: int) -> mne.io.BaseRaw:
    (fname,) = fetch("eegbci", f"S{subject:03}R{number:02}.edf")
    raw = mne.io.read_raw_edf(fname, preload=True)
    # EDF stores whole seconds, and the last one is filled up with zeros.
    last = np.flatnonzero(raw.get_data().any(axis=0))[-1]
    return raw.crop(tmax=raw.times[last])

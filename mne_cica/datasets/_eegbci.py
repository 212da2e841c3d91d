"""The first subject of PhysioNet's EEG Motor Movement/Imagery Dataset."""

from collections.abc import Sequence

import mne
import numpy as np

from .._base import check_int, verbose
from ..recordings import make_template
from ._fetch import fetch

_N_RUNS = 14


@verbose
def load_eegbci(
    runs: int | Sequence[int] | None = None,
    *,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Load runs of subject 1 of the EEG Motor Movement/Imagery Dataset.

    The runs hold 64 EEG channels at 160 Hz, not filtered: 27 minutes in all. The
    first call downloads up to 2.6 MB for each run, unless the folder named by
    ``MNE_CICA_DATA`` holds the files.

    Parameters
    ----------
    runs : int | list of int | None
        Runs from 1 to 14, or None for all. Runs 1 and 2 are rest with the eyes open
        and closed; :func:`mne.datasets.eegbci.load_data` lists the tasks of the rest.
    %(verbose)s

    Returns
    -------
    raw : mne.io.Raw
        The runs, loaded and concatenated with their joins marked, with standard
        channel names, template positions and the annotations ``"T0"`` to ``"T2"``.
        The constant padding at the end of each file is cut off.
    """
    listed = range(1, _N_RUNS + 1) if runs is None else np.ravel(runs).tolist()
    numbers = [check_int(run, "runs", 1) for run in listed]
    if not numbers or max(numbers) > _N_RUNS or len(set(numbers)) < len(numbers):
        raise ValueError(
            f"runs must be one or more different numbers from 1 to {_N_RUNS}, "
            f"got {runs!r}."
        )
    raw = mne.concatenate_raws([_read_run(number) for number in numbers])
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(make_template())


def _read_run(number: int) -> mne.io.BaseRaw:
    (fname,) = fetch("eegbci", f"S001R{number:02}.edf")
    raw = mne.io.read_raw_edf(fname, preload=True)
    # EDF stores whole seconds, and the last one is filled up with zeros.
    last = np.flatnonzero(raw.get_data().any(axis=0))[-1]
    return raw.crop(tmax=raw.times[last])

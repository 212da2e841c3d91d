"""The data that the benchmarks share."""

import os
import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter


def find(name):
    """Return the path of a file of reference activations."""
    path = Path(os.environ.get("MNE_CICA_DATA", "")) / "activations" / f"{name}.npz"
    if not path.is_file():
        sys.exit(f"{path} is missing. Set MNE_CICA_DATA to the folder that holds it.")
    return path


def ten_people():
    """Return five ICs of ten people, as (person, run, IC, time) at 50 Hz."""
    return np.load(find("ten_people_5ic_50hz"))["data"].astype(float)


def activations(name, n_rows=None):
    """Return the segments of a file of reference activations."""
    with np.load(find(name)) as file:
        edges = np.cumsum(file["segment_lengths"])[:-1]
        return np.split(file["data"][:n_rows].astype(float), edges, axis=1)


def mix(mixing, sources):
    """Convolve sources with (lag, channel, source) filters."""
    mixed = np.zeros((mixing.shape[1], sources.shape[1]))
    for channel, source in np.ndindex(mixing.shape[1:]):
        mixed[channel] += lfilter(mixing[:, channel, source], 1, sources[source])
    return mixed


def well_posed(rng, n_lags, n_channels, n_sources):
    """Draw decaying filters whose inverse is stable: lag 0 outweighs the others."""
    first = np.linalg.qr(rng.normal(size=(n_channels, n_channels)))[0][:, :n_sources]
    lags = rng.normal(size=(n_lags, n_channels, n_sources))
    lags *= np.exp(-2 * np.arange(n_lags) / n_lags)[:, None, None]
    response = np.fft.rfft(first.T @ lags, 1024, axis=0)
    lags *= 0.9 / np.linalg.norm(response, 2, axis=(1, 2)).max()
    return np.concatenate([first[None], lags])

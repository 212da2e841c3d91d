"""Dipoles of scalp maps: the best of a grid in a spherical head, or MNE's exact fit."""

from functools import lru_cache
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA

from .._base import Array, run_parallel, shows_progress, verbose
from ..recordings import (
    Subspace,
    compute_dipole_fields,
    edit_info,
    find_bipolar,
    get_positions,
    make_sphere,
    place_by_name,
)

HEAD_RADIUS = 0.09
FEWEST_ELECTRODES = 8  # a dipole has six parameters, and the reference takes one
_MAPS_PER_JOB = 16
_SPACING = 0.006  # meters
_CORTEX, _BRAIN_BOTTOM = 0.84, -0.005  # a share of the radius; meters above the center
_LEAST_PLACED = 2 / 3  # of the electrodes


@verbose
def compute_dipolarity(
    ica: ICA,
    components: Any = None,
    *,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
) -> Array:
    """Fit one dipole to the scalp map of each component, in a spherical head.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        Any fitted ICA with at least 8 EEG electrodes that have positions. Other
        channels are ignored.
    components : int | list of int | None
        The components, by default all.
    %(n_jobs)s
    %(verbose)s

    Returns
    -------
    residual_variance : array, shape (n_components,)
        The share of each map's variance that the dipole leaves unexplained, from 0
        to 1. Components of cortical origin usually stay below 0.15.

    Notes
    -----
    The electrodes are projected onto the sphere that fits them best, and the head is
    MNE's four-shell model. Maps and dipole fields are both average-referenced and
    both pass through the ICA's projectors, so the recording's reference does not
    matter.
    """
    patterns = Subspace.from_ica(ica, components).patterns
    picks, info = place_on_sphere(ica.info)
    maps = patterns[picks] - patterns[picks].mean(axis=0)
    sizes = np.linalg.norm(maps, axis=0)
    # A map that is the same at every electrode is no dipole's.
    visible = np.flatnonzero(sizes > 1e-10 * np.linalg.norm(patterns[picks], axis=0))
    maps = maps[:, visible] / sizes[visible] * 1e-5
    starts = range(0, len(visible), _MAPS_PER_JOB)
    jobs = [(maps[:, start : start + _MAPS_PER_JOB], info) for start in starts]
    residual_variance = np.ones(len(sizes))
    if jobs:
        label = "Dipole fits" if shows_progress() else None
        fits = run_parallel(fit_dipoles, jobs, n_jobs, label)
        explained = np.hstack([dipoles.gof for dipoles in fits]) / 100
        residual_variance[visible] = np.clip(1 - explained, 0, 1)
    return residual_variance


def place_electrodes(info: mne.Info) -> tuple[mne.Info | None, str]:
    """Return sensors with enough positions for dipoles, or None, and what was done."""
    is_eeg = np.array(info.get_channel_types()) == "eeg"
    needed = max(FEWEST_ELECTRODES, _LEAST_PLACED * is_eeg.sum())
    if is_eeg.sum() < FEWEST_ELECTRODES:
        return None, f"there are fewer than {FEWEST_ELECTRODES} EEG electrodes"
    if 2 * find_bipolar(info)[is_eeg].sum() > is_eeg.sum():
        return None, "the channels are bipolar"
    if get_positions(info)[1][is_eeg].sum() >= needed:
        return info, ""
    placed = place_by_name(info)
    if get_positions(placed)[1][is_eeg].sum() >= needed:
        return placed, "positions come from the 10-05 template, by the channels' names"
    return None, "the electrodes have neither positions nor standard names"


def place_on_sphere(info: mne.Info) -> tuple[Array, mne.Info]:
    """Return the electrodes that have positions, and their Info on a standard head."""
    positions, placed = get_positions(info)
    picks = np.flatnonzero(placed & (np.array(info.get_channel_types()) == "eeg"))
    if len(picks) < FEWEST_ELECTRODES:
        raise ValueError(
            f"Dipole fits need {FEWEST_ELECTRODES} EEG electrodes with positions, and "
            f"the ICA has {len(picks)}. Call set_montage() on the recording before "
            "fitting, or on ica.info."
        )
    positions = positions[picks] - fit_sphere(positions[picks])
    positions *= HEAD_RADIUS / np.linalg.norm(positions, axis=1, keepdims=True)
    names = [info["ch_names"][pick] for pick in picks]
    sphere_info = mne.create_info(names, 1.0, "eeg").set_montage(
        mne.channels.make_dig_montage(
            dict(zip(names, positions, strict=True)), coord_frame="head"
        ),
        verbose="error",
    )
    # A fit adds the average reference, over these electrodes alone.
    projs = [
        proj
        for proj in info.copy()["projs"]
        if proj["active"]
        and proj["kind"] != mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        and set(proj["data"]["col_names"]) & set(names)
    ]
    return picks, edit_info(sphere_info, projs=projs)


def fit_sphere(positions: Array) -> Array:
    """Return the center of the sphere that fits some electrodes best."""
    design = np.c_[2 * positions, np.ones(len(positions))]
    solution, _, rank, _ = np.linalg.lstsq(design, (positions**2).sum(1), rcond=1e-6)
    if rank < 4:
        raise ValueError(
            "The electrode positions lie in one plane, so no sphere fits them. Set a "
            "three-dimensional montage."
        )
    return solution[:3]


def fit_dipoles(
    maps: Array, info: mne.Info, bem: Any = None, trans: Any = None
) -> mne.Dipole:
    """Fit a dipole to each column of ``maps``, by default in the standard sphere."""
    with mne.use_log_level("error"):
        head = make_sphere(HEAD_RADIUS) if bem is None else bem
        evoked, noise = _reference(maps, info), mne.make_ad_hoc_cov(info)
        # Half a millimeter is far below a dipole's error, and takes fewer steps.
        return mne.fit_dipole(evoked, noise, head, trans, min_dist=1.0, tol=5e-4)[0]


def _reference(maps: Array, info: mne.Info) -> mne.Evoked:
    """Return maps against their average, and through the projectors of ``info``."""
    with mne.use_log_level("error"):
        evoked = mne.EvokedArray(maps, info).set_eeg_reference(projection=True)
        return evoked.apply_proj()


def compute_brain_covariance(info: mne.Info) -> Array:
    """Return the covariance, at unit trace, of the maps of dipoles all over the brain.

    All maps have the same size. An electrode without a position may have any value.
    """
    picks, electrodes = place_on_sphere(info)
    grid = _make_grid(2 * _SPACING, _CORTEX)
    grid = grid[grid[:, 2] > _BRAIN_BOTTOM]
    fields = compute_dipole_fields(get_positions(electrodes)[0], grid, HEAD_RADIUS)
    fields = (fields - fields.mean(axis=0)).reshape(len(picks), -1)
    fields /= np.linalg.norm(fields, axis=0)
    covariance = np.eye(info["nchan"]) / len(picks)
    covariance[np.ix_(picks, picks)] = fields @ fields.T / fields.shape[1]
    return covariance / np.trace(covariance)


def _make_grid(spacing: float, reach: float) -> Array:
    """Return places within some share of the head's radius from its center."""
    steps = np.arange(-HEAD_RADIUS, HEAD_RADIUS, spacing) + spacing / 2
    grid = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    return grid[np.linalg.norm(grid, axis=1) < reach * HEAD_RADIUS]


def scan_dipoles(patterns: Array, info: mne.Info) -> tuple[Array, Array]:
    """Return each map's residual variance, and its dipole's place from the center."""
    picks, electrodes = place_on_sphere(info)
    projector = _reference(np.eye(len(picks)), electrodes).data
    grid, bases = _span_fields(
        get_positions(electrodes)[0].tobytes(), projector.tobytes()
    )
    maps = projector @ patterns[picks]
    sizes = np.sum(maps**2, axis=0)
    explained = (bases @ maps).reshape(len(grid), 3, -1)
    explained = np.sum(explained**2, axis=1)
    # A map that is the same at every electrode is no dipole's.
    sizes[sizes <= 1e-20 * np.sum(patterns[picks] ** 2, axis=0)] = np.inf
    residual = 1 - explained.max(axis=0) / sizes
    return residual.clip(0), grid[explained.argmax(axis=0)]


@lru_cache(maxsize=1)  # the ICs of a recording and then its sites have one cap
def _span_fields(positions: bytes, projector: bytes) -> tuple[Array, Array]:
    """Return the grid, and for each place three orthonormal maps of its dipoles."""
    grid = _make_grid(_SPACING, 0.89)  # inside the skull
    electrodes = np.frombuffer(positions).reshape(-1, 3)
    fields = compute_dipole_fields(electrodes, grid, HEAD_RADIUS)
    fields = np.tensordot(np.frombuffer(projector).reshape(len(fields), -1), fields, 1)
    bases = np.linalg.qr(fields.transpose(1, 0, 2))[0].transpose(0, 2, 1)
    return grid, bases.reshape(-1, len(electrodes))

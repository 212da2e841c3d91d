"""Score the CCs against a channel, and find those of the eyes and of the heart."""

from typing import Any

import mne
import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline

from .._base import Array, check_float, check_option, list_some, verbose
from ..model import CICAState, get_sources
from ..recordings import as_prepared, find_upper_edge, is_eye_name

_LEAST_CORRELATION = {"eog": 0.7, "ecg": 0.5}
_LEAST_Z = 3.0
_SCORE_FUNC = (
    "With a target, it is called with the CCs and the target, as 'pearsonr' is. "
    "Without one, it is called with the CCs and their axis of time, as "
    "scipy.stats.skew is."
)


@verbose
def score_sources(
    cica: CICAState,
    inst: Any,
    target: str | Array | None = None,
    score_func: Any = "pearsonr",
    start: float | None = None,
    stop: float | None = None,
    l_freq: float | None = None,
    h_freq: float | None = None,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> Array:
    """Give each CC a score, such as its correlation with a channel.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    target : str | ndarray | None
        The name of a channel, or a signal with a value for each sample of ``inst``. It
        is limited to the model's band. None is for a score of each CC by itself.
    score_func : str | callable
        A name from :func:`mne.preprocessing.get_score_funcs`, or a function of the
        (CC, time) innovations and the target. Without a target, its second argument is
        the axis of time, as in :func:`scipy.stats.skew`.
    %(score_window)s
    l_freq, h_freq : float | None
        The band in Hz to which both the CCs and the target are filtered.
    %(reject_by_annotation)s
    %(verbose)s

    Returns
    -------
    scores : ndarray, shape (n_components,)
        The score of each CC.
    """
    if not callable(score_func):
        if target is None:
            raise TypeError(f"score_func={score_func!r} needs a target. {_SCORE_FUNC}")
        known = mne.preprocessing.get_score_funcs()
        score_func = known[check_option(score_func, "score_func", sorted(known))]
    sources = get_sources(cica, inst, reject_by_annotation=reject_by_annotation)
    inst = as_prepared(inst)._open()
    if target is not None:
        _append_target(sources, inst, target)
    h_freq = None if (h_freq or 0) >= find_upper_edge(sources.info) else h_freq
    if (l_freq or 0) >= find_upper_edge(sources.info):
        raise ValueError(
            f"l_freq is {l_freq:g} Hz, above the model's band. Give a lower one."
        )
    if l_freq or h_freq:
        sources.filter(l_freq, h_freq, "all", method="iir", verbose="error")
    rows, count = _join(sources, start, stop, reject_by_annotation), cica.n_components_
    try:
        # As in MNE, a function without a target gets the axis of time.
        scores = np.asarray(score_func(rows[:count], 1 if target is None else rows[-1]))
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise TypeError(f"score_func failed ({error}). {_SCORE_FUNC}") from error
    if scores.shape != (count,):
        raise TypeError(
            f"score_func gave the shape {scores.shape}, for {count} CCs. {_SCORE_FUNC}"
        )
    return scores


def _append_target(sources: Any, inst: Any, target: Any) -> None:
    """Add a signal of ``inst`` to the sources, at their times and in their band."""
    is_epoched = isinstance(inst, mne.BaseEpochs)
    if isinstance(target, str):
        if target not in inst.ch_names:
            raise ValueError(
                f"The recording has no channel {target!r}. Name one of "
                f"{list_some(inst.ch_names)}."
            )
        values = inst.get_data([inst.ch_names.index(target)])
        values = values[:, 0] if is_epoched else values
    else:
        values, count = np.asarray(target, float), len(inst.events) if is_epoched else 1
        if values.size != count * len(inst.times):
            raise ValueError(
                f"target has {values.size} values, and needs one for each of the "
                f"{count * len(inst.times)} samples of the recording."
            )
        if np.squeeze(values).ndim > 1 and len(values) != count:
            raise ValueError(
                f"target has the shape {values.shape}, and needs ({count}, "
                f"{len(inst.times)}): a row for each epoch, or one for a Raw."
            )
        values = values.reshape(count, -1)
    if is_epoched:  # those that a pending rejection drops are not among the sources
        values = values[np.isin(inst.selection, sources.selection)]
    if not np.isfinite(values).any() or not np.nanstd(values) > 0:
        raise ValueError("The target is constant or NaN. Give another channel.")
    values, rate = np.nan_to_num(values, nan=np.nanmean(values)), inst.info["sfreq"]
    low, high = sources.info["highpass"], find_upper_edge(sources.info)
    l_freq = low if low > inst.info["highpass"] else None
    h_freq = high if high < find_upper_edge(inst.info) else None
    if l_freq or h_freq:
        values = mne.filter.filter_data(values, rate, l_freq, h_freq, verbose="error")
    old, new = (x.times + getattr(x, "first_time", 0.0) for x in (inst, sources))
    values = CubicSpline(old, values, axis=1)(new.clip(old[0], old[-1]))
    channel = sources.copy().pick([0]).rename_channels(lambda _: "target")
    values = values[:, None] if is_epoched else values
    channel.apply_function(lambda _: values, "all", channel_wise=False)
    sources.add_channels([channel])


def _join(sources: Any, start: float | None, stop: float | None, reject: bool) -> Array:
    """Return the good samples between two times, as (channel, sample)."""
    first, last = -np.inf if start is None else start, np.inf if stop is None else stop
    inside = (sources.times >= first) & (sources.times <= last)
    if isinstance(sources, mne.io.BaseRaw):
        data = sources.get_data(reject_by_annotation="NaN" if reject else None)
    else:
        data = sources.get_data()
    rows = np.hstack(data[..., inside]) if data.ndim == 3 else data[:, inside]
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < 3:
        raise ValueError(
            f"There is no good data between start={start} and stop={stop}. Both are in "
            f"seconds, from {sources.times[0]:g} to {sources.times[-1]:g}."
        )
    return rows


@verbose
def find_bads_eog(
    cica: CICAState,
    inst: Any,
    ch_name: str | list[str] | None = None,
    threshold: float | str = "auto",
    start: float | None = None,
    stop: float | None = None,
    l_freq: float | None = 1.0,
    h_freq: float | None = 10.0,
    reject_by_annotation: bool = True,
    measure: str = "correlation",
    verbose: bool | str | int | None = None,
) -> tuple[list[int], Any]:
    """Find the CCs that follow an EOG channel, and note them in ``labels_["eog"]``.

    A default fit takes only brain ICs, so it seldom has such a CC. To clean a
    recording, use :func:`mne_cica.clean_recording`.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    ch_name : str | list of str | None
        The channels. None takes those with the type or the name of an EOG.
    threshold : float | "auto"
        The size above which a CC is marked. ``"auto"`` is a correlation of 0.7, or a
        z-score of 3.
    %(score_window)s
    l_freq, h_freq : float | None
        The band in Hz in which the signals are compared.
    %(reject_by_annotation)s
    %(score_measure)s
    %(verbose)s

    Returns
    -------
    eog_indices : list of int
        The CCs, the clearest first. To remove them, put them into ``exclude``.
    scores : ndarray | list of ndarray
        Each CC's correlation with the channel, or an array for each of several.
    """
    window = start, stop, l_freq, h_freq, reject_by_annotation
    return _find_bads(cica, inst, "eog", ch_name, threshold, measure, window)


@verbose
def find_bads_ecg(
    cica: CICAState,
    inst: Any,
    ch_name: str | None = None,
    threshold: float | str = "auto",
    start: float | None = None,
    stop: float | None = None,
    l_freq: float | None = 8.0,
    h_freq: float | None = 16.0,
    method: str = "correlation",
    reject_by_annotation: bool = True,
    measure: str = "correlation",
    verbose: bool | str | int | None = None,
) -> tuple[list[int], Any]:
    """Find the CCs that follow an ECG channel, and note them in ``labels_["ecg"]``.

    :func:`mne_cica.clean_recording` removes the heartbeat also without such a channel.

    Parameters
    ----------
    %(cica)s
    %(inst_or_evoked)s
    ch_name : str | None
        The channel. None takes those of the type ECG.
    threshold : float | "auto"
        The size above which a CC is marked. ``"auto"`` is a correlation of 0.5, or a
        z-score of 3.
    %(score_window)s
    l_freq, h_freq : float | None
        The band in Hz in which the signals are compared.
    method : "correlation"
        The only method.
    %(reject_by_annotation)s
    %(score_measure)s
    %(verbose)s

    Returns
    -------
    ecg_indices : list of int
        The CCs, the clearest first. To remove them, put them into ``exclude``.
    scores : ndarray | list of ndarray
        Each CC's correlation with the channel, or an array for each of several.
    """
    check_option(method, "method", ("correlation",))
    window = start, stop, l_freq, h_freq, reject_by_annotation
    return _find_bads(cica, inst, "ecg", ch_name, threshold, measure, window)


def _find_bads(
    cica: CICAState,
    inst: Any,
    kind: str,
    ch_name: Any,
    threshold: float | str,
    measure: str,
    window: tuple[Any, ...],
) -> tuple[list[int], Any]:
    is_z = check_option(measure, "measure", ("correlation", "zscore")) == "zscore"
    if threshold == "auto":
        threshold = _LEAST_Z if is_z else _LEAST_CORRELATION[kind]
    most = np.sqrt(cica.n_components_ - 1) if is_z else 1.0
    if check_float(threshold, "threshold") >= most:
        raise ValueError(
            f"No CC could pass a threshold of {threshold:g}: among "
            f"{cica.n_components_} CCs, a {measure} is at most {most:.3g}. Give a "
            "threshold below 1, with measure='correlation'."
        )
    inst = as_prepared(inst)
    names = _choose_channels(inst.inst.info, kind, ch_name)
    scores = [score_sources(cica, inst, name, "pearsonr", *window) for name in names]
    sizes = np.abs(stats.zscore(scores, axis=1) if is_z else scores)

    def list_above(values: Array) -> list[int]:
        return [int(k) for k in np.argsort(-values) if values[k] > threshold]

    labels = {k: x for k, x in cica.labels_.items() if not k.startswith(f"{kind}/")}
    for number, (name, own) in enumerate(zip(names, sizes, strict=True)):
        labels[f"{kind}/{number}/{name}"] = list_above(own)
    cica.labels_ = labels | {kind: list_above(sizes.max(axis=0))}
    return list(cica.labels_[kind]), scores if scores[1:] else scores[0]


def _choose_channels(info: mne.Info, kind: str, given: Any) -> list[str]:
    types = zip(info.ch_names, info.get_channel_types(), strict=True)
    found = [
        name
        for name, own in types
        if (own == kind or (kind == "eog" and is_eye_name(name)))
        and name not in info["bads"]
    ]
    if names := found if given is None else np.ravel(given).tolist():
        return names
    example = ", such as 'Fp1'" * (kind == "eog")
    raise ValueError(
        f"The recording has no good {kind.upper()} channel. Name a channel that shows "
        f"the artifact with ch_name{example}, or use mne_cica.clean_recording()."
    )

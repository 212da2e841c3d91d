"""The good segments of a recording at each stage of a model, read only once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment

from .._base import Array, check_option
from ..decomposition import ConvolutiveICA
from ..recordings import check_indices, check_inst, find_spans

KINDS = ("innovations", "whitened", "activations", "contributions")


class ShortDataError(ValueError):
    """The arguments are sound, but the recording is too short for them."""


def check_cica(cica: Any) -> None:
    """Refuse anything but a fitted ConvolutiveICA."""
    if not isinstance(cica, ConvolutiveICA):
        raise TypeError(
            f"cica must be a ConvolutiveICA, got {type(cica).__name__}. Make one with "
            "mne_cica.run_cica() or read one with mne_cica.read_cica()."
        )
    cica._check_fitted()


def check_picks(picks: Any, count: int, kind: str = "innovations") -> list[int]:
    """Return the numbers of some CCs, or of all for None."""
    if kind == "activations" and picks is not None:
        raise ValueError(
            "picks are numbers of CCs, which kind='activations' does not have. Leave "
            "picks at None."
        )
    return check_indices(range(count) if picks is None else picks, count, "picks")


def check_pick(pick: Any, count: int) -> int:
    """Return the number of one CC."""
    numbers = check_indices(pick, count, "pick")
    if len(numbers) > 1:
        raise ValueError(f"pick must be the number of one CC, got {numbers}.")
    return numbers[0]


def find_own_rows(shares: Array) -> Array:
    """Return the row to which each column of a matrix of variance shares belongs.

    That is the diagonal, unless there are fewer CCs than inputs.
    """
    if len(shares) == shares.shape[1]:
        return np.arange(len(shares))
    return linear_sum_assignment(shares.T, maximize=True)[1]


def rank_pairs(matrix: Array) -> tuple[Array, Array]:
    """Return the rows and columns of all but the own entries, the largest first."""
    rows, columns = np.nonzero(np.arange(len(matrix))[:, None] != find_own_rows(matrix))
    ranking = np.argsort(-matrix[rows, columns], kind="stable")
    return rows[ranking], columns[ranking]


class Sources:
    """The activations, innovations and contributions of ``cica`` in ``inst``.

    Each is a list of arrays, one for each epoch or each good span of a Raw.
    ``starts`` holds the first sample of each span, on the recording's clock.
    """

    def __init__(
        self, cica: ConvolutiveICA, inst: Any, reject_by_annotation: bool = True
    ) -> None:
        check_cica(cica)
        check_inst(inst, allow_evoked=False)
        self.cica, self.inst = cica, inst
        self.reject_by_annotation = reject_by_annotation
        self.container = container = cica.get_sources(
            inst, "activations", reject_by_annotation=reject_by_annotation
        )
        self.sfreq = float(container.info["sfreq"])
        self.is_epoched = isinstance(inst, mne.BaseEpochs)
        data = container.get_data()
        if self.is_epoched:
            self.activations: list[Array] = list(data)
            return
        spans = find_spans(container, list(range(len(data))), reject_by_annotation)
        spans = [span for span in spans if span.kind == "good"]
        if not spans:
            raise ValueError(
                "No good data is left: BAD annotations or constant values cover the "
                "whole recording. Check raw.annotations."
            )
        self.activations = [data[:, span.start : span.stop] for span in spans]
        self.starts = [container.first_samp + span.start for span in spans]

    @cached_property
    def innovations(self) -> list[Array]:
        """The time courses of the CCs."""
        return self.cica.model_.unmix(self._inputs())

    @cached_property
    def whitened(self) -> list[Array]:
        """The innovations without the sources' color."""
        return self.cica.model_.unmix(self._inputs(), whiten=True)

    @cached_property
    def shares(self) -> Array:
        """The share of each input's variance (rows) that each CC explains."""
        return self.cica.model_.explained_variance_ratio(self._inputs())

    @cached_property
    def stages(self) -> list[Any]:
        """The activations and the innovations, as a user would get them."""
        innovations = self.cica.get_sources(
            self.inst, reject_by_annotation=self.reject_by_annotation, verbose="error"
        )
        return [self.container, innovations]

    def contribution(self, pick: int) -> list[Array]:
        """Return what one CC puts into each input."""
        return self.cica.model_.contribution(self.innovations, pick)

    def select(
        self, kind: str, picks: Any = None
    ) -> Iterator[tuple[list[Array], list[str]]]:
        """Yield segments with the names of their rows; contributions CC by CC."""
        check_option(kind, "kind", KINDS)
        inputs, ccs = self.cica.input_names_, self.cica.cc_names_
        picks = check_picks(picks, len(ccs), kind)
        if kind == "activations":
            yield self.activations, list(inputs)
        elif kind == "contributions":
            for pick in picks:
                yield self.contribution(pick), [f"{ccs[pick]} in {n}" for n in inputs]
        else:
            yield [part[picks] for part in getattr(self, kind)], [ccs[k] for k in picks]

    def _inputs(self) -> list[Array]:
        return [part + self.cica.model_.mean[:, None] for part in self.activations]

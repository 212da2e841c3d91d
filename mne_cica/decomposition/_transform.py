"""What a fitted ConvolutiveICA does with a recording."""

import copy
from typing import Any

import mne
import numpy as np
from mne.utils import verbose

from .._base import Array, check_option, logger
from ..algorithms import ConvolutiveModel
from ..algorithms.segments import count_samples, pooled_mean
from ..recordings import Band, Recording, Subspace, check_indices, edit_info
from ._removal import check_removal

_MAX_OFFSET = 3.0  # standard deviations


class TransformMethods:
    """The methods of :class:`ConvolutiveICA` that pass data through its model."""

    model_: ConvolutiveModel
    sfreq_: float
    n_components_: int
    info_: mne.Info
    patterns_: Array
    input_names_: list[str]
    cc_names_: list[str]
    exclude: list[int]
    _subspace: Subspace
    _band: Band

    @verbose
    def get_sources(
        self,
        inst: Any,
        kind: str = "innovations",
        *,
        keep_stim: bool = False,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Return the time courses of the CCs, or of the inputs.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A recording with the fitted channels, at the model's rate or above.
        kind : str
            ``"innovations"``; ``"whitened"``, the same without the sources' color;
            or ``"activations"``, the inputs less their mean, in the model's band.
        keep_stim : bool
            Whether to append the stim channels, with even their shortest pulses.
        reject_by_annotation : bool
            Whether BAD spans are unmixed apart, so that nothing leaks out of them.
            They stay annotated, and are zero if they hold NaN.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        sources : mne.io.Raw | mne.Epochs | mne.Evoked
            The kind of container that went in, at ``sfreq_``, with misc channels.
        """
        check_option(kind, "kind", ("innovations", "whitened", "activations"))
        recording, pieces = self._read(inst, reject_by_annotation)
        if kind == "activations":
            pieces = [piece - self.model_.mean[:, None] for piece in pieces]
            return recording.wrap(pieces, self.input_names_, keep_stim=keep_stim)
        sources = pieces and self.model_.unmix(pieces, whiten=kind == "whitened")
        return recording.wrap(sources, self.cc_names_, keep_stim=keep_stim)

    @verbose
    def get_contributions(
        self,
        inst: Any,
        picks: Any,
        space: str = "ica",
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Return what one CC, or several together, put into the inputs or sensors.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A recording with the fitted channels, at the model's rate or above.
        picks : int | list of int
            The numbers of the CCs.
        space : str
            ``"ica"`` for the inputs, or ``"sensor"`` for the sensors, in volts.
        reject_by_annotation : bool
            As in :meth:`get_sources`.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        contributions : mne.io.Raw | mne.Epochs | mne.Evoked
            The kind of container that went in, at ``sfreq_``.
        """
        check_option(space, "space", ("ica", "sensor"))
        picks = self._check_ccs(picks, "picks", allow_empty=False)
        recording, parts = self._contribute(inst, picks, reject_by_annotation)
        if space == "ica":
            return recording.wrap(parts, self.input_names_)
        return recording.wrap([self.patterns_ @ part for part in parts])

    def get_components(self) -> list[mne.Evoked]:
        """Return each CC's scalp map at each lag.

        Returns
        -------
        components : list of mne.Evoked
            For each CC, the sensors' response in volts to one unit of its innovation
            at time zero.
        """
        self._check_fitted()
        # The maps are final, and MNE's plots must not project them again.
        projs = [proj for proj in self.info_["projs"] if proj["active"]]
        info = edit_info(self.info_, projs=copy.deepcopy(projs))
        movies = np.einsum("sd,ldk->ksl", self.patterns_, self.model_.mixing)
        return [
            mne.EvokedArray(movie, info, comment=name, verbose="error")
            for movie, name in zip(movies, self.cc_names_, strict=True)
        ]

    @verbose
    def get_explained_variance_ratio(
        self,
        inst: Any,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Array:
        """Return the share of each input's variance that each CC accounts for.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A recording with the fitted channels, at the model's rate or above.
        reject_by_annotation : bool
            Whether to leave out BAD spans.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        ratios : array, shape (n_inputs, n_components)
            The shares. A row sums to about 1 if the CCs are uncorrelated.
        """
        segments = self._read_good(inst, reject_by_annotation)
        return self.model_.explained_variance_ratio(segments)

    @verbose
    def score(
        self,
        inst: Any,
        *,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> float:
        """Return the log-likelihood of a recording.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A recording with the fitted channels, at the model's rate or above.
        reject_by_annotation : bool
            Whether to leave out BAD spans.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        log_likelihood : float
            In nats per sample; higher is better. It compares only models with the
            same inputs, rate and band.
        """
        segments = self._read_good(inst, reject_by_annotation)
        return float(self.model_.log_likelihood(segments))

    @verbose
    def apply(
        self,
        inst: Any,
        *,
        include: Any = None,
        exclude: Any = None,
        reject_by_annotation: bool = True,
        verbose: bool | str | int | None = None,
    ) -> Any:
        """Remove CCs from a recording, in place and at its own rate.

        Other ICs, other channels and frequencies outside the model's band stay, and
        baseline-corrected data stays so.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            A loaded recording with the fitted channels.
        include : int | list of int | None
            The CCs to keep, whatever the attribute ``exclude`` holds. An empty list
            keeps none.
        exclude : int | list of int | None
            The CCs to remove, besides those in the attribute ``exclude``.
        reject_by_annotation : bool
            Whether BAD spans are cleaned apart, so that nothing leaks out of them.
            Those that hold NaN are left as they are.
        verbose : bool | str | int | None
            The logging level, as in MNE.

        Returns
        -------
        inst : mne.io.Raw | mne.Epochs | mne.Evoked
            The same object.
        """
        self._check_fitted()
        removed = check_removal(
            inst, self.n_components_, include, exclude, self.exclude
        )
        logger.info(f"Removing {len(removed)} of {self.n_components_} CCs")
        if removed:
            recording, parts = self._contribute(inst, removed, reject_by_annotation)
            recording.subtract(parts)
        return inst

    def _check_fitted(self) -> None:
        if not hasattr(self, "model_"):
            raise RuntimeError("The ConvolutiveICA is not fitted. Call fit() first.")

    def _check_ccs(self, ccs: Any, name: str, allow_empty: bool = True) -> list[int]:
        self._check_fitted()
        return check_indices(ccs, self.n_components_, name, allow_empty=allow_empty)

    def _open(self, inst: Any, reject_by_annotation: bool) -> Recording:
        self._check_fitted()
        return Recording(
            inst, self._subspace, self._band, reject_by_annotation=reject_by_annotation
        )

    def _read_good(self, inst: Any, reject_by_annotation: bool) -> list[Array]:
        """Return the good segments of the inputs, as a fit takes them."""
        segments = self._open(inst, reject_by_annotation).segments()
        self._check_offset(inst, segments)
        return segments

    def _read(
        self, inst: Any, reject_by_annotation: bool
    ) -> tuple[Recording, list[Array]]:
        """Return every piece of the inputs, and the recording that places them."""
        recording = self._open(inst, reject_by_annotation)
        pieces = recording.pieces()
        self._check_offset(inst, recording.keep_good(pieces))
        return recording, pieces

    def _contribute(
        self, inst: Any, picks: list[int], reject_by_annotation: bool
    ) -> tuple[Recording, list[Array]]:
        recording, pieces = self._read(inst, reject_by_annotation)
        parts = pieces and self.model_.contribution(self.model_.unmix(pieces), picks)
        return recording, parts

    def _check_offset(self, inst: Any, segments: list[Array]) -> None:
        """Warn of an offset that the fit never saw, which unmixing amplifies."""
        if isinstance(inst, mne.Evoked) or count_samples(segments) < self.sfreq_:
            return
        mean = pooled_mean(segments)
        power = pooled_mean([(part - mean[:, None]) ** 2 for part in segments])
        if (np.abs(mean - self.model_.mean) > _MAX_OFFSET * np.sqrt(power)).any():
            mne.utils.warn(
                "The recording has a large offset from the data of the fit, which will "
                "distort the CCs. Preprocess both alike, or fit with l_freq=1.0 on "
                "data whose info['highpass'] is true."
            )

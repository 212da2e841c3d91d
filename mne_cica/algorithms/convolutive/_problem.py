"""Check and whiten the data of a fit, and express its result in the original units."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import convolve

from ..._base import (
    Array,
    Most,
    available_memory,
    check_flag,
    check_float,
    check_int,
    check_option,
)
from .._wiener import wiener_filter
from ..segments import (
    Data,
    as_segments,
    channel_variances,
    count_samples,
    pooled_covariance,
    pooled_mean,
)
from ._density import DENSITIES
from ._model import ConvolutiveModel, reorder_sources, square_form

CONFIGURATIONS = "diminished", "augmented", "rectangular"
_SAMPLES_PER_COEFFICIENT = 5
_LEAST_CONTRAST = 1.5  # mean variance of the kept over the dropped principal components
# Float32 rounding leaves a missing dimension about 1e-14 of the variance.
_LEAST_VARIANCE = 1e-11


class Problem:
    """Checked data, and the map ``whitener`` to the rows that a solver fits."""

    def __init__(
        self,
        data: Data,
        n_components: int | None,
        configuration: str,
        density: str = "sech",
        anchor: bool = False,
        sfreq: float = 50.0,
        hold_sites: bool = False,
    ) -> None:
        self.hold_sites = check_flag(hold_sites, "hold_sites")
        self.density = check_option(density, "density", DENSITIES)
        self.anchor, self.sfreq = (
            check_flag(anchor, "anchor"),
            check_float(sfreq, "sfreq"),
        )
        check_option(configuration, "configuration", CONFIGURATIONS)
        self.segments = as_segments(data)
        self.n_samples = count_samples(self.segments)
        n_channels = len(self.segments[0])
        if n_channels >= self.n_samples:
            raise ValueError(
                f"The data has {n_channels} channels and only {self.n_samples} "
                "samples. Pass more data, with time on the last axis."
            )
        self.n_sources = n_channels
        if n_components is not None:
            self.n_sources = check_int(
                n_components, "n_components", 1, most=Most.COMPONENTS
            )
        if self.n_sources > n_channels:
            raise ValueError(
                f"n_components={n_components} exceeds the {n_channels} channels. Pass "
                f"at most {n_channels}."
            )
        if hold_sites and self.n_sources < n_channels:
            raise ValueError(
                f"With the sites held, each of the {n_channels} inputs has its own "
                f"component, but {n_components} were asked for. Pass fewer inputs "
                "instead."
            )
        self.configuration = "square" if self.n_sources == n_channels else configuration
        self.n_rows = self.n_sources if configuration == "diminished" else n_channels
        self.mean = pooled_mean(self.segments)
        self._variances = channel_variances(self.segments)
        self.whitener, self._discarded = self._whiten()
        self.longest = max(segment.shape[1] for segment in self.segments)
        most_taps = self.n_samples // (_SAMPLES_PER_COEFFICIENT * self.n_rows)
        self.most_lags = min(most_taps, self.longest) - 1  # with no source filters

    def subset(self, segments: list[Array]) -> "Problem":
        """Return the same problem for a part of the data."""
        square = self.configuration == "square"
        configuration = "diminished" if square else self.configuration
        options = self.density, self.anchor, self.sfreq, self.hold_sites
        return Problem(segments, self.n_sources, configuration, *options)

    def is_anchored(self, orders: tuple[int, int]) -> bool:
        """Tell whether a fit is anchored: without source filters, none can be."""
        return self.anchor and orders[1] > 0

    def _whiten(self) -> tuple[Array, Array]:
        """Return the whitener and, scaled to their mean variance, the dropped PCs."""
        covariance = pooled_covariance(self.segments, self.mean)
        square = self.configuration == "square"
        scale = np.sqrt(self._variances) if square else np.ones(len(self.mean))
        values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
        values, vectors = values[::-1], vectors[:, ::-1]
        least = _LEAST_VARIANCE * values[0]
        rank = np.count_nonzero(values > least)
        if rank < self.n_rows:
            raise ValueError(
                f"The data has rank {rank} but {len(values)} channels, as after an "
                "average reference, interpolation or a duplicated channel. Decompose "
                f"ICA components, or pass n_components of at most {rank} with "
                "configuration='diminished'."
            )
        whitener = (vectors[:, : self.n_rows] / np.sqrt(values[: self.n_rows])).T
        if self.hold_sites:  # the only kind that keeps a diagonal A_0 diagonal
            whitener = np.diag(1 / scale)
        elif square:  # the symmetric whitener leaves ICs as they are: the best start
            whitener = vectors @ whitener / scale
        rest = values[self.n_rows :].clip(least)
        return whitener, vectors[:, self.n_rows :] * np.sqrt(
            rest.sum() / max(len(rest), 1)
        )

    def check_size(self, n_lags: int, n_source_lags: int) -> None:
        """Refuse a model that the data cannot determine or memory cannot hold."""
        model = (
            f"{self.n_rows} components with n_lags={n_lags} and "
            f"n_source_lags={n_source_lags}"
        )
        cure = "Lower the orders or the number of components"
        size = self.n_rows * (n_lags + 1) + n_source_lags
        if self.n_samples < _SAMPLES_PER_COEFFICIENT * size:
            raise ValueError(
                f"{model} need at least {_SAMPLES_PER_COEFFICIENT * size} samples "
                f"({_SAMPLES_PER_COEFFICIENT} for each coefficient of a component), "
                f"but the data has {self.n_samples}. {cure}, or pass more data."
            )
        if self.longest <= n_lags + n_source_lags:
            raise ValueError(
                f"The longest segment has {self.longest} samples, which is shorter "
                f"than the filters: n_lags + n_source_lags = {n_lags + n_source_lags} "
                "must be below that. Lower the orders, or pass longer segments."
            )
        n_columns = self.n_samples + n_lags * len(self.segments)
        n_nodes = 8 * (n_lags + n_source_lags) + 1
        # The passes over the data, the Fisher blocks and the complex responses.
        needed = (
            8 * self.n_rows * (4 * n_columns + size**2 + 20 * n_nodes * self.n_rows)
        )
        available = available_memory()
        if needed > available:
            raise MemoryError(
                f"{model} need about {needed / 1e9:.1f} GB for {self.n_samples} "
                f"samples, but only {available / 1e9:.1f} GB is available. {cure}."
            )

    def warn_of_configuration(self) -> None:
        """Warn if the way of fitting fewer sources than channels does not suit."""
        if self.configuration == "diminished":
            kept = np.mean(1 / np.sum(self.whitener**2, axis=1))
            if kept < _LEAST_CONTRAST * np.sum(self._discarded[:, 0] ** 2):
                warnings.warn(
                    "The data has about the same variance in every direction, as ICs "
                    f"do, so the {self.n_sources} principal components that "
                    "configuration='diminished' keeps are arbitrary. Pass fewer inputs "
                    "instead, or use CICAAR with configuration='augmented'.",
                    RuntimeWarning,
                    stacklevel=3,
                )
        if self.configuration == "rectangular":
            warnings.warn(
                "configuration='rectangular' suffers from the null-space problem: it "
                "raises its likelihood by hiding variance from the sources, and "
                "separates them poorly. Prefer 'diminished' or 'augmented'.",
                RuntimeWarning,
                stacklevel=3,
            )

    def to_model(
        self,
        mixing: Array,
        filters: Array,
        objective: float,
        converged: bool,
        count: int,
        bursts: Array | None = None,
    ) -> ConvolutiveModel:
        """Return the model of the data for a solution of the whitened problem.

        ``objective`` is in whitened units, except for a rectangular model.
        """
        n_sources, n_lags = self.n_sources, len(mixing) - 1
        if self.configuration != "rectangular":
            triangle = np.linalg.qr(self.whitener.T, mode="r")
            objective -= np.log(np.abs(np.diag(triangle))).sum()
        mixing = np.linalg.pinv(self.whitener, 0.0) @ mixing
        noise_mixing, noise_filters = mixing[0, :, n_sources:], filters[n_sources:]
        if self.configuration == "diminished":
            noise_mixing = self._discarded
            noise_filters = np.zeros((noise_mixing.shape[1], filters.shape[1]))
            noise_filters[:, 0] = 1.0
            variance = np.sum(noise_mixing[:, 0] ** 2)
            objective += len(noise_filters) * np.log(2 * np.pi * np.e * variance) / 2
        square = self.configuration == "square"
        model = ConvolutiveModel(
            mixing[:, :, :n_sources],
            filters[:n_sources],
            self.mean,
            bool(converged),
            int(count),
            float(objective),
            self.configuration,
            None if square else noise_mixing,
            None if square else noise_filters,
            bursts,
            self.is_anchored((n_lags, filters.shape[1] - 1)),
            self.hold_sites,
        )
        if self.hold_sites:
            return replace(model, mixing=mixing * np.sign(np.diag(mixing[0])))
        if self.configuration == "rectangular":
            # Without a part in the null space, the unmixing is A_0's pseudo-inverse.
            model = replace(model, mixing=square_form(model)[0][:, :, :n_sources])
        if self.configuration == "diminished":
            # The fit says nothing of the directions that it ignores: regress them.
            wiener = wiener_filter(self.segments, model.unmix(self.segments), n_lags)
            ignored = noise_mixing @ np.linalg.pinv(noise_mixing)
            model = replace(
                model, mixing=model.mixing + ignored @ (wiener - model.mixing)
            )
        return self._arrange(model)

    def _arrange(self, model: ConvolutiveModel) -> ConvolutiveModel:
        """Order and sign the sources by the channels that they dominate."""
        pairs = zip(model.mixing.T, model.source_filters, strict=True)
        energy = np.array([np.sum(convolve(a, h[None]) ** 2, axis=1) for a, h in pairs])
        rows, order = linear_sum_assignment((energy / self._variances).T, maximize=True)
        signs = np.where(model.mixing[0, rows, order] < 0, -1.0, 1.0)
        model = reorder_sources(model, order)
        return replace(model, mixing=model.mixing * signs)

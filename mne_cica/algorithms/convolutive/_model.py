"""The fitted convolutive model, and what can be computed from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import Array, Team, check_int
from .._wiener import convolve
from ..segments import (
    Data,
    as_segments,
    channel_variances,
    count_samples,
    restore_layout,
)
from ._density import N_CONSTANTS, check_bursts, source_costs

_LEAST_CONTRAST = 20.0  # nats; three fitted constants gain about 1.5 by chance


@dataclass(frozen=True, eq=False, repr=False)
class ConvolutiveModel:
    """Data as filtered independent sources: ``x[t] = mean + sum A[tau] s[t - tau]``.

    Each source (innovation) is white noise z through its source filter. All filters
    start from a zero state in each segment. Methods take data as
    (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments, and
    return the same kind.

    Attributes
    ----------
    mixing : array, shape (n_lags + 1, n_channels, n_components)
        The mixing matrix at each lag.
    source_filters : array, shape (n_components, n_source_lags + 1)
        The filter that colors each source. The first column is 1.
    mean : array, shape (n_channels,)
        The mean of the fitted data.
    converged : bool
        Whether the fit reached an optimum.
    n_evaluations : int
        How many passes over the data the fit took.
    objective : float
        The cost that was minimized, per sample and in the data's units: the negative
        log-likelihood plus the noise floor's term.
    configuration : str
        ``"square"``, or with fewer components than channels ``"diminished"``,
        ``"augmented"`` or ``"rectangular"``.
    noise_mixing : array, shape (n_channels, n_channels - n_components) | None
        The directions of the data that the unmixing ignores; None if square.
    noise_filters : array, shape (n_channels - n_components, n_source_lags + 1) | None
        The filters that color the Gaussian noise in those directions.
    bursts : array, shape (n_components, 5) | None
        The constants of each source's burst density: the fast and the slow depth, the
        tail, and the fast and the slow decay per sample. None stands for the
        density sech(z) / pi.
    anchored : bool
        Whether each source reaches its own lag-0 map at lag 0 only, so that all of its
        spectrum there is in its source filter.
    held : bool
        Whether the sites were held: at lag 0, source k reaches channel k alone.
    """

    mixing: Array
    source_filters: Array
    mean: Array
    converged: bool = True
    n_evaluations: int = 0
    objective: float = float("nan")
    configuration: str = "square"
    noise_mixing: Array | None = None
    noise_filters: Array | None = None
    bursts: Array | None = None
    anchored: bool = False
    held: bool = False

    def __post_init__(self) -> None:
        # The kernels check no bounds, so a model built by hand is checked here.
        shapes = {"mixing": np.shape(self.mixing)}
        if len(shapes["mixing"]) != 3 or np.ndim(self.source_filters) != 2:
            raise ValueError(
                "mixing must have shape (n_lags + 1, n_channels, n_components) and "
                "source_filters (n_components, n_source_lags + 1)."
            )
        _, n_channels, n_components = shapes["mixing"]
        n_taps, n_noise = np.shape(self.source_filters)[1], n_channels - n_components
        shapes |= {"source_filters": (n_components, n_taps), "mean": (n_channels,)}
        if n_noise:
            shapes["noise_mixing"] = n_channels, n_noise
            shapes["noise_filters"] = n_noise, n_taps
        if self.bursts is not None:
            shapes["bursts"] = n_components, N_CONSTANTS + 2
        for name, shape in shapes.items():
            array = np.array(getattr(self, name), float, order="C")
            if array.shape != shape or not np.isfinite(array).all():
                raise ValueError(
                    f"{name} must be finite and of shape {shape}, got {array.shape}."
                )
            object.__setattr__(self, name, array)
        if self.bursts is not None:
            check_bursts(self.bursts)
        if not np.all(self.source_filters[:, 0] == 1):
            raise ValueError(
                "Each source filter must start with 1. Move its scale into mixing."
            )

    def __repr__(self) -> str:
        return (
            f"<ConvolutiveModel | {self.n_components} components of {len(self.mean)} "
            f"channels, L = {self.n_lags}, M = {self.n_source_lags}, "
            f"{'converged' if self.converged else 'not converged'}>"
        )

    @property
    def n_lags(self) -> int:
        """The order L of the mixing filters."""
        return len(self.mixing) - 1

    @property
    def n_source_lags(self) -> int:
        """The order M of the source filters."""
        return self.source_filters.shape[1] - 1

    @property
    def n_components(self) -> int:
        """The number K of sources."""
        return self.mixing.shape[2]

    @property
    def n_parameters(self) -> int:
        """The number of parameters that BIC counts."""
        orders = self.n_lags, self.n_source_lags
        shape = len(self.mean), self.n_components, *orders
        limits = self.anchored, self.held
        return count_parameters(*shape, self.configuration, self.density, *limits)

    @property
    def density(self) -> str:
        """The density of the whitened sources: ``"sech"`` or ``"burst"``."""
        return "sech" if self.bursts is None else "burst"

    def unmix(self, data: Data, whiten: bool = False) -> Any:
        """Recover the sources from data.

        Parameters
        ----------
        data : array | list of array
            The mixture.
        whiten : bool
            Whether to undo the source filters too.

        Returns
        -------
        sources : array | list of array
            The innovations, or the whitened innovations.
        """
        segments = _with_rows(data, len(self.mean), "data")
        return restore_layout(self._invert(segments, self.n_components, whiten), data)

    def mix(self, sources: Data) -> Any:
        """Build data from sources: the inverse of :meth:`unmix`.

        Parameters
        ----------
        sources : array | list of array
            The innovations (not the whitened ones).

        Returns
        -------
        data : array | list of array
            The mixture, with the model's mean.
        """
        segments = _with_rows(sources, self.n_components, "sources")
        mixed = [convolve(self.mixing, s) + self.mean[:, None] for s in segments]
        return restore_layout(mixed, sources)

    def contribution(self, sources: Data, picks: int | Sequence[int]) -> Any:
        """Compute what some of the sources put into each channel.

        Parameters
        ----------
        sources : array | list of array
            All the innovations.
        picks : int | list of int
            The sources whose contributions are added up.

        Returns
        -------
        contribution : array | list of array
            One row for each channel, without the mean.
        """
        segments = _with_rows(sources, self.n_components, "sources")
        chosen = [check_int(pick, "picks") for pick in np.ravel(picks).tolist()]
        if (
            len(set(chosen)) < len(chosen)
            or max(chosen, default=0) >= self.n_components
        ):
            raise ValueError(
                f"picks must be distinct and below {self.n_components}, got {picks}."
            )
        mixing = self.mixing[:, :, chosen]
        return restore_layout([convolve(mixing, s[chosen]) for s in segments], sources)

    def explained_variance_ratio(self, data: Data) -> Array:
        """Compute each source's share of each channel's variance.

        Parameters
        ----------
        data : array | list of array
            The mixture.

        Returns
        -------
        ratio : array, shape (n_channels, n_components)
            The variance of each contribution over that of the channel. A row sums to
            1 as far as the sources are uncorrelated and explain the channel.
        """
        segments = as_segments(data)
        sources = self.unmix(segments)
        variances = [
            np.hstack(self.contribution(sources, k)).var(axis=1)
            for k in range(self.n_components)
        ]
        return np.transpose(variances / channel_variances(segments))

    def poles(self) -> Array:
        """Compute the poles of the inverse of the mixing filters.

        Returns
        -------
        poles : array of complex, shape (n_components * n_lags,)
            The eigenvalues of the companion matrix. :meth:`unmix` is stable when all
            lie inside the unit circle, as they do in a fitted model.
        """
        return mixing_poles(get_site_unmixing(self) @ self.mixing)

    def source_poles(self) -> Array:
        """Compute the poles of the inverses of the source filters.

        Returns
        -------
        poles : array of complex, shape (n_components, n_source_lags)
            The roots of each source filter.
        """
        return color_poles(self.source_filters)

    def log_likelihood(self, data: Data) -> float:
        """Compute the log-likelihood of data, without the noise floor's term.

        Parameters
        ----------
        data : array | list of array
            The mixture, in the units of the fitted data.

        Returns
        -------
        log_likelihood : float
            In nats per sample; higher is better. A rectangular model scores only the
            subspace that it unmixes, so compare it with no other kind.
        """
        segments = _with_rows(data, len(self.mean), "data")
        n_sources = self.n_components
        n_rows = n_sources if self.configuration == "rectangular" else len(self.mean)
        total = 0.0
        for z in self._invert(segments, n_rows, whiten=True):
            sources, noise = z[:n_sources], z[n_sources:]
            total -= source_costs(sources, self.bursts).sum()
            total -= np.sum(noise**2 + np.log(2 * np.pi)) / 2
        triangle = np.linalg.qr(square_form(self)[0][0, :, :n_rows], mode="r")
        volume = np.log(np.abs(np.diag(triangle))).sum()
        return float(total / count_samples(segments) - volume)

    def _invert(self, segments: list[Array], n_rows: int, whiten: bool) -> list[Array]:
        """Return the first rows of the inverse of the square form."""
        from ._filters import Layout, invert_color, invert_mixing

        mixing, source_filters = square_form(self)
        unmixing = np.linalg.inv(mixing[0])[:n_rows]
        layout = Layout([segment.shape[1] for segment in segments], self.n_lags)
        packed = layout.pack(segments, unmixing, self.mean)
        feedback = unmixing @ mixing[1:, :, :n_rows]
        invert_mixing(
            packed, layout, feedback, 1, Team(), is_brief=self.n_source_lags > 0
        )
        if whiten:
            invert_color(packed, layout, source_filters[:n_rows])
        if not np.isfinite(packed).all():
            raise ValueError(
                "The sources overflow: this model's inverse is unstable. Use a model "
                "whose poles() and source_poles() lie inside the unit circle."
            )
        return layout.unpack(packed)


def square_form(model: ConvolutiveModel) -> tuple[Array, Array]:
    """Return the mixing and color of the sources and the noise together."""
    if model.noise_mixing is None or model.noise_filters is None:
        return model.mixing, model.source_filters
    mixing = model.mixing
    noise = np.zeros((len(mixing), *model.noise_mixing.shape))
    noise[0] = model.noise_mixing
    if model.configuration != "augmented":
        # Outside the fitted subspace, the Wiener filters are no part of the likelihood.
        mixing = mixing - noise[0] @ np.linalg.pinv(noise[0]) @ mixing
    filters = np.vstack([model.source_filters, model.noise_filters])
    return np.concatenate([mixing, noise], axis=2), filters


def get_site_unmixing(model: ConvolutiveModel) -> Array:
    """Return the matrix from the data, less its mean, to the site signals."""
    return np.linalg.inv(square_form(model)[0][0])[: model.n_components]


def count_parameters(
    n_channels: int,
    n_sources: int,
    n_lags: int,
    n_source_lags: int,
    configuration: str,
    density: str,
    anchored: bool,
    held: bool,
) -> int:
    """Count the parameters of a model as in appendix B of the thesis."""
    D, K, L, M = n_channels, n_sources, n_lags, n_source_lags
    count = K * (N_CONSTANTS * (density == "burst") - L * anchored - (K - 1) * held)
    if configuration == "augmented":
        return count + D * D + D * K * L + D * M
    if configuration == "diminished":
        # PCA adds the subspace and one variance for all that it discards.
        return count + K * K * (L + 1) + K * M + K * (D - K) + 1
    return count + D * K * (L + 1) + K * M


def _with_rows(data: Data, n_rows: int, name: str) -> list[Array]:
    segments = as_segments(data, name)
    if len(segments[0]) != n_rows:
        raise ValueError(
            f"{name} has {len(segments[0])} rows but the model expects {n_rows}. Pass "
            "the same ones, in the same order, with time on the last axis."
        )
    return segments


def reorder_sources(model: ConvolutiveModel, order: Array) -> ConvolutiveModel:
    """Return the same model with its sources in another order."""
    return replace(
        model,
        mixing=model.mixing[:, :, order],
        source_filters=model.source_filters[order],
        bursts=None if model.bursts is None else model.bursts[order],
    )


def find_gaussian_sources(model: ConvolutiveModel, whitened: list[Array]) -> Array:
    """Return the sources that a steady Gaussian density describes about as well."""
    n_samples = count_samples(whitened)
    costs = np.sum([source_costs(part, model.bursts) for part in whitened], axis=0)
    gaussian = np.log(2 * np.pi * np.e * np.hstack(whitened).var(axis=1)) / 2
    return np.flatnonzero(n_samples * gaussian - costs < _LEAST_CONTRAST)


def mixing_poles(mixing: Array) -> Array:
    """Return the eigenvalues of a square filter's companion matrix (thesis 2.9)."""
    size = mixing.shape[1] * (len(mixing) - 1)
    if not size:
        return np.empty(0, complex)
    companion = np.eye(size, k=-mixing.shape[1])
    companion[: mixing.shape[1]] = -np.linalg.solve(
        mixing[0], np.hstack(list(mixing[1:]))
    )
    return np.linalg.eigvals(companion).astype(complex)


def color_poles(source_filters: Array) -> Array:
    """Return the roots of each source filter."""
    return np.array([mixing_poles(h[:, None, None]) for h in source_filters])


def stabilize(mixing: Array, radius: float) -> Array:
    """Return a square filter as it is if stable, or else with its poles shrunk.

    Scaling lag tau by c^tau scales every pole by c; the largest ends at ``radius``.
    """
    largest = np.abs(mixing_poles(mixing)).max(initial=0.0)
    if largest < 1:
        return mixing
    return mixing * ((radius / largest) ** np.arange(len(mixing)))[:, None, None]

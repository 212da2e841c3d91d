"""Pairwise complex ICA (Ball et al. 2016)."""

import numpy as np
from scipy.signal import hilbert

from ..._base import Array, Most, check_float, check_int, check_option, fill_doc
from ..segments import Data, center, pooled_covariance
from ._fastica import as_blocks, refine, symmetric_fastica
from ._model import InstantaneousModel, principal_axes, whiten


@fill_doc
def pwcica(
    data: Data,
    lag: int = 1,
    embedding: str = "haar",
    *,
    sfreq: float = 1.0,
    max_iter: int = 1000,
    rng: int | np.random.Generator | None = None,
) -> InstantaneousModel:
    """Separate sources by complex ICA of the signal and its rate of change.

    Parameters
    ----------
    data : array | list of array
        (n_channels, n_times), (n_epochs, n_channels, n_times) or a list of segments.
        Segments of ``lag`` samples or fewer are left out.
    lag : int
        The distance between the two samples of a pair. ``"hilbert"`` has no use for it.
    embedding : ``"haar"`` | ``"velocity"`` | ``"hilbert"``
        The real and imaginary parts of the complex signal: the sum and difference of
        a pair; its mean and its difference per unit of time; or the signal and its
        Hilbert transform.
    sfreq : float
        The sampling rate, which sets the unit of time of ``"velocity"``.
    max_iter : int
        The largest number of iterations of complex FastICA.
    %(rng)s

    Returns
    -------
    model : InstantaneousModel
        With ``phase_quality``, and without a predicted ISR. The components need not
        be uncorrelated.

    References
    ----------
    %(pwcica_paper)s
    """
    lag = check_int(lag, "lag", 1, most=Most.LAGS)
    check_option(embedding, "embedding", ("haar", "velocity", "hilbert"))
    sfreq = check_float(sfreq, "sfreq")
    max_iter = check_int(max_iter, "max_iter", 1)
    white = whiten(data, span=0 if embedding == "hilbert" else lag)
    signal = center([embed(part, lag, embedding, sfreq) for part in white.segments])
    variances, axes = principal_axes(pooled_covariance(signal))
    if len(variances) < len(axes):
        raise ValueError(
            f"The {embedding} embedding has rank {len(variances)}, less than the "
            f"data's {len(axes)}: some sources are exact phase shifts of each other. "
            "Choose another lag or embedding, or fewer components."
        )
    whitener = (axes / np.sqrt(variances)) @ axes.conj().T
    for index, part in enumerate(signal):
        signal[index] = (whitener @ part).astype(np.complex64)
    blocks = as_blocks(signal)
    solution = symmetric_fastica(blocks, np.random.default_rng(rng), max_iter)
    unmixing = refine(blocks, solution.unmixing)[0] @ whitener
    solution.unmixing, solution.phase_quality = make_real(unmixing)
    return white.to_model(solution, "PWC-ICA")


def embed(segment: Array, lag: int, embedding: str, sfreq: float) -> Array:
    """Map one segment to complex samples (equations 11 and 12)."""
    if embedding == "hilbert":
        return hilbert(segment)
    early, late = segment[:, :-lag], segment[:, lag:]
    if embedding == "haar":
        return (late + early + 1j * (late - early)) / np.sqrt(2)
    return (late + early) / 2 + 1j * (late - early) * (sfreq / lag)


def make_real(unmixing: Array) -> tuple[Array, Array]:
    """Turn each complex row to give its real part most variance on white data.

    This solves equations 9 and 10: on white data the real part of ``exp(i phi) w``
    has the variance ``(|w|^2 + Re(exp(2 i phi) w w^T)) / 2``. The second result is
    the difference of the real and imaginary parts' variances over their sum.
    """
    squares = np.sum(unmixing**2, axis=1)
    real = (unmixing * np.exp(-0.5j * np.angle(squares))[:, None]).real
    return real, np.abs(squares) / np.sum(np.abs(unmixing) ** 2, axis=1)

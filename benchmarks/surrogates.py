"""How often the p-values of crosstalk find dependence where there is none."""

import numpy as np
from links import run_all
from scipy import signal

import mne_cica

N_SETS, N_SURROGATES, ORDER = 400, 199, 10
# One white source, two slow ones and two rhythms, as denominators of their filters.
FILTERS = [1], [1, -0.6], [1, -0.95], [1, -1.5, 0.9], [1, -0.6, 0.9]
SHAPES = {"shift": (3000,), "trials": (30, 100)}
SETTLING = 200  # samples


def try_independent(kind, seed):
    """Tell whether any pair of independent sources gets a p-value of 0.05 or less."""
    rng = np.random.default_rng(seed)
    *n_epochs, n_times = SHAPES[kind]
    rows = [
        signal.lfilter([1], poles, rng.laplace(size=(*n_epochs, SETTLING + n_times)))
        for poles in FILTERS
    ]
    data = np.stack(rows, axis=-2)[..., SETTLING:]
    result = mne_cica.compute_crosstalk(
        data, ORDER, n_surrogates=N_SURROGATES, surrogates=kind, rng=rng
    )
    return np.nanmin(result.p_values) <= 0.05


if __name__ == "__main__":
    for kind in SHAPES:
        count = sum(run_all(try_independent, [(kind, s) for s in range(N_SETS)]))
        print(f"{kind}: {count} of {N_SETS} ({count / N_SETS:.1%})")

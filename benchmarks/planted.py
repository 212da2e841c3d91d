"""Real EEG with known links.

Twenty real ICs are rotated in time until they are independent. Six of them get delayed
links and are mixed into six channels, which the other fourteen reach without delay.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

SFREQ, N_SITES, N_TIMES = 50.0, 6, 12_000


def plant(bank, seed, n_links=3, background=0.7, gain=1.0, weaken=1.0):
    """Return the channels, the true maps, and {(driver, target): delay in ms}.

    A link has a delay of 20 to 100 ms and makes up 10 to 30% of its target.
    ``background`` is the amplitude of the other sources, relative to the six, and
    ``gain`` a factor on every link, and ``weaken`` one on every driver. Either may
    have a value for each sample.
    """
    rng, count = np.random.default_rng(seed), len(bank)
    order = rng.permutation(count)
    starts = rng.permutation(count) * (bank.shape[1] // count)
    samples = (np.arange(N_TIMES) - starts[:, None]) % bank.shape[1]
    signals = np.take_along_axis(bank[order].astype(float), samples, axis=1)
    signals -= signals.mean(axis=1, keepdims=True)
    signals /= signals.std(axis=1, keepdims=True)
    sites, others = signals[:N_SITES], signals[N_SITES:]

    candidates, truth = list(combinations(range(N_SITES), 2)), {}
    omega = 2 * np.pi * np.fft.rfftfreq(N_TIMES, 1 / SFREQ)
    for number in np.sort(rng.choice(len(candidates), n_links, replace=False)):
        driver, target = candidates[number]
        delay, share = rng.uniform(0.02, 0.1), rng.uniform(0.1, 0.3)
        sites[driver] *= weaken
        late = np.fft.irfft(np.fft.rfft(sites[driver]) * np.exp(-1j * omega * delay))
        size = sites[target].std() * (share / (1 - share)) ** 0.5
        sites[target] += gain * rng.choice([-1, 1]) * size / sites[driver].std() * late
        truth[driver, target] = 1000 * delay

    square = N_SITES, N_SITES
    maps = np.linalg.qr(rng.standard_normal(square))[0]
    maps += 0.2 * rng.standard_normal(square)
    spread = rng.standard_normal((N_SITES, len(others))) / len(others) ** 0.5
    sites /= sites.std(axis=1, keepdims=True)
    return maps @ sites + background * spread @ others, maps, truth


def with_indirect(truth):
    """Return the planted links and every pair that a path of them joins."""
    size = 1 + np.max(list(truth), initial=0).astype(int)
    steps = np.zeros((size, size))
    for pair in truth:
        steps[pair] = 1
    paths = sum(np.linalg.matrix_power(steps, n) for n in range(1, len(truth) + 2))
    return {tuple(pair) for pair in np.argwhere(paths).tolist()}


def match_maps(maps, found):
    """Return the column of ``maps`` that goes with each column of ``found``."""
    weights = np.abs(np.linalg.solve(maps, found))
    weights /= np.linalg.norm(weights, axis=0)
    return linear_sum_assignment(weights.T, maximize=True)[1].tolist()

"""Are the links true? Planted ones, none at all, and what only looks like one.

python benchmarks/links.py [planted] [none] [loud] [conditions] [evoked]
"""

import sys
import warnings
from types import SimpleNamespace

import mne
import numpy as np
from inputs import activations
from joblib import Parallel, delayed
from link_peers import PEERS
from planted import N_TIMES, SFREQ, match_maps, plant, with_indirect

import mne_cica
from mne_cica.analysis.group import Members
from mne_cica.analysis.group._effects import test_link_effects
from mne_cica.analysis.group._trials import measure_conditions
from mne_cica.model import as_sources

OURS = "compute_links"
NAMES = OURS, *PEERS


def as_raw(segments):
    """Return segments as one Raw, with their joins marked."""
    info = mne.create_info(len(segments[0]), SFREQ, "eeg")
    return mne.concatenate_raws([mne.io.RawArray(x, info) for x in segments])


def run_all(function, cases):
    """Return ``function`` of each case, from all cores and without a log."""

    def quietly(case):
        with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
            return function(*case)

    return Parallel(-1)(delayed(quietly)(case) for case in cases)


def find_links(cica, raw):
    """Return our Links, and the maps, net scores and links of each method."""
    links = cica.compute_links(raw)
    found = {OURS: (links.patterns, links.share - links.share.T, links.supported)}
    ics = cica.get_sources(raw, "activations").get_data()
    ics = np.split(ics, len(raw.filenames), axis=1)
    return links, found | {name: f(ics, cica.patterns_) for name, f in PEERS.items()}


def try_planted(bank, seed, n_links, background):
    """Return each method's true and false links, our delays, and our verdict."""
    data, maps, truth = plant(bank, seed, n_links, background)
    raw = as_raw([data])
    cica = mne_cica.run_cica(raw, n_selected=6, rng=0)
    links, found = find_links(cica, raw)
    counts = {}
    for name, (patterns, _, passed) in found.items():
        source = match_maps(maps, patterns)
        pairs = {(source[k], source[j]) for j, k in np.argwhere(passed)}
        counts[name] = len(pairs & truth.keys()), len(pairs - with_indirect(truth))
    source, delays = match_maps(maps, links.patterns), []
    for j, k in np.argwhere(links.supported):
        if (true := truth.get((source[k], source[j]))) is not None:
            low, high = 1000 * links.delay_interval[j, k]
            delays.append((abs(1000 * links.delay[j, k] - true), low <= true <= high))
    if n_links:
        return counts, delays, None
    order = mne_cica.select_order(raw, cica.ica_, cica.components_, l_freq=1.0)
    return counts, delays, (order.is_convolutive, order.n_lags > 0)


def planted(bank, first):
    """Print how many of three links in each of 40 data sets are found."""
    seeds = range(first, first + 40)
    results = run_all(try_planted, [(bank, seed, 3, 0.7) for seed in seeds])
    for name in NAMES:
        true, false = np.sum([counts[name] for counts, *_ in results], axis=0)
        print(f"seeds from {first}, {name}: {true} of 120 found, {false} false")
    errors, covered = np.transpose([x for _, delays, _ in results for x in delays])
    print(
        f"median delay error {np.median(errors):.2f} ms, covered {covered.mean():.1%}"
    )


def without_links(bank, background):
    """Print how many of 100 mixtures without delay get a link or a verdict."""
    results = run_all(try_planted, [(bank, s, 0, background) for s in range(100)])
    for name in NAMES:
        count = sum(counts[name][1] > 0 for counts, *_ in results)
        print(f"background {background}, {name}: {count} of 100 get a link")
    ours, by_bic = np.sum([verdicts for *_, verdicts in results], axis=0)
    print(f"called convolutive: {ours}; by BIC alone: {by_bic}")


def plant_conditions(bank, seed, gain=1.0, decibels=0.0):
    """Return spans of 4 s, in every other of which a link or its driver is changed."""
    is_changed = np.arange(N_TIMES) // 200 % 2
    factors = np.where(is_changed, np.c_[[gain, 10 ** (decibels / 20)]], 1.0)
    data, maps, truth = plant(bank, seed, 1, 0.7, *factors)
    raw = as_raw([data])
    raw.set_annotations(mne.Annotations(4.0 * np.arange(60), 4.0, ["a", "b"] * 30))
    return raw, maps, next(iter(truth))


def try_conditions(bank, seed, gain, decibels):
    """Return if any link differs, the planted one, or any before power is allowed for.

    Last comes what a study keeps of the participant, with the planted link from 0 to 1.
    """
    raw, maps, link = plant_conditions(bank, seed, gain, decibels)
    cica = mne_cica.ConvolutiveICA(rng=0).fit(raw)
    source = match_maps(maps, cica.model_.mixing[0])
    found = cica.compare_links(raw, ["a", "b"])
    differs, pair = found.p_value <= 0.05, [source.index(k) for k in link]
    sources = as_sources(cica, raw, True)
    conditions, freqs = {"a": ["a"], "b": ["b"]}, np.arange(2.0, 4.0)
    arrays = measure_conditions(
        sources, sources.inputs, conditions, (None, None), freqs
    )[0]
    person = SimpleNamespace(
        cc_names=cica.cc_names_, links={}, net=None, is_format_2=False, **arrays
    )
    labels = np.argsort([*pair, *(k for k in range(len(source)) if k not in pair)])
    counts = differs.any(), differs[*pair[::-1]], (differs | found.follows_power).any()
    return counts, person, labels


def conditions(bank):
    """Print how often a difference is found, alone and in groups of twelve."""
    cases = {
        "equal conditions": (1.0, 0.0, 60),
        "the driver 3 dB weaker": (1.0, -3.0, 60),
        "the driver 6 dB weaker": (1.0, -6.0, 60),
        "the link absent": (0.0, 0.0, 20),
        "the link halved": (0.5, 0.0, 20),
    }
    rng = np.random.default_rng(0)
    for name, (*change, count) in cases.items():
        found = run_all(
            try_conditions, [(bank, 200 + s, *change) for s in range(count)]
        )
        some, true, any_cause = np.sum([counts for counts, *_ in found], axis=0)
        least = []
        for seed in range(200):
            chosen = rng.permutation(count)[:12]
            labels = np.hstack([found[k][2] for k in chosen])
            members = Members({k: found[k][1] for k in chosen}, labels, 0 * labels + 1)
            rows = test_link_effects(members, ["a", "b"], 1024, seed)
            least.append([min(x[k] for x in rows) for k in ("p_value", "p_any_cause")])
        beyond, of_any = np.mean(np.less_equal(least, 0.05), axis=0)
        print(
            f"{name}: of {count}, {some} with a difference, {true} in the planted link "
            f"({any_cause} of any cause); groups {beyond:.1%} ({of_any:.1%})",
            flush=True,
        )


def try_evoked(bank, seed):
    """Return whether two evoked waves give a link and a lag, if removed and if kept."""
    data, maps, _ = plant(bank, seed, 0)
    onsets = 1.5 * np.arange(1, 158) + np.random.default_rng(seed).uniform(0, 0.5, 157)
    times = np.arange(N_TIMES) / SFREQ - onsets[:, None]
    waves = [3 * np.exp(-0.5 * ((times - t) / 0.02) ** 2).sum(0) for t in (0.1, 0.16)]
    raw = as_raw([data + maps[:, :2] @ waves])
    raw.set_annotations(mne.Annotations(onsets, 0.0, "stimulus"))
    cica = mne_cica.ConvolutiveICA(rng=0).fit(raw)
    return [
        (
            cica.compute_links(raw, keep_evoked=keep).supported.any(),
            cica.compute_lagged_coherence(raw, keep_evoked=keep).significant.any(),
        )
        for keep in (False, True)
    ]


def evoked(bank):
    """Print how many of 20 sets with evoked waves alone get a link or a lag."""
    removed, kept = np.sum(run_all(try_evoked, [(bank, s) for s in range(20)]), axis=0)
    print(f"evoked waves, sets with a link and with a lag: {removed}; if kept, {kept}")


PARTS = {
    "planted": lambda bank: [planted(bank, first) for first in (0, 1000)],
    "none": lambda bank: without_links(bank, 0.7),
    "loud": lambda bank: without_links(bank, 1.5),
    "conditions": conditions,
    "evoked": evoked,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part](np.hstack(activations("eegbci_20ic_50hz")))

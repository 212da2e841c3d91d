"""Are the links true? Planted ones, none at all, and two halves of ten people.

python benchmarks/links.py [planted] [none] [loud] [ten] [conditions]
"""

import sys
import warnings

import mne
import numpy as np
from inputs import activations, ten_people
from joblib import Parallel, delayed
from link_peers import PEERS
from planted import SFREQ, match_maps, plant, with_indirect

import mne_cica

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


def try_halves(runs):
    """Return each method's links in both halves, and how many the other half backs."""
    raws = [as_raw(runs[start::2]) for start in (0, 1)]
    both = [find_links(mne_cica.ConvolutiveICA(rng=0).fit(x), x) for x in raws]
    counts = {name: np.zeros(2, int) for name in NAMES}
    for (links, own), (_, other) in (both, both[::-1]):
        assert (links.delay[links.delay_resolved] >= 1.5 / SFREQ).all()
        for name in NAMES:
            order = match_maps(other[name][0], own[name][0])
            agrees = other[name][1][np.ix_(order, order)][own[name][2]] > 0
            counts[name] += len(agrees), agrees.sum()
    return counts


def ten(_):
    """Print how many links point the same way in a person's other runs."""
    results = run_all(try_halves, [(runs,) for runs in ten_people()])
    for name in NAMES:
        count, same = np.sum([counts[name] for counts in results], axis=0)
        print(
            f"ten people, {name}: {count} links, {same} the same way in the other half"
        )


def try_conditions(bank, seed, differ):
    """Return the differences found between alternating spans of 4 s."""
    data, maps, truth = plant(bank, seed, 1)
    if differ:
        is_on = np.arange(data.shape[1]) // 200 % 2
        # The same sources and maps, with the link switched off in every other span.
        data = np.where(is_on, data, plant(bank, seed, 1, gain=0.0)[0])
    raw = as_raw([data])
    raw.set_annotations(mne.Annotations(4.0 * np.arange(60), 4.0, ["a", "b"] * 30))
    cica = mne_cica.ConvolutiveICA(rng=0).fit(raw)
    source = match_maps(maps, cica.model_.mixing[0])
    pairs = np.argwhere(cica.compare_links(raw, ["a", "b"], n_splits=3).p_value <= 0.05)
    return len(pairs) > 0, any((source[k], source[j]) in truth for j, k in pairs)


def conditions(bank):
    """Print how often a difference is found, with one and without."""
    for differ, count in ((True, 20), (False, 100)):
        cases = [(bank, seed, differ) for seed in range(count)]
        some, true = np.sum(run_all(try_conditions, cases), axis=0)
        kind = "a link in one condition" if differ else "equal conditions"
        print(
            f"{kind}: of {count}, {some} with a difference, {true} in the planted link"
        )


PARTS = {
    "planted": lambda bank: [planted(bank, first) for first in (0, 1000)],
    "none": lambda bank: without_links(bank, 0.7),
    "loud": lambda bank: without_links(bank, 1.5),
    "ten": ten,
    "conditions": conditions,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part](np.hstack(activations("eegbci_20ic_50hz")))

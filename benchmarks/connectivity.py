"""From the channels on: what comes out again, what is found, and what is false.

python benchmarks/connectivity.py [halves] [heads] [none] [groups]
"""

import sys
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import mne
import numpy as np
from heads import load_ics, make_head, pair_people
from inputs import CACHE, TEN
from link_peers import PEERS
from links import OURS, run_all
from planted import with_indirect
from scipy.optimize import linear_sum_assignment

import mne_cica
from mne_cica.algorithms.convolutive import (
    get_site_unmixing,
    reversal_p_values,
    transform_blocks,
)
from mne_cica.analysis import GroupResults
from mne_cica.analysis.group import match_sites, summarize_participant
from mne_cica.analysis.links._evidence import measure_roots
from mne_cica.analysis.links._halves import describe_sites, fit_backward, refit_whole
from mne_cica.analysis.links._ongoing import find_events
from mne_cica.datasets import load_eegbci
from mne_cica.model import as_sources
from mne_cica.sites import identify, move_maps, read_standard

HALVES = (3, 7, 11), (4, 8, 12)
KINDS = {"own": {}, "brain": {"n_selected": "brain"}, "standard": {"sites": "standard"}}
OTHERS = "time-reversed Granger", "MVARICA"
LEAST_MATCH = 0.8  # the correlation of two maps that count as one site
DRIVER, TARGET = "POz", "CP4"  # of the link that is planted in a group


class Found(NamedTuple):
    """What a method finds, each pair as [target, driver]."""

    maps: np.ndarray  # NaN at channels that were left out
    net: np.ndarray
    supported: np.ndarray
    is_delayed: np.ndarray | bool = True


def widen(maps, cica, raw):
    """Return a model's maps at all channels of the recording."""
    wide = np.full((len(raw.ch_names), maps.shape[1]), np.nan)
    wide[[raw.ch_names.index(name) for name in cica.info_.ch_names]] = maps
    return wide


def correlate_maps(first, second):
    """Return the size of each correlation, over the channels that both have."""
    both = np.isfinite(first[:, 0] + second[:, 0])
    table = np.corrcoef(first[both].T, second[both].T)
    return np.abs(table[: first.shape[1], first.shape[1] :])


def match(maps, others):
    """Return the one of ``others`` that goes with each map that has one."""
    table = correlate_maps(maps, others)
    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    return {int(j): int(k) for j, k in pairs if table[j, k] > LEAST_MATCH}


def ask_others(sources):
    """Return what the other methods find in the model's inputs."""
    maps = widen(sources.cica.patterns_, sources.cica, sources.inst)
    return {
        name: Found(maps @ mixing, *rest)
        for name in OTHERS
        for mixing, *rest in [PEERS[name](sources.activations, np.eye(maps.shape[1]))]
    }


def ask_all(sources):
    """Return our Links, and what each method finds."""
    links = mne_cica.compute_links(sources.cica, sources)
    maps = widen(links.patterns, sources.cica, sources.inst)
    ours = Found(maps, links.net, links.supported, links.p_value <= links.alpha)
    return links, {OURS: ours} | ask_others(sources)


def fit(raw, kind):
    """Return the sources of the default fit of one kind."""
    return as_sources(mne_cica.run_cica(raw, rng=0, **KINDS[kind]), raw, True)


@CACHE
def try_halves(subject, kind):
    """Return each half's stability, true agreement, links and imaginary coherency."""
    whole, found, signals = load_eegbci(subject=subject), [], []
    for runs in HALVES:
        sources = fit(load_eegbci(runs, subject=subject), kind)
        links, methods = ask_all(sources)
        lagged = mne_cica.compute_lagged_coherence(sources.cica, sources)
        found.append({"stated": links.stability, "links": methods, "lagged": lagged})
        signals.append(sources.cica.get_sources(whole).get_data())
    table = correlate_maps(signals[0].T, signals[1].T)
    return [own | {"true": table.max(axis=1 - k)} for k, own in enumerate(found)]


def count_backed(own, other, is_given):
    """Return how many links there are, have sites in the other, and show there."""
    same = (
        dict(enumerate(range(len(own.net))))
        if is_given
        else match(own.maps, other.maps)
    )
    pairs = [(same.get(j), same.get(k)) for j, k in np.argwhere(own.supported)]
    shows = (other.net > 0) & other.is_delayed
    present = [pair for pair in pairs if None not in pair]
    return len(pairs), len(present), sum(shows[pair] for pair in present)


def halves():
    """Print what one half of each of the ten says of the other, and of a stranger."""
    for kind in KINDS:
        people = run_all(try_halves, [(subject, kind) for subject in TEN])
        for title, shift in (("the other half", 0), ("null, another participant", 1)):
            pairs = [
                (people[i][k], people[i - shift][1 - k])
                for i, k in product(range(10), (0, 1))
            ]
            print(f"{kind} sites against {title}")
            for name in (OURS, *OTHERS):
                is_given = kind == "standard" and name != "MVARICA"
                counts = [
                    count_backed(a["links"][name], b["links"][name], is_given)
                    for a, b in pairs
                ]
                print(
                    "  {}: {} links, {} with both sites, {} show".format(
                        name, *np.sum(counts, axis=0)
                    )
                )
            if kind == "standard":
                same = np.hstack(
                    [
                        (a["lagged"].imcoh * b["lagged"].imcoh)[
                            np.triu(a["lagged"].significant)
                        ]
                        > 0
                        for a, b in pairs
                    ]
                )
                print(
                    f"  imaginary coherency: {len(same)}, {same.mean():.1%} of one sign"
                )
        stated, true = (
            np.hstack([x[key] for both in people for x in both])
            for key in ("stated", "true")
        )
        print(
            f"  stability {np.median(stated):.2f}, true {np.median(true):.2f}; of "
            f"{np.sum(stated >= 0.9)} at 0.9, {np.mean(true[stated >= 0.9] > 0.8):.0%} "
            f"above 0.8; of all {len(true)}, {np.mean(true > 0.8):.0%}; of "
            f"{np.sum(stated < 0.7)} unstable, {np.sum(true[stated < 0.7] > 0.8)}",
            flush=True,
        )


@CACHE
def try_head(seed):
    """Return each method's true, false and possible links, and our delays."""
    raw, maps, truth = make_head(*pair_people(seed), seed, n_links=3)
    (links, methods), counts, delays = ask_all(fit(raw, "brain")), {}, []
    for name, found in methods.items():
        source = match(found.maps, maps)
        pairs = {
            (source.get(k, -1 - k), source.get(j, -1 - j)): (j, k)
            for j, k in np.argwhere(found.supported).tolist()
        }
        true, possible = (
            pairs.keys() & truth,
            [{*x} <= {*source.values()} for x in truth],
        )
        counts[name] = (
            len(true),
            len(pairs.keys() - with_indirect(truth)),
            sum(possible),
        )
        for link in true if name == OURS else ():
            at = pairs[link]
            measured = 1000 * np.r_[links.delay[at], links.delay_interval[at]]
            delays.append([truth[link], *measured, links.delay_resolved[at]])
    return counts, delays


def heads():
    """Print how many of the 120 links in 40 heads are found, and their delays."""
    results = run_all(try_head, [(seed,) for seed in range(40)])
    for name in (OURS, *OTHERS):
        total = np.sum([counts[name] for counts, _ in results], axis=0)
        print("{}: {} found, {} false; {} have both sites".format(name, *total))
    delays = np.array([row for _, rows in results for row in rows])
    true, delay, low, high, resolved = delays[delays[:, 0] >= 10].T
    print(
        f"of {len(true)} delays from 10 ms, "
        f"{np.mean(resolved * (np.abs(delay - true) <= 3)):.0%} are measured to 3 ms; "
        f"median error {np.median(np.abs(delay - true)):.2f} ms, "
        f"covered {np.mean((low <= true) & (true <= high)):.0%}"
    )


def summarize(sources, conditions):
    """Return a participant of a study, and whether any pair of theirs is delayed.

    The group's test needs no refits on halves, so those are spared.
    """
    cica = sources.cica
    model, inputs, whitened = refit_whole(sources, find_events(sources))
    forward, (backward,) = (
        describe_sites(model, whitened),
        fit_backward(cica, [model], [inputs], None),
    )
    root, net, _ = measure_roots(forward, backward, forward.freqs >= 0)
    blocks = transform_blocks(
        [get_site_unmixing(model) @ x for x in inputs], sources.sfreq, cica.n_lags_
    )
    p_value = reversal_p_values(*blocks, cica.n_lags_, np.random.default_rng(0))
    rows = [
        {
            "target": cica.cc_names_[j],
            "driver": cica.cc_names_[k],
            "share": root[j, k] ** 2,
            "net": net[j, k],
        }
        for j, k in np.argwhere(np.isfinite(p_value))
    ]
    person = summarize_participant(
        sources, conditions, (None, None), rows, None, None, None
    )
    return person, bool(np.any(p_value <= 0.05))


@CACHE
def try_none(seed, kind):
    """Return a head without links as a participant, and each method's findings."""
    sources = fit(make_head(*pair_people(seed), 2000 + seed).raw, kind)
    person, is_delayed = summarize(sources, {})
    lagged = mne_cica.compute_lagged_coherence(sources.cica, sources)
    # Only a delayed pair can be a link.
    has_link = (
        is_delayed and mne_cica.compute_links(sources.cica, sources).supported.any()
    )
    found = {OURS: has_link, "imaginary coherency": lagged.significant.any()}
    return person, found | {
        k: x.supported.any() for k, x in ask_others(sources).items()
    }


def study(people, conditions=(), seed=0):
    """Return the results of some participants."""
    named, standard = {str(k): x for k, x in enumerate(people)}, read_standard()
    members = match_sites(named, None, {identify(standard): standard})
    return GroupResults(members, list(conditions), {}, 0.05, 1024, seed)


def has_finding(people, seed):
    """Tell whether a group gets a link, and whether it gets imaginary coherency."""
    results = study(people, seed=seed)
    tables = "links", "lagged_coherence"
    return [any(x["significant"] for x in results.iter_rows(name)) for name in tables]


def none():
    """Print how many of 100 heads without links get one, and groups of 20 of them."""
    for kind in ("own", "standard"):
        people, found = zip(
            *run_all(try_none, [(seed, kind) for seed in range(100)]), strict=True
        )
        print(f"{kind} sites:", {k: int(sum(x[k] for x in found)) for k in found[0]})
        rng = np.random.default_rng(0)
        cases = [
            ([people[k] for k in rng.permutation(100)[:20]], s) for s in range(200)
        ]
        link, lag = np.mean(run_all(has_finding, cases), axis=0)
        print(f"  of 200 groups, {link:.1%} get a link and {lag:.1%} a lag", flush=True)


@CACHE
def try_linked(seed, decibels):
    """Return a head with a link between two standard sites, and a weaker driver."""
    subject, other = pair_people(seed)
    (sources, maps, brain, info), standard = load_ics(subject), read_standard()
    wanted = [standard.electrodes.index(name) for name in (DRIVER, TARGET)]
    table = correlate_maps(
        move_maps(standard.maps, standard.info, info)[:, wanted], maps[:, brain]
    )
    pair = brain[linear_sum_assignment(table, maximize=True)[1]]
    spans = (np.arange(sources.shape[1]) / info["sfreq"] // 4).astype(int)
    weaken = np.where(spans % 2, 10 ** (decibels / 20), 1.0)
    raw = make_head(subject, other, 3000 + seed, pair=pair, weaken=weaken).raw
    starts = np.arange(spans[-1])
    raw.set_annotations(
        mne.Annotations(4.0 * starts, 4.0, np.where(starts % 2, "b", "a"))
    )
    return summarize(fit(raw, "standard"), {"a": ["a"], "b": ["b"]})[0]


def groups():
    """Print the links of groups half of which have one, and of a weaker driver."""
    names = read_standard().electrodes
    without = [x for x, _ in run_all(try_none, [(s, "standard") for s in range(12)])]
    for decibels, first in ((-3.0, 0), (-6.0, 12)):
        linked = run_all(try_linked, [(first + s, decibels) for s in range(12)])
        whole = [
            replace(x, n_trials=x.n_trials[:0], lagged=x.lagged[:1]) for x in linked
        ]
        tables = {
            f"{DRIVER} drives {TARGET} in 12 of 24": study(whole + without).iter_rows(
                "links"
            ),
            f"it is {-decibels:g} dB weaker in 12": study(linked, "ab").iter_rows(
                "link_effects"
            ),
        }
        for title, rows in tables.items():
            print(title)
            for row in (x for x in rows if x.get("p_any_cause", x["p_value"]) <= 0.05):
                pair = " drives ".join(names[row[key]] for key in ("driver", "target"))
                print(
                    f"  {pair}:",
                    {
                        k: round(row[k], 3)
                        for k in row
                        if k[:2] == "p_" or k[-2:] == "db"
                    },
                )


if __name__ == "__main__":
    mne.set_log_level("warning")
    for part in sys.argv[1:] or ("halves", "heads", "none", "groups"):
        {f.__name__: f for f in (halves, heads, none, groups)}[part]()

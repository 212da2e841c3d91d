"""Studies with groups and conditions, on real EEG: what is found, and what is false.

``python benchmarks/designs.py FOLDER [arithmetic | groupings | planted | spans ...]``

Results stay in FOLDER, so a second run fits nobody again. It needs ``arithmetic/``,
PhysioNet's EEG During Mental Arithmetic Tasks as BIDS, in ``MNE_CICA_DATA``.
"""

import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from links import run_all
from nilearn.mass_univariate import permuted_ols
from study import command

import mne_cica
from mne_cica.analysis.group import (
    Participants,
    gather_effect,
    make_design,
    summarize_participant,
)
from mne_cica.analysis.group._between import test_between
from mne_cica.model import as_sources

ROOT = Path(os.environ["MNE_CICA_DATA"], "arithmetic")
TASKS = "task=rest", "task=arithmetic"
N_DRAWS = 200


def arithmetic(folder):
    """Run the study, and print what differs between rest and arithmetic."""
    used = command(ROOT, "--out", folder / "arithmetic", "--conditions", *TASKS)
    print("{:.0f} s, {:.0f} s of CPU, {:.0f} MB".format(*used))
    effects = pd.read_csv(folder / "arithmetic" / "effects.csv").query("significant")
    print(effects[["place", "fmin", "fmax", "difference", "effect_size", "p_value"]])


def read_results(folder):
    """Return the results of that study."""
    if not (folder / "arithmetic" / "study.h5").exists():
        arithmetic(folder)
    return mne_cica.read_study(folder / "arithmetic" / "study.h5").results


def open_person(folder, subject):
    """Return a participant's model, and their two runs as one."""
    runs = map(mne_cica.read_recording, sorted(ROOT.glob(f"{subject}/eeg/*.edf")))
    (model,) = (folder / "arithmetic" / subject).glob("eeg/*-cica.h5")
    return mne_cica.read_cica(model), mne.concatenate_raws(list(runs))


def summarize(cica, raw, like, seed, lengths=(0.3, 1.0)):
    """Return a participant with spans of two lengths at random onsets as conditions."""
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(rng.uniform(1.1, 1.6, int(raw.times[-1] / 1.45)))
    kinds = rng.permutation(len(onsets)) % 2
    raw = raw.copy()
    raw.annotations.append(onsets, np.take(lengths, kinds), np.take(["a", "b"], kinds))
    sources, conditions = as_sources(cica, raw, True), {"a": ["a"], "b": ["b"]}
    person = summarize_participant(
        sources, conditions, (None, None), None, None, None, None
    )
    return replace(person, links=like.links, net=like.net, stability=like.stability)


def draw_spans(folder, subject, like, count):
    """Return one participant several times, each with other spans."""
    cica, raw = open_person(folder, subject)
    return [summarize(cica, raw, like, [k, int(subject[4:])]) for k in range(count)]


def with_spans(folder, count):
    """Return the results of several studies of the sixteen, each with other spans."""
    results = read_results(folder)
    people = results.members.people
    drawn = run_all(draw_spans, [(folder, *x, count) for x in people.items()])
    return [
        replace(
            results,
            members=replace(results.members, people=dict(zip(people, x, strict=True))),
            conditions=["a", "b"],
        )
        for x in zip(*drawn, strict=True)
    ]


def make_groups(results, is_second, covariate=None):
    """Return the design of two groups, with a covariate if there is one."""
    subjects, columns = list(results.members.people), {"group": 1 * is_second}
    columns |= {} if covariate is None else {"covariate": covariate}
    rows = pd.DataFrame(columns, subjects).astype(str).to_dict("index")
    return make_design(Participants(rows), subjects, "group", list(columns)[1:])


def add_to_people(results, sizes, rng):
    """Return the results with a pattern of each participant's own size added."""
    people = dict(results.members.people)
    for key in ("spectra", "spectrum", "erps", "tfr", "lagged", "net", "link_shares"):
        values = np.array([getattr(person, key) for person in people.values()])
        pattern = rng.normal(size=values.shape[1:3]).T
        pattern = (values.std(axis=0).T * pattern).T
        if key == "net":
            pattern = np.triu(pattern) - np.triu(pattern).T
        for who, size, own in zip(people, sizes, values, strict=True):
            people[who] = replace(people[who], **{key: own + size * pattern})
    return replace(results, members=replace(results.members, people=people))


def try_grouping(results, kind, seed):
    """Return the families of tests in which a random grouping gives a finding."""
    rng, covariate = np.random.default_rng(seed), None
    is_second = rng.permutation(16) < (4 if kind == "4 and 12" else 8)
    if "covariate" in kind:  # it correlates with the grouping at about 0.7
        covariate = 2 * is_second + rng.normal(size=16)
        results = add_to_people(results, covariate, rng)
    design = make_groups(results, is_second, None if "without" in kind else covariate)
    found = test_between(results.members, design, results.conditions, 400, seed)
    return [
        x[:2] for x in found if min((r["p_value"] for r in x.rows), default=1) <= 0.05
    ]


def groupings(folder):
    """Print the share of random groupings with a finding, in each family of tests."""
    studies = {"tasks": read_results(folder), "spans": with_spans(folder, 1)[0]}
    kinds = "8 and 8", "4 and 12", "covariate", "without the covariate"
    for name, results in studies.items():
        counts = {
            kind: Counter(
                sum(
                    run_all(try_grouping, [(results, kind, s) for s in range(N_DRAWS)]),
                    [],
                )
            )
            for kind in kinds
        }
        print(
            name,
            (100 * pd.DataFrame(counts).fillna(0) / N_DRAWS).sort_index(),
            sep="\n",
        )
    compare_with_nilearn(studies["tasks"])


def compare_with_nilearn(results):
    """Print how the t and p of imaginary coherency agree with nilearn's."""
    table = pd.read_csv(ROOT / "participants.tsv", sep="\t")
    design = make_groups(results, np.array(table.sex == "M"), np.array(table.age))
    # That is nilearn's test, which we use for a number such as age.
    design = replace(design, assumes_equal_variances=True)
    ours = replace(results, design=design, n_permutations=10_000)
    rows = ours.to_data_frame("between_effects").query(
        "measure == 'lagged' and effect == 'main'"
    )
    values = gather_effect(results.members, "lagged", "main", True)[:, 0]
    bands = rows.band.map(["delta", "theta", "alpha", "beta"].index)
    values = values[:, bands, rows["first"].to_numpy(int), rows.second.to_numpy(int)]
    theirs = permuted_ols(
        design.values[:, None], values, design.covariates, random_state=0
    )
    print(
        f"against nilearn, of {len(rows)}: t differs by at most "
        f"{np.abs(theirs['t'][0] - rows.t).max():.1g}, and p by "
        f"{np.abs(10 ** -theirs['logp_max_t'][0] - rows.p_value).max():.3f}"
    )


def plant_person(folder, subject, site, decibels):
    """Write the runs, with one site's 8 to 13 Hz raised during arithmetic."""
    cica = open_person(folder, subject)[0]
    for path in sorted(ROOT.glob(f"{subject}/eeg/*.edf")):
        raw = mne_cica.read_recording(path)
        if decibels and "arithmetic" in path.name:
            names, subspace = cica.info_.ch_names, cica._subspace
            signal = subspace.project(raw.get_data(names))[site]
            alpha = mne.filter.filter_data(signal, raw.info["sfreq"], 8, 13)
            added = (10 ** (decibels / 20) - 1) * np.outer(
                subspace.patterns[:, site], alpha
            )
            raw[names] = raw.get_data(names) + added
        (target := folder / "planted-bids" / subject / "eeg").mkdir(
            parents=True, exist_ok=True
        )
        raw.save(target / f"{path.stem}.fif")


def planted(folder):
    """Plant a difference in half of the participants, and run the study."""
    results, root = read_results(folder), folder / "planted-bids"
    is_second = np.random.default_rng(0).permutation(16) < 8
    if not root.exists():
        for subject, has in zip(results.members.people, is_second, strict=True):
            plant_person(folder, subject, 1, 6.0 * has)
        groups = np.where(is_second, "planted", "control")
        table = pd.DataFrame(
            {"participant_id": list(results.members.people), "group": groups}
        )
        table.to_csv(root / "participants.tsv", sep="\t", index=False)
    design = "--conditions", *TASKS, "--between", "group"
    command(root, "--out", folder / "planted", *design, "--no-report")
    found = pd.read_csv(folder / "planted" / "between_effects.csv").query("significant")
    print(
        f"6 dB at {results.names[1]}:",
        found.dropna(axis=1, how="all").to_string(),
        sep="\n",
    )


def list_found(results):
    """Return the measures that differ between the conditions."""
    families = replace(results, n_permutations=256).families
    return [
        measure
        for measure, effect, rows in families
        if effect == "condition" and any(row["p_value"] <= 0.05 for row in rows)
    ]


def spans(folder, count=40):
    """Print how often spans of 0.3 and 1 s at random onsets differ."""
    studies = with_spans(folder, count)
    print(
        f"of {count}:", Counter(sum(run_all(list_found, [(x,) for x in studies]), []))
    )
    changes = np.mean(
        [np.diff(x.members.gather_measure("spectrum"), axis=1) for x in studies], (0, 1)
    )
    print(
        f"the largest mean difference of the spectra is {np.abs(changes).max():.2f} dB"
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {f.__name__: f for f in (arithmetic, groupings, planted, spans)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[2:] or parts:
        print(f"\n== {name}", flush=True)
        parts[name](Path(sys.argv[1]).absolute())

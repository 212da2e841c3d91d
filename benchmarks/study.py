"""How well a study finds the truth, and how it grows with the number of participants.

``python benchmarks/study.py FOLDER [ten | simulated | null | scale | cluster ...]``

Recordings and results stay in FOLDER, so a second run fits nobody again, and its
times are then those of the group step. ``ten`` needs the motor recordings.
"""

import copy
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist
from sites import measure_falls

import mne_cica
from mne_cica.datasets import load_eegbci, simulate_person

N_NULL, N_NULL_STUDIES, SIZE = 100, 200, 12
TRUE_LINKS = ("Oz", "P3"), ("C3", "Fz")
SIMULATED = ["--conditions", "rest", "task", "--n-jobs", "1"]


def command(*arguments):
    """Run the command; return its wall and CPU seconds and largest process in MB."""
    script = (
        "import json, resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(json.dumps([use.ru_utime + use.ru_stime, use.ru_maxrss / 1024]))"
    )
    line = [sys.executable, "-m", "mne_cica", "study", *map(str, arguments)]
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", script, *line])
    return np.array([time.perf_counter() - start, *json.loads(printed)])


def ten(folder):
    """Run the study of the ten, and two new designs on it; return its seconds."""
    root = folder / "bids"
    for subject in range(10, 20) if not root.exists() else ():
        for run in (3, 4, 7, 8, 11, 12):
            path = mne_bids.BIDSPath(f"{subject:03}", task="motor", run=run, root=root)
            raw = load_eegbci(run, subject=subject)
            mne_bids.write_raw_bids(
                raw, path, allow_preload=True, format="BrainVision", verbose="error"
            )
    people = pd.read_csv(root / "participants.tsv", sep="\t")
    people["group"] = ["a", "b"] * 5
    people.to_csv(root / "participants.tsv", sep="\t", index=False, na_rep="n/a")
    words = "--conditions", "T0", "T1", "T2"
    used = command(root, "--out", folder / "ten", *words)
    print("{:.0f} s, {:.0f} s of CPU, {:.0f} MB".format(*used))
    sizes = [path.stat().st_size for path in folder.glob("ten/sub-*/eeg/*.html")]
    print(f"A participant's report has up to {max(sizes) / 1e6:.1f} MB")
    for design in ((*words, "--between", "group"), ("--conditions", "T1", "T2")):
        with tempfile.TemporaryDirectory() as name:
            out = shutil.copytree(folder / "ten", Path(name) / "ten")
            seconds = command(root, "--out", out, *design)[0]
        print(*design, f"takes {seconds:.1f} s: {seconds / used[0]:.3f} of the study")
    describe_ten(folder)
    return used[0]


def describe_ten(folder):
    """Look for the sensorimotor clusters in the ten, and for their fall of power."""
    results = mne_cica.read_study(folder / "ten" / "study.h5").results
    centers, effects = map(results.to_data_frame, ("centers", "effects"))
    central = centers[centers.electrode.str.fullmatch("CP?[1-6]")]
    effects = effects[(effects.measure == "spectrum") & effects.significant]
    columns = (
        "cluster electrode n_people condition reference fmin fmax difference p_value"
    )
    print(results, central.merge(effects, "left")[columns.split()], sep="\n")
    print(
        *results.describe(), centers[["electrode", "n_people", "n_borne_out"]], sep="\n"
    )
    # The side opposite the fist: T2 is the right one.
    spectra = results.to_data_frame("spectra").query("8 <= frequency <= 22")
    power = spectra.groupby(["cluster", "condition", "subject"]).power_db.mean()
    falls = np.mean(
        [
            power[row.cluster, "T0"] - power[row.cluster, "T2" if row.x < 0 else "T1"]
            for row in central.itertuples()
        ],
        axis=0,
    )
    t = stats.ttest_1samp(falls, 0).statistic
    print(f"8 to 22 Hz power falls by {falls.mean():.2f} dB, t = {t:.1f}")
    rows, falls = central.sort_values("x").cluster.tolist(), []
    for subject in range(10, 20):
        (path,) = (folder / "ten").glob(f"sub-{subject:03}/eeg/*-cica.h5")
        raw = load_eegbci(subject=subject)
        signals = mne_cica.read_cica(path).get_sources(raw, "activations")
        falls.append(measure_falls(signals, rows)[2])
    t = stats.ttest_1samp(falls, 0).statistic
    print(f"As a ratio of mean power: {np.mean(falls):.2f} dB, t = {t:.1f}")


def write_people(folder, seeds, **settings):
    """Simulate participants with several caps and rates; return files and truths."""
    folder.mkdir(parents=True, exist_ok=True)
    truths = {}
    for seed in seeds:
        person = simulate_person(
            n_channels=(16, 20, 24)[seed % 3],
            sfreq=(100, 128)[seed % 2],
            rng=seed,
            **settings,
        )
        path = folder / f"sub-{seed:04}.fif"
        if not path.exists():
            person.raw.save(path, verbose="error")
        truths[path] = (
            person.names,
            dict(zip(person.raw.ch_names, person.patterns, strict=True)),
        )
    return truths


def name_sites(out, truths):
    """Return the table of sites, with the source whose map is most like each one's."""
    sites = pd.read_csv(out / "clusters.csv").set_index(["subject", "cc"])
    for path, (names, by_channel) in truths.items():
        (model,) = (out / path.stem).glob("eeg/*-cica.h5")
        cica = mne_cica.read_cica(model)
        maps = cica.get_sites().maps
        patterns = np.array([by_channel[name] for name in cica.info_.ch_names])
        likeness = abs(
            np.corrcoef(maps.T, patterns.T)[: maps.shape[1], maps.shape[1] :]
        )
        for cc, row in zip(cica.cc_names_, likeness, strict=True):
            source = names[row.argmax()] if row.max() > 0.9 else "none"
            sites.loc[(path.stem, cc), "source"] = source
    return sites


def simulated(folder):
    """Count the sites in their true cluster, and find the links and their change."""
    truths, out = (
        write_people(folder / "effect", range(1000, 1000 + SIZE)),
        folder / "twelve",
    )
    command(*truths, "--out", out, *SIMULATED, "--no-report")
    sites = name_sites(out, truths).query("borne_out")
    names = sites.groupby("cluster").source.agg(lambda column: column.mode()[0])
    right = sites.cluster.map(names[~names.duplicated()]) == sites.source
    n_sources = sum(len(names) for names, _ in truths.values())
    print(f"{right.sum()} of {len(sites)} borne-out sites right; {n_sources} sources")
    for table in ("links", "link_effects", "effects"):
        rows = pd.read_csv(out / f"{table}.csv").query("significant")
        for column in {"driver", "target", "cluster"} & set(rows):
            rows[column] = rows[column].map(names)
        print(rows.round(3).to_string(index=False))


def scale(folder):
    """Compare 10 participants with 100, in whom the conditions do not differ."""
    files = list(write_people(folder / "none", range(N_NULL), duration=120, effect=0))
    more = "--no-report", "--sites", "own"
    small, large = (
        command(*files[:n], "--out", folder / f"none-{n}", *SIMULATED, *more)
        for n in (10, N_NULL)
    )
    for name, *pair in zip(("s", "s of CPU", "MB"), small, large, strict=True):
        print(f"{pair[0]:.0f} and {pair[1]:.0f} {name}: {pair[1] / pair[0]:.2f} times")


def null(folder):
    """Count the false findings of studies drawn from those 100 participants."""
    saved = folder / f"none-{N_NULL}" / "study.h5"
    if not saved.exists():
        scale(folder)
    everybody, rng, counts = (
        mne_cica.read_study(saved),
        np.random.default_rng(0),
        Counter(),
    )
    truth = simulate_person(duration=10, jitter=0, missing=0)
    for _ in range(N_NULL_STUDIES):
        study = copy.deepcopy(everybody)
        study.n_permutations = 200  # a test keeps its level with any number
        for subject in rng.permutation(study.subjects)[SIZE:]:
            study.remove(str(subject))
        results = study.results
        found = {r["measure"] for r in results.iter_rows("effects") if r["significant"]}
        if any(row["significant"] for row in results.iter_rows("link_effects")):
            found.add("change of a link")
        centers = results.to_data_frame("centers")[["x", "y", "z"]].to_numpy()
        nearest = cdist(centers, truth.positions).argmin(axis=1)
        for row in (row for row in results.iter_rows("links") if row["significant"]):
            pair = tuple(truth.names[nearest[row[k]]] for k in ("driver", "target"))
            found.add("true link" if pair in TRUE_LINKS else "false link")
        counts.update(found)
    for kind in (
        "spectrum",
        "erp",
        "tfr",
        "change of a link",
        "false link",
        "true link",
    ):
        print(f"{kind}: {counts[kind] / N_NULL_STUDIES:.1%} of studies of {SIZE}")
    print("All together:", *everybody.results.describe(), sep="\n  ")


def cluster(folder):
    """Compare the tables from a real Dask cluster with the serial ones."""
    from distributed import LocalCluster

    files = list(write_people(folder / "effect", range(1000, 1000 + SIZE)))
    shared = [*files, "--conditions", "rest", "task", "--no-report", "--out"]
    command(*shared, folder / "twelve", "--n-jobs", 1)
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as workers:
        command(*shared, folder / "dask", "--scheduler", workers.scheduler_address)
    for path in sorted((folder / "twelve").glob("*.csv")):
        if path.name != "summary.csv":
            same = path.read_bytes() == (folder / "dask" / path.name).read_bytes()
            tables = (
                pd.read_csv(side / path.name) for side in (path.parent, folder / "dask")
            )
            pd.testing.assert_frame_equal(*tables, rtol=1e-4, atol=1e-4)
            print(path.name, "identical" if same else "equal but for rounding")


if __name__ == "__main__":
    mne.set_log_level("warning")
    parts = {f.__name__: f for f in (ten, simulated, scale, null, cluster)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[2:] or parts:
        print(f"\n== {name}", flush=True)
        parts[name](Path(sys.argv[1]).absolute())

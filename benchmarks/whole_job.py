"""What a user waits for, beside MNE's Picard.

python benchmarks/whole_job.py [command] [prepared] [links] [scaling] [single_channel]
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from inputs import activations, aligned_ics, load_in_step
from links import as_raw
from speed import race
from study import ten

import mne_cica


def fit_picard(raw, n_components=None):
    """Fit MNE's ICA with its defaults for Picard."""
    mne.preprocessing.ICA(n_components, method="picard", rng=0).fit(raw)


def time_person(subject, folder):
    """Return the seconds of the command, of its variants, and of Picard."""
    stored, path = mne_cica.datasets.load_eegbci(subject=subject), folder / "x_raw.fif"
    stored.save(path, overwrite=True)
    aligned = load_in_step(subject).filter(1.0, None)
    quality = mne_cica.compute_recording_quality(stored)

    def run(*flags):
        out = tempfile.mkdtemp(dir=folder)
        words = [sys.executable, "-m", "mne_cica", "run", path, "--out", out, *flags]
        subprocess.run(words, check=True, capture_output=True)

    jobs = {
        "command": run,
        "standard sites": partial(run, "--sites", "standard"),
        "Picard, stored": partial(fit_picard, stored.copy().filter(1.0, None)),
        "Picard, aligned": partial(fit_picard, aligned),
        "burst ICA": partial(mne_cica.fit_ica, aligned, "burst"),
        "check": partial(mne_cica.compute_recording_quality, stored),
        "cleaning": partial(quality.apply, stored),
    }
    return dict(zip(jobs, race(*jobs.values(), rounds=1), strict=True))


def command():
    """Time ``mne-cica run`` on three participants, and the study of the ten."""
    with tempfile.TemporaryDirectory() as name:
        demo = [sys.executable, "-m", "mne_cica", "demo", "--study", "--no-report"]
        # This compiles our kernels and MNE's, once after an installation.
        subprocess.run([*demo, "--out", name], check=True, capture_output=True)
        people = {subject: time_person(subject, Path(name)) for subject in (10, 11, 12)}
        seconds = pd.DataFrame(people)
        print(seconds.round(1), flush=True)
        study = ten(Path(name))
    for picard in ("Picard, stored", "Picard, aligned"):
        ratios = seconds[:2] / seconds.loc[picard]
        print(f"Over {picard}", ratios.assign(median=ratios.median(axis=1)), sep="\n")
        speed_up = (seconds.loc[picard] / seconds.loc["burst ICA"]).median()
        print(f"The study: {study / seconds.loc[picard].median():.2f}")
        print(f"The burst ICA is {speed_up:.0f} times as fast")


def prepared():
    """Time four analyses of one recording, prepared or not, and links alone."""

    def analyse(cica, inst):
        cica.compute_stability(inst)
        cica.compute_links(inst)
        cica.compute_lagged_coherence(inst)
        cica.get_sources(inst)

    def time_analyses(subject):
        raw = mne_cica.datasets.load_eegbci(subject=subject)
        cica = mne_cica.run_cica(raw, rng=0)
        return race(
            partial(cica.compute_links, raw),
            lambda: analyse(cica, cica.prepare(raw)),
            partial(analyse, cica, raw),
            rounds=2,
        )

    for subject in (10, 11, 12):
        alone, once, each = time_analyses(subject)
        print(
            f"Links {alone:.1f} s; all four take {once / alone:.2f} times as long if "
            f"prepared, and {each / alone:.2f} times if not"
        )


def links():
    """Time the links of 10 and 20 CCs in 2 minutes, and of 20 in 27 beside Picard."""
    short = np.hstack(activations("eegbci_20ic_50hz"))[:, :6000]
    raws = [as_raw([short[:count]]) for count in (10, 20)]
    jobs = [
        partial(mne_cica.ConvolutiveICA(rng=0).fit(x).compute_links, x) for x in raws
    ]
    few, many = race(*jobs, rounds=1)
    print(f"Two minutes: {few:.1f} s and {many:.1f} s, {many / few:.1f} times")
    ics, raw = as_raw(aligned_ics()), load_in_step(1)
    cica = mne_cica.ConvolutiveICA(rng=0).fit(ics)
    ours, picard = race(
        partial(cica.compute_links, ics),
        partial(fit_picard, raw.filter(1.0, None), 30),
        rounds=1,
    )
    print(f"Links at K = 20: {ours:.0f} s; Picard {picard:.0f} s")


def time_steps(path):
    """Return the seconds of each step of the command, as calls in Python."""
    seconds = {}

    def step(name, function, *arguments, **options):
        start = time.perf_counter()
        result = function(*arguments, **options)
        seconds[name] = time.perf_counter() - start
        return result

    raw = step("Reading", mne_cica.read_recording, path)
    quality = step("The check", mne_cica.compute_recording_quality, raw)
    stored, raw = raw, step("Cleaning", quality.apply, raw)
    ica = step("The burst ICA", mne_cica.fit_ica, raw, "burst", l_freq=1.0)
    chosen = step("Selection", mne_cica.select_components, raw, ica)
    fit = mne_cica.ConvolutiveICA(l_freq=1.0, rng=0).fit
    cica = step("The fit", fit, raw, ica, chosen)
    raw, cica.recording_quality_ = stored, quality  # as run_cica leaves it
    step("Innovations", cica.get_sources, raw)
    step("Stability and links", cica.compute_links, raw)
    step("The report", mne_cica.viz.make_report, cica, raw, links=False)
    # read_recording has loaded the short recording, and left the long one on disk.
    step("Innovations, on disk", cica.get_sources, mne.io.read_raw_fif(path))
    step("Innovations, loaded", cica.get_sources, raw.load_data())
    return seconds


def scaling():
    """Time each step on one participant's six runs, and on ten copies of them."""
    raw = mne_cica.datasets.load_eegbci(subject=10)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{name}_raw.fif" for name in ("short", "long")]
        raw.save(paths[0])
        mne.concatenate_raws([raw.copy() for _ in range(10)]).save(paths[1])
        rounds = [[time_steps(path) for path in paths] for _ in range(2)]
    for name in rounds[0][0]:
        short, long = np.min([[side[name] for side in pair] for pair in rounds], axis=0)
        print(f"{name}: {short:.2f} s and {long:.2f} s, {long / short:.1f} times")


def single_channel():
    """Time the single-channel ICA of four and of twelve minutes."""
    for raw, channel in (
        (mne_cica.datasets.load_eeglab(), "Oz"),
        (load_in_step(10), "C3"),
    ):
        raw.filter(1.0, None)
        for method in ("clustering", "deflation"):
            estimator = mne_cica.SingleChannelICA(3, method=method, rng=0)
            (seconds,) = race(partial(estimator.fit, raw, channel), rounds=2)
            print(f"{raw.times[-1] / 60:.0f} minutes, {method}: {seconds:.1f} s")


PARTS = {f.__name__: f for f in (command, prepared, links, scaling, single_channel)}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

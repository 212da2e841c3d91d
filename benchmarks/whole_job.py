"""What a user waits for, beside MNE's Picard.

python benchmarks/whole_job.py [command] [models] [links]
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from inputs import activations
from links import as_raw
from speed import FILE, ORDERS, race

import mne_cica
from mne_cica.algorithms import cicaar


def fit_picard(raw, n_components=None):
    """Fit MNE's ICA with its defaults for Picard."""
    mne.preprocessing.ICA(n_components, method="picard", rng=0).fit(raw)


def command():
    """Time ``mne-cica run`` and the burst ICA on three people's six runs."""
    cicaar(activations(FILE, 2), *ORDERS, density="burst")  # compiles the kernels
    ratios = []
    for subject in (10, 11, 12):
        raw = mne_cica.datasets.load_eegbci(subject=subject)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "person_raw.fif"
            raw.save(path)
            words = [sys.executable, "-m", "mne_cica", "run", path, "--out", folder]
            raw.filter(1.0, None)
            job, burst, picard = race(
                partial(subprocess.run, words, check=True, capture_output=True),
                partial(mne_cica.fit_ica, raw, "burst"),
                partial(fit_picard, raw),
                rounds=1,
            )
        print(
            f"subject {subject}: command {job:.1f} s, burst ICA {burst:.1f} s, "
            f"Picard {picard:.1f} s",
            flush=True,
        )
        ratios.append((job / picard, picard / burst))
    job, burst = np.median(ratios, axis=0)
    print(
        f"The command: {job:.2f} of Picard. The burst ICA: {burst:.0f} times as fast."
    )


def models():
    """Time the default model and the published one."""
    for count, rounds in ((5, 3), (20, 1)):
        fit = partial(cicaar, activations(FILE, count), *ORDERS)
        ours, published = race(
            partial(fit, density="burst", anchor=True), fit, rounds=rounds
        )
        print(f"K = {count}: {ours:.2f} s; published {published:.2f} s", flush=True)


def links():
    """Time the links of 20 CCs in 27 minutes, and the Picard fit of 30 ICs."""
    ics, raw = as_raw(activations(FILE)), mne_cica.datasets.load_eegbci()
    cica = mne_cica.ConvolutiveICA(rng=0).fit(ics)
    ours, picard = race(
        partial(cica.compute_links, ics),
        partial(fit_picard, raw.filter(1.0, None), 30),
        rounds=1,
    )
    print(f"Links at K = 20: {ours:.0f} s; Picard {picard:.0f} s")


PARTS = {"command": command, "models": models, "links": links}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

"""How many independent components each solver finds in both halves of a recording.

Each half of ten participants' recordings is aligned, and fitted on its own. An IC
is found twice if its map correlates above 0.9 with its match in the other half. RV is
the residual variance of a dipole on a 6 mm grid; that of a matched pair is the mean of
the two. MIR is the mutual information reduction in bits per sample.

    python benchmarks/ica_replication.py [SOLVER ...] [--subjects NUMBER ...]
"""

import argparse
import time

import mne
import numpy as np
from inputs import load_in_step
from links import run_all
from scipy.optimize import linear_sum_assignment

import mne_cica

MNE_SOLVERS = ("picard", "infomax", "fastica")
SOLVERS = (*MNE_SOLVERS, "sobi", "wasobi", "efica", "fcombi", "pwcica", "burst")
OPTIONS = {"jamica": {"max_iter": 1000}}  # AMICA takes minutes, and runs only if named
SUBJECTS = range(10, 20)
HALVES = ((3, 7, 11), (4, 8, 12))
N_COMPONENTS = 40


def find_twice(first, second):
    """Return the columns of two sets of maps that match above 0.9, as two arrays."""
    count = first.shape[1]
    table = np.abs(np.corrcoef(first.T, second.T)[:count, count:])
    rows, columns = linear_sum_assignment(table, maximize=True)
    found = table[rows, columns] > 0.9
    return rows[found], columns[found]


def measure(method, subject):
    """Return one participant's three counts, and a fit's mean MIR and CPU time."""
    maps, residuals, bits, seconds = [], [], [], []
    for runs in HALVES:
        raw = load_in_step(subject, runs)
        start = time.process_time()
        ica = mne_cica.fit_ica(
            raw, method, N_COMPONENTS, l_freq=1.0, fit_params=OPTIONS.get(method), rng=0
        )
        seconds.append(time.process_time() - start)
        maps.append(ica.get_components())
        residuals.append(mne_cica.compute_ic_quality(ica, raw).residual_variance)
        filtered = raw.copy().filter(1.0, None)
        bits.append(mne_cica.compute_mutual_information_reduction(ica, filtered))
    rows, columns = find_twice(*maps)
    paired = (residuals[0][rows] + residuals[1][columns]) / 2
    dipolar = np.sum(np.array(residuals) < 0.1)
    return len(rows), np.sum(paired < 0.15), dipolar, np.mean(bits), np.mean(seconds)


def main():
    """Print one row for each solver."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("solvers", nargs="*", default=SOLVERS, metavar="SOLVER")
    parser.add_argument("--subjects", nargs="+", type=int, default=SUBJECTS)
    arguments = parser.parse_args()
    mne.set_log_level("warning")
    total = N_COMPONENTS * len(arguments.subjects)
    print(
        f"| solver | found twice (of {total}) | and RV < 15% "
        f"| RV < 10% (of {2 * total}) | MIR | CPU seconds a fit "
        "|\n|---|---|---|---|---|---|"
    )
    for method in arguments.solvers:
        results = np.array(run_all(measure, [(method, s) for s in arguments.subjects]))
        counts = " | ".join(f"{count:.0f}" for count in results[:, :3].sum(axis=0))
        bits, seconds = results[:, 3:].mean(axis=0)
        print(f"| {method} | {counts} | {bits:.2f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()

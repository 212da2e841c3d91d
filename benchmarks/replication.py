"""Whether the CCs come out the same from other runs, and look like brain."""

import mne
import numpy as np
from inputs import TEN, fit_person, ten_people

import mne_cica
from mne_cica.algorithms import cicaar, crosstalk, matched_correlations


def largest_crosstalk(data):
    """Return the largest crosstalk of order 10 between two different rows."""
    matrix = crosstalk(data, 10)
    return np.max(matrix - np.eye(len(matrix)))


def innovations():
    """Fit odd and even runs with the same five ICs, and unmix all runs with both."""
    print("density  anchor  median  tenth  held-out  evaluations  crosstalk  highest")
    for density in ("sech", "burst"):
        for anchor in (False, True):
            agreement, nats, counts, left = [], [], [], []
            for runs in ten_people():
                halves = runs[::2], runs[1::2]
                models = [
                    cicaar(half, 10, 30, density=density, anchor=anchor)
                    for half in halves
                ]
                agreement.extend(matched_correlations(*(m.unmix(runs) for m in models)))
                for model, own, other in zip(models, halves, halves[::-1], strict=True):
                    nats.append(-model.log_likelihood(other))
                    counts.append(model.n_evaluations)
                    left.append(largest_crosstalk(model.unmix(own)))
            median, tenth = np.percentile(agreement, [50, 10])
            print(
                f"{density:8} {anchor!s:7} {median:6.3f} {tenth:6.3f} "
                f"{np.mean(nats):9.3f} {np.median(counts):12.0f} "
                f"{np.median(left):10.2%} {max(left):8.1%}",
                flush=True,
            )


def selection():
    """Run the whole recipe on each participant, and fit dipoles to the chosen ICs."""
    residuals, n_brain, stages = [], [], []
    for subject in TEN:
        raw = mne_cica.datasets.load_eegbci(subject=subject)
        cica = fit_person(subject)[0]
        residuals.extend(mne_cica.compute_dipolarity(cica.ica_, cica.components_))
        n_brain.append(len(cica.ic_quality_.brain))
        signals = (cica.get_sources(raw, k) for k in ("activations", "innovations"))
        stages.append([mne_cica.compute_crosstalk(x).max() for x in signals])
    before, after = np.median(stages, axis=0)
    print(
        f"{np.sum(np.less(residuals, 0.2))} of {len(residuals)} selected ICs have RV < "
        f"20%. Brain ICs: {n_brain}. Median crosstalk: {before:.1%} to {after:.2%}."
    )


if __name__ == "__main__":
    mne.set_log_level("warning")
    innovations()
    selection()

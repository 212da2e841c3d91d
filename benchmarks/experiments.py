"""Whether a fit holds the sources that an experiment is about.

python benchmarks/experiments.py [faces] [nothing] [hands] [dipoles] [decoding]
"""

import sys

import mne
import numpy as np
from dipole_heads import HANDS, fill_brain, make_dipole_head, make_forward
from inputs import TEN, find_folder
from links import run_all
from scipy import signal, stats
from sites import HALVES, clean, correlate, measure_falls, pass_through, unmix
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_cica
from mne_cica import make_sites, run_cica
from mne_cica.datasets import load_eegbci

PICTURES = [[f"{x}-upright", f"{x}-inverted"] for x in ("face", "house")]
HELD_OUT = 11, 13, 15, 17, 19  # the others, and seeds 0 to 5, chose the settings


def cut_pictures(raw, picks):
    """Return the trials of faces and of houses, from 120 to 200 ms."""
    return [
        mne.Epochs(raw, None, x, -0.2, 0.2).get_data(picks, tmin=0.119)
        for x in PICTURES
    ]


def faces():
    """Compare faces with houses in the channels and in the CCs, and then by chance."""
    folder, rng = find_folder() / "faces", np.random.default_rng(0)
    raw = mne_cica.read_recording(folder / "s01.edf", montage=folder / "positions.tsv")
    channels = cut_pictures(raw.copy().load_data().set_eeg_reference(), "eeg")
    print(f"Best channel: t = {abs(stats.ttest_ind(*channels).statistic).max():.1f}")
    for select in (None, "erp"):
        cica = run_cica(raw, select=select, rng=0)
        trials = cut_pictures(cica.get_sources(raw), "misc")
        best = abs(stats.ttest_ind(*trials).statistic).max(axis=1)
        print(f"{select}: t = {best.round(1)}", *cica.response_.describe())
    shuffled = raw.copy()
    is_picture = np.isin(raw.annotations.description, PICTURES)
    names = shuffled.annotations.description
    names[is_picture] = rng.permutation(names[is_picture])
    again = run_cica(shuffled, select="erp", rng=0)
    is_same = np.array_equal(again.model_.mixing, cica.model_.mixing)
    print(f"Shuffled labels give the same model: {is_same}")
    means = np.vstack(trials).mean(axis=2)
    p_values = [
        stats.ttest_ind(*np.split(rng.permutation(means), [len(trials[0])])).pvalue
        for _ in range(4000)
    ]
    print(f"A contrast is found by chance in {np.mean(np.less(p_values, 0.05)):.1%}")


def try_nothing(path, seed):
    """Return the p-values of a response to events that nobody saw."""
    raw, rng = mne_cica.read_recording(path), np.random.default_rng(seed)
    raw = raw.load_data().filter(1, None)
    cica, found = run_cica(raw, n_lags=0, n_source_lags=0, rng=0), []
    for kind in ["random", "steady", "epochs"] * 5:
        end, gap = raw.times[-1], rng.uniform(0.7, 2.5)
        onsets = np.arange(rng.uniform(1, 2), end - 2, gap)
        if kind == "random":
            onsets = np.sort(rng.uniform(1, end - 2, len(onsets)))
        inst = raw.copy().set_annotations(mne.Annotations(onsets, 0, "nothing"))
        if kind == "epochs":
            inst = mne.Epochs(inst, tmin=-0.2, tmax=0.8, preload=True)
        fitted = cica.copy().fit(inst, cica.ica_, cica.components_, clean=False)
        found.append(fitted.response_.p_value)
    return np.reshape(found, (-1, 3))


def nothing():
    """Count the responses that are found in EEG at rest, with made-up events."""
    paths = sorted(find_folder().glob("arithmetic/sub-*/eeg/*task-rest_eeg.edf"))
    p_values = np.vstack(run_all(try_nothing, [(x, k) for k, x in enumerate(paths)]))
    counts = np.sum(p_values <= 0.01, axis=0)
    print(f"Of {len(p_values)} each, random, steady and in epochs: {counts} at 0.01,")
    print(f"and {np.sum(p_values <= 0.05, axis=0)} at 0.05")


def make_peers(raw, forward):
    """Return the filters of LCMV and eLORETA at the first two places of a forward.

    Each takes the orientation with the most power from 8 to 25 Hz.
    """
    rhythms = raw.copy().filter(8, 25).set_eeg_reference(projection=True)
    covariance = mne.compute_raw_covariance(rhythms)
    probe = mne.EvokedArray(np.eye(len(raw.ch_names)), rhythms.info)
    options = {"pick_ori": "max-power", "weight_norm": "unit-noise-gain"}
    lcmv = mne.beamformer.make_lcmv(rhythms.info, forward, covariance, **options)
    noise = mne.make_ad_hoc_cov(rhythms.info)
    inverse = mne.minimum_norm.make_inverse_operator(rhythms.info, forward, noise)
    vectors = mne.minimum_norm.apply_inverse(
        probe, inverse, method="eLORETA", pick_ori="vector"
    ).data[:2]
    axes = np.linalg.eigh(vectors @ covariance.data @ vectors.swapaxes(1, 2))[1]
    return {
        "LCMV": mne.beamformer.apply_lcmv(probe, lcmv).data[:2],
        "eLORETA": np.einsum("px,pxc->pc", axes[..., -1], vectors),
    }


def make_brain(info):
    """Return a forward solution of the hand areas, and then of the whole brain."""
    return make_forward(info, np.vstack([*HANDS.values(), fill_brain(15)]))


def try_hands(subject):
    """Return each method's fall of power, and its agreement between the halves."""
    raw = load_eegbci(subject=subject)
    sites, halves = (
        make_sites(HANDS, raw.info),
        [load_eegbci(runs, subject=subject) for runs in HALVES],
    )
    whole, *models = (run_cica(x, sites=sites, rng=0) for x in (raw, *halves))
    agreement = correlate(*(unmix(model, raw) for model in models))
    found = {
        f"our {kind}": [
            measure_falls(whole.get_sources(raw, kind), [0, 1])[2],
            *agreement,
        ]
        for kind in ("innovations", "activations")
    }
    cleaned, forward = clean(raw), make_brain(raw.info)
    peers = [make_peers(x, forward) for x in (cleaned, *map(clean, halves))]
    for name, filters in peers[0].items():
        fall = measure_falls(pass_through(filters, cleaned), [0, 1])[2]
        pair = (half[name] @ cleaned.get_data() for half in peers[1:])
        found[name] = [fall, *correlate(*pair)]
    return found, whole.get_sites().borne_out


def hands():
    """Look for the hand areas of the ten, by their MNI coordinates."""
    found, supported = zip(*run_all(try_hands, [(x,) for x in TEN]), strict=True)
    print(f"{np.sum(supported)} of {np.size(supported)} sites are supported")
    for name in found[0]:
        values = np.array([person[name] for person in found])
        for rows in (values, values[np.isin(TEN, HELD_OUT)]):
            falls, agreement = rows[:, 0], np.abs(rows[:, 1:])
            print(
                f"{name}, {len(rows)} participants: {falls.mean():.2f} dB, t = "
                f"{stats.ttest_1samp(falls, 0).statistic:.1f}; "
                f"{np.mean(agreement > 0.9):.0%} above 0.9, median "
                f"{np.median(agreement):.3f}"
            )


def try_dipoles(seed):
    """Return how well each method follows the two hand sources, up to 23 Hz."""
    raw, truth = make_dipole_head(seed)
    cica = run_cica(raw, sites=make_sites(HANDS, raw.info), rng=0)

    def resample(rows):
        return signal.resample_poly(rows, 5, 16, axis=1)  # from 160 to 50 Hz

    peers = make_peers(raw, make_brain(raw.info))
    signals = {name: resample(x @ raw.get_data()) for name, x in peers.items()}
    signals["our innovations"] = unmix(cica, raw)
    return {name: abs(correlate(x, resample(truth))) for name, x in signals.items()}


def dipoles():
    """Follow known dipoles in heads of another conductivity."""
    found = run_all(try_dipoles, [(seed,) for seed in range(10, 20)])
    ours = np.hstack([head["our innovations"] for head in found])
    for name in found[0]:
        values = np.hstack([head[name] for head in found])
        print(
            f"{name}: median {np.median(values):.2f}, mean {values.mean():.2f}, least "
            f"{values.min():.2f}; ours is better in {np.sum(ours > values)} of 20"
        )


def measure_power(trials):
    """Return the logarithm of each signal's variance."""
    return np.log(trials.var(axis=2))


def try_decoding(subject):
    """Return the accuracy for left against right fists, also with shuffled labels."""
    raw = clean(load_eegbci(subject=subject)).filter(7, 30)
    epochs = mne.Epochs(raw, None, ["T1", "T2"], 0.5, 3.5, None, preload=True)
    trials, labels = epochs.get_data(), epochs.events[:, 2]
    shuffled = np.random.default_rng(subject).permutation(labels)
    hands = mne_cica.SourceTransformer(epochs.info, make_sites(HANDS, epochs.info))
    power, folds = FunctionTransformer(measure_power), StratifiedKFold(3)
    steps = {
        "hand areas": (hands, power),
        "standard sites": (mne_cica.SourceTransformer(epochs.info), power),
        "CSP": (mne.decoding.CSP(4, reg=0.01),),
    }

    def score(name, targets):
        pipeline = make_pipeline(*steps[name], LinearDiscriminantAnalysis())
        return cross_val_score(pipeline, trials, targets, cv=folds).mean()

    found = {name: score(name, labels) for name in steps}
    return found | {"hand areas, shuffled": score("hand areas", shuffled)}


def decoding():
    """Decode the side of the fist, moved or imagined, in each of the ten."""
    found = run_all(try_decoding, [(subject,) for subject in TEN])
    for name in found[0]:
        values = np.array([person[name] for person in found])
        print(f"{name}: {values.mean():.1%} ± {stats.sem(values):.1%}")


PARTS = {f.__name__: f for f in (faces, nothing, hands, dipoles, decoding)}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        print(f"== {part}", flush=True)
        PARTS[part]()

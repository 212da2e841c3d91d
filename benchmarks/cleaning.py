"""How much of the artifacts a cleaner leaves, and how much of the brain it takes.

python benchmarks/cleaning.py [ten] [others] [caps] [gamma] [heart] [scanner] [effects]
[harmless] [events] [lags] [labels] [speed] [memory] [asr]

All but the last run by default.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import cleaning_peers as peers
import mne
import numpy as np
import pandas as pd
import probes
from heads import load_ics, make_head, pair_people, roll_apart
from inputs import TEN, find, find_folder, load_in_step
from joblib import Parallel, delayed
from long_recording import in_child, write_recording
from scipy import stats
from speed import race
from whole_job import fit_picard

import mne_cica
from mne_cica.datasets import load_eegbci, load_eeglab

TUNED, HELD_OUT = (10, 12, 16, 18), (11, 13, 15, 17, 19)  # subject 14 hardly blinks
CAP_19 = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
CAP_32 = f"{CAP_19} AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz"
CLEANERS = {
    **{
        strength: partial(mne_cica.clean_recording, strength=strength)
        for strength in ("gentle", "normal", "thorough")
    },
    "ICLabel": peers.picard_with_iclabel,
    "regression": peers.regression,
    "ASR": peers.asr,
}


def run_all(function, jobs):
    """Return the result of each job, a tuple of arguments."""

    def quietly(*arguments):
        with mne.use_log_level("error"):
            return function(*arguments)

    return Parallel(-1)(delayed(quietly)(*job) for job in jobs)


def read_blinking(subject, l_freq=1.0, cap=None):
    """Return runs 3 and 7 of one of the ten, aligned and average-referenced."""
    raw = load_in_step(subject, (3, 7))
    raw.set_annotations(
        raw.annotations[["bound" in x for x in raw.annotations.description]]
    )
    runs = [
        raw.copy().crop(t, t + 120, include_tmax=False)
        for t in (0, *raw.annotations.onset[:1])
    ]
    raw = mne.concatenate_raws([mne.io.RawArray(x.get_data(), x.info) for x in runs])
    return raw.pick(cap and cap.split()).filter(l_freq, None).set_eeg_reference()


def read_real_maps(subject):
    """Return the maps of the brain ICs of the nine others."""
    with np.load(find("ten_people_maps")) as stored:
        others = (other for other in TEN if other != subject)
        return np.hstack([stored[f"maps_{k}"][:, stored[f"brain_{k}"]] for k in others])


def probe(subject, cleaner, is_real=False, sources=probes.SOURCES, **reading):
    """Return the figures of one cleaner in one recording."""
    maps = read_real_maps(subject) if is_real else None
    raw = read_blinking(subject, **reading)
    return probes.score(raw, CLEANERS[cleaner], maps, sources)


def show_probes(cleaner, **options):
    """Print the medians of the nine who blink, and of the five who were held out."""
    jobs = [(subject, cleaner) for subject in TUNED + HELD_OUT]
    table = pd.DataFrame(run_all(partial(probe, **options), jobs))
    medians = {"nine": table.median(), "five": table[len(TUNED) :].median()}
    print(cleaner, *options.items(), flush=True)
    print(pd.DataFrame(medians).T.round(3).to_string(), flush=True)


def ten():
    """Probe our three strengths, with dipoles and with real maps."""
    for cleaner in ("normal", "gentle", "thorough"):
        for is_real in (False, True):
            show_probes(cleaner, is_real=is_real)


def others():
    """Probe the other cleaners."""
    for cleaner in ("regression", "ICLabel"):
        for is_real in (False, True):
            show_probes(cleaner, is_real=is_real)


def asr():
    """Probe ASR, which needs an environment with NumPy below 2.4.

    With the real maps, asrpy 0.0.8 fails on the length of one calibration.
    """
    show_probes("ASR", is_real=False)


def caps():
    """Probe fewer channels, and a high-pass of 0.1 Hz."""
    for options in ({"cap": CAP_32}, {"cap": CAP_19}, {"l_freq": 0.1}):
        for cleaner in ("normal", "ICLabel"):
            show_probes(cleaner, **options)


def gamma():
    """Probe with 40 Hz in place of 20, where muscle is stronger."""
    sources = {
        k.replace("beta", "gamma"): (x, 40 if f == 20 else f)
        for k, (x, f) in probes.SOURCES.items()
    }
    show_probes("normal", sources=sources)


def read_hearts():
    """Return the recordings that have an ECG."""
    paths = sorted((find_folder() / "heart").glob("*.edf"))
    return [mne_cica.read_recording(path) for path in paths]


def try_heart(raw):
    """Return the share left of the locked power, and of all that went, for each way."""
    middle = raw.times[-1] / 2
    first, second = raw.copy().crop(0, middle), raw.copy().crop(middle)
    blind = mne_cica.clean_recording(raw.copy().pick("eeg"), "heart")
    held_out = mne_cica.Cleaner("heart").fit(first).apply(second, copy=True)
    return {
        "heart alone": probes.score_heart(raw, mne_cica.clean_recording(raw, "heart")),
        "all artifacts": probes.score_heart(raw, mne_cica.clean_recording(raw)),
        "fitted to the other half": probes.score_heart(second, held_out),
        "without the ECG": probes.score_heart(raw, blind),
        "PCA-OBS": probes.score_heart(raw, peers.pca_obs(raw)),
    }


def heart():
    """Remove the heartbeat from real recordings."""
    results = run_all(try_heart, [(raw,) for raw in read_hearts()])
    for way in results[0]:
        left, gone = np.transpose([result[way] for result in results])
        print(f"{way}: {np.median(left):.2f} left, {np.median(gone):.1%} gone", end=" ")
        print(left.round(2), gone.round(3))


def make_pulse(raw, beats, rng):
    """Return a scanner's pulse artifact of up to 150 µV after each of some beats.

    Four maps have their own waves. In each beat, each varies in size by 20%, and all
    together in latency by 15 ms and in length by 5%.
    """
    sfreq, pulse = raw.info["sfreq"], np.zeros((4, raw.n_times))
    freqs, peaks = rng.uniform(3, 9, (4, 1)), rng.uniform(0.2, 0.45, (4, 1))
    for beat in beats:
        samples = np.arange(beat, min(beat + round(0.9 * sfreq), raw.n_times))
        times = ((samples - beat) / sfreq - rng.normal(0, 0.015)) * rng.normal(1, 0.05)
        waves = np.exp(-(((times - peaks) / 0.11) ** 2)) * np.sin(
            2 * np.pi * freqs * (times - peaks)
        )
        pulse[:, samples] += rng.normal(1, 0.2, (4, 1)) * waves
    pulse = rng.normal(size=(len(raw.ch_names), 4)) @ pulse
    return 150e-6 * pulse / np.quantile(np.abs(pulse).max(axis=0), 0.99)


def try_scanner(raw, other, seed):
    """Return each way's error over the EEG's size, with another participant's beats."""
    raw = raw.copy().pick("eeg").crop(0, 170).filter(1, None)
    ecg = other.copy().crop(0, 170).pick("ecg")
    beats = mne.preprocessing.find_ecg_events(ecg, ch_name=ecg.ch_names[0])[0][:, 0]
    truth, spoiled = raw.get_data(), raw.copy()
    spoiled[:] = truth + make_pulse(raw, beats, np.random.default_rng(seed))
    results = {
        "nothing": spoiled,
        "without the ECG": mne_cica.clean_recording(spoiled, "heart"),
    }
    spoiled = spoiled.copy().add_channels([ecg], force_update_info=True)
    results["with the ECG"] = mne_cica.clean_recording(spoiled, "heart")
    results["PCA-OBS"] = peers.pca_obs(spoiled)
    return {
        k: np.std(x.get_data("eeg") - truth) / truth.std() for k, x in results.items()
    }


def scanner():
    """Plant a pulse artifact that varies from beat to beat."""
    raws = read_hearts()
    jobs = [(raw, raws[k - 1], k) for k, raw in enumerate(raws)]
    table = pd.DataFrame(run_all(try_scanner, jobs))
    print(table.round(2), table.median().round(2), sep="\n")


def read_faces():
    """Return the experiment on faces."""
    folder = find_folder() / "faces"
    return mne_cica.read_recording(folder / "s01.edf", montage=folder / "positions.tsv")


def measure_faces(raw):
    """Return the largest t between faces and houses, from 120 to 200 ms."""
    raw = raw.copy().set_eeg_reference()
    names = [[f"{x}-upright", f"{x}-inverted"] for x in ("face", "house")]
    trials = [
        mne.Epochs(raw, None, x, -0.2, 0.2).get_data("eeg", tmin=0.12) for x in names
    ]
    return np.abs(stats.ttest_ind(*trials).statistic).max()


def measure_fz(raw):
    """Return the peak of the ERP at Fz in µV."""
    raw = raw.copy().set_eeg_reference().filter(None, 30)
    epochs = mne.Epochs(raw, None, "square", -0.2, 0.8)
    return 1e6 * epochs.average().get_data("Fz").max()


def try_movement(subject):
    """Return the fall of 8 to 22 Hz power at C3 and C4 in dB, aligned and cleaned."""
    runs, falls = (3, 7, 11), []
    cleaned = mne_cica.clean_recording(load_eegbci(runs, subject=subject))
    for raw in (load_in_step(subject, runs), cleaned):
        rest, move = (
            mne.Epochs(raw.set_eeg_reference(), None, names, 0.5, 3.5, None)
            .compute_psd(fmin=8, fmax=22, picks=["C3", "C4"])
            .data.mean()
            for names in ("T0", ["T1", "T2"])
        )
        falls.append(10 * np.log10(rest / move))
    return falls


def effects():
    """Measure three known effects before and after."""
    for name, raw, measure in (
        ("t of faces against houses", read_faces().load_data(), measure_faces),
        ("ERP at Fz", load_eeglab(), measure_fz),
        ("The same above 1 Hz", load_eeglab().filter(1, None), measure_fz),
    ):
        after = measure(mne_cica.clean_recording(raw))
        print(f"{name}: {measure(raw):.1f} before, {after:.1f} after", flush=True)
    falls = np.array(run_all(try_movement, [(subject,) for subject in TEN]))
    t = stats.ttest_1samp(falls, 0).statistic
    print(f"Fall of power in dB: {falls.mean(axis=0).round(2)}, t = {t.round(1)}")


def make_pure(subject, is_shuffled):
    """Return two minutes of one participant's brain ICs alone, in sensor noise.

    They still hold some heartbeat and eyes, unless their phases are shuffled.
    """
    rng = np.random.default_rng(subject)
    sources, maps, brain, info = load_ics(subject)
    spectra = np.fft.rfft(roll_apart(sources[brain], rng)[:, :19200])
    spectra *= np.exp(2j * np.pi * is_shuffled * rng.random(spectra.shape))
    data = maps[:, brain] @ np.fft.irfft(spectra)
    data = mne.filter.filter_data(data, info["sfreq"], None, 40)  # they hold line noise
    return mne.io.RawArray(data + rng.normal(0, 1e-6, data.shape), info)


def try_harmless(raw):
    """Return the share of the power that is taken out."""
    before, after = raw.get_data("eeg"), mne_cica.clean_recording(raw).get_data("eeg")
    return np.sum((before - after) ** 2) / np.sum(before**2)


def read_rest():
    """Return the recordings at rest of a second lab, which its authors have cleaned."""
    paths = sorted(find_folder().glob("arithmetic/*/eeg/*rest_eeg.edf"))
    return [mne_cica.read_recording(path) for path in paths]


def harmless():
    """Clean recordings that have no artifacts, or few."""
    simulate = partial(mne_cica.datasets.simulate_person, n_channels=31)
    for name, raws in {
        "simulated": [simulate(rng=seed).raw for seed in range(10)],
        "brain ICs with random phases": [make_pure(x, True) for x in TEN],
        "brain ICs": [make_pure(x, False) for x in TEN],
        "cleaned by another lab": read_rest(),
    }.items():
        gone = np.array(run_all(try_harmless, [(raw,) for raw in raws]))
        print(
            f"{name}: median {np.median(gone):.2%}", (100 * gone).round(1), flush=True
        )


def try_events(subject, kind, cap):
    """Return the share of their size that large events of four sources keep."""
    rng, raw = np.random.default_rng(subject), read_blinking(subject, cap=cap)
    times = np.arange(round(4 * raw.info["sfreq"])) / raw.info["sfreq"]
    spike = np.exp(-(((times - 0.5) / 0.02) ** 2)) - 0.4 * np.exp(
        -(((times - 0.7) / 0.1) ** 2)
    )
    shapes = {
        "spikes": spike,
        "spike-wave seizures": np.hanning(len(times)) * np.sin(3 * np.pi * times) ** 20,
        "fast seizures": np.hanning(len(times))
        * np.sin(2 * np.pi * (22 - times) * times),
        "slow waves": -np.exp(-(((times - 1) / 0.25) ** 2)),
    }
    places = [(0, 45, 35), (-40, 35, 20), (55, -5, 0), (-30, -45, 35)]
    maps = probes.make_maps(raw.info, places, places + rng.normal(0, 20, (4, 3)))
    maps *= 200e-6 / np.abs(maps).max(axis=0)
    waves = np.zeros((4, raw.n_times))
    for wave in waves:
        for start in rng.integers(raw.n_times - len(times), size=8):
            wave[start : start + len(times)] += shapes[kind]
    waves = mne.filter.filter_data(waves, raw.info["sfreq"], 0.3, None)
    spoiled = raw.copy()
    spoiled[:] = raw.get_data() + maps @ waves
    passed = mne_cica.clean_recording(spoiled).get_data() @ np.linalg.pinv(waves)
    return np.sum(passed * maps, axis=0) / np.sum(maps**2, axis=0)


def events():
    """Plant events at two frontal places, a temporal and a parietal one."""
    for cap in (None, CAP_19):
        for kind in ("spikes", "spike-wave seizures", "fast seizures", "slow waves"):
            kept = np.array(run_all(try_events, [(x, kind, cap) for x in HELD_OUT]))
            print(19 if cap else 64, kind, np.median(kept, 0).round(2), end=" ")
            print(
                f"{np.sum(kept < 0.9)} of {kept.size} under 0.9, least "
                f"{kept.min():.2f}",
                flush=True,
            )


def try_lags(seed):
    """Return a head's links, delayed pairs and lagged pairs, as it is and cleaned."""
    raw, found = make_head(*pair_people(seed), 2000 + seed).raw.crop(0, 360), []
    for clean in (True, mne_cica.Cleaner()):
        cica = mne_cica.run_cica(raw, clean=clean, rng=0)
        links = cica.compute_links(prepared := cica.prepare(raw))
        lagged = cica.compute_lagged_coherence(prepared).significant
        found.append(
            [links.supported.any(), np.any(links.p_value <= 0.05), lagged.any()]
        )
    return found


def lags():
    """Count the heads without links that get a finding."""
    counts = np.sum(run_all(try_lags, [(seed,) for seed in range(20)]), axis=0)
    for name, row in zip(("as they are", "cleaned"), counts, strict=True):
        print("Of 20 heads {}: {} get a link, {} a delay, {} a lag".format(name, *row))


def try_labels(raw):
    """Return our kind of each burst IC, and ICLabel's if it is above 0.7."""
    raw = mne_cica.compute_recording_quality(raw).apply(raw.load_data())
    raw.drop_channels(raw.info["bads"]).filter(1, None).set_eeg_reference()
    if raw.get_montage() is None:
        raw.info = mne_cica.recordings.place_by_name(raw.info)
    ica = mne_cica.fit_ica(raw, "burst", picks="eeg")
    chances = peers.run_iclabel(raw.copy().pick("eeg"), ica)
    theirs = np.take(peers.ICLABEL_CLASSES, chances.argmax(axis=1))
    ours = mne_cica.compute_ic_quality(ica, raw).kinds
    return pd.DataFrame(
        {"ours": ours, "ICLabel": np.where(chances.max(1) > 0.7, theirs, "unsure")}
    )


def labels():
    """Compare the labels of ICs with ICLabel's, on the recordings of four labs."""
    raws = [*map(read_blinking, TEN), load_eeglab(), read_faces(), *read_rest()]
    table = pd.concat(run_all(try_labels, [(raw,) for raw in raws]), ignore_index=True)
    print(pd.crosstab(table.ours, table.ICLabel, margins=True))


def speed():
    """Time twelve minutes beside Picard, and ten copies of them."""
    for subject in (10, 11, 12):
        raw = load_eegbci(subject=subject)
        mne_cica.clean_recording(raw.copy().crop(0, 30))
        jobs = (
            partial(mne_cica.clean_recording, raw),
            partial(fit_picard, raw.copy().filter(1, None)),
        )
        ours, picard = race(*jobs, rounds=1)
        print(f"{ours:.1f} s, Picard {picard:.0f} s: {ours / picard:.2f}", flush=True)
    long = mne.concatenate_raws([raw.copy() for _ in range(10)])
    (seconds,) = race(partial(mne_cica.clean_recording, long), rounds=1)
    print(f"Ten times the samples: {seconds:.0f} s, {seconds / ours:.1f} times")


def clean_long(raw, folder):
    """Clean a recording on disk, in which blinks and line noise are planted."""
    cleaner = mne_cica.Cleaner().fit(raw)
    print(cleaner)
    cleaner.apply(raw, copy=True).save(folder / "clean_raw.fif")


def memory():
    """Clean an hour of 256 channels at 500 Hz on disk, and save it."""
    with tempfile.TemporaryDirectory() as name:
        write_recording(Path(name), 60, 256, 500.0, has_artifacts=True)
        seconds, peak = in_child(clean_long, Path(name))
    print(f"{seconds:.0f} s, {peak / 1e9:.2f} GB")


PARTS = {
    f.__name__: f
    for f in (
        ten,
        others,
        caps,
        gamma,
        heart,
        scanner,
        effects,
        harmless,
        events,
        lags,
        labels,
        speed,
        memory,
    )
}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        print(f"== {part}", flush=True)
        (PARTS | {"asr": asr})[part]()

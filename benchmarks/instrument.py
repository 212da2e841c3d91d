"""Findings that the instrument or the test could make, and what guards against them.

python benchmarks/instrument.py FOLDER [phases] [unshifted] [pooled] [shared] [levels]

It needs ``arithmetic/`` and ``faces/`` in ``MNE_CICA_DATA``. Studies stay in FOLDER.
"""

import sys
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from connectivity import DRIVER, TARGET
from heads import load_ics, make_head, pair_people, roll_apart
from inputs import find_folder, shift_rows
from links import run_all
from quality import read_arithmetic
from scipy import signal

import mne_cica
from mne_cica.analysis.group import list_amplifiers
from mne_cica.analysis.group._linear import shuffle_participants
from mne_cica.datasets import load_eeglab
from mne_cica.recordings import gather_evidence, pool_delays
from mne_cica.sites import move_maps, read_standard

CAP = mne.channels.make_standard_montage("biosemi32").ch_names
CLINICAL = [name for name in CAP if name[:2] not in ("AF", "FC", "CP", "PO", "Oz")]
FAULTS = "none", "25 ms late", "slip of 12 ms", "high-pass", "low-pass"
N_DRAWS = 1000


def holding(raw, data):
    """Return a copy of a recording with other samples."""
    return raw.copy().load_data().apply_function(lambda _: data, channel_wise=False)


def spoil(raw, fault):
    """Return a copy in which half of the channels have a fault."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    bank, middle = data[len(data) // 2 :], raw.n_times // 2
    if fault == "25 ms late":
        bank[:] = np.roll(bank, 4, axis=1)
    elif fault == "slip of 12 ms":
        bank[:, middle:] = np.roll(bank, 2, axis=1)[:, middle:]
    elif fault == "high-pass":
        bank[:] = signal.lfilter(*signal.butter(1, 1.6, "high", fs=sfreq), bank)
    elif fault == "low-pass":
        bank[:] = signal.lfilter(*signal.butter(2, 15, fs=sfreq), bank)
    return holding(raw, data)


def try_phase(seed, fault):
    """Tell whether a head gets a lag as stored, once checked, and with no cause."""
    raw = spoil(
        make_head(*pair_people(seed), 4000 + seed).raw.pick(CAP).crop(0, 240), fault
    )
    counts = []
    for clean in (False, True):
        cica = mne_cica.run_cica(raw, sites="standard", n_lags=1, clean=clean, rng=0)
        lagged = cica.compute_lagged_coherence(raw, rng=0)
        counts.append(lagged.significant.any())
    causes = lagged.to_data_frame().query("significant").caveats
    is_named = lagged.misalignment or causes.str.contains("differ").all()
    return *counts, counts[1] and not is_named


def phases(_):
    """Count the heads without lags that get one from a fault of half of the cap."""
    for fault in FAULTS:
        counts = np.sum(run_all(try_phase, [(s, fault) for s in range(10)]), axis=0)
        text = "{} as stored, {} after the check, {} of those without the cause"
        print(f"{fault}: of 10 heads a lag in", text.format(*counts), flush=True)


def is_touched(raw):
    """Tell whether the check changes a phase, or warns of the positions or the like."""
    quality = mne_cica.compute_recording_quality(raw)
    is_shifted = quality.delays.any() or quality.slips or quality.high_passes
    return bool(is_shifted), bool(quality.list_warnings())


def try_linked(seed, names):
    """Return :func:`is_touched` of a head with three links."""
    return is_touched(make_head(*pair_people(seed), seed, n_links=3).raw.pick(names))


def unshifted(_):
    """Count the sound recordings in which anything is shifted or warned of."""
    faces = find_folder() / "faces"
    sets = {
        "EEGLAB": [load_eeglab()],
        "faces": [
            mne_cica.read_recording(faces / "s01.edf", montage=faces / "positions.tsv")
        ],
        "arithmetic": read_arithmetic(),
    }
    found = {
        name: run_all(is_touched, [(x,) for x in raws]) for name, raws in sets.items()
    }
    for names in ("eeg", CAP, CLINICAL):
        title = f"heads with links, {64 if names == 'eeg' else len(names)} channels"
        found[title] = run_all(try_linked, [(seed, names) for seed in range(20)])
    for name, flags in found.items():
        shifted, warned = np.sum(flags, axis=0)
        print(f"{name}: of {len(flags)}, {shifted} shifted and {warned} warned of")


def draw_delays(seed, count):
    """Return delays of 1 to 3 ms, either way, in three channels."""
    rng, late = np.random.default_rng(seed), np.zeros(count)
    late[rng.permutation(count)[:3]] = rng.uniform(1e-3, 3e-3, 3) * rng.choice(
        [-1, 1], 3
    )
    return late


def make_late(raw, late):
    """Return a copy whose channels are so many seconds late."""
    return holding(raw, shift_rows(raw.get_data(), late * raw.info["sfreq"]))


def run_study(folder, raws, **options):
    """Return the results of a study at the standard sites."""
    folder.mkdir(parents=True, exist_ok=True)
    files = [folder / f"sub-{k}_eeg.fif" for k in range(len(raws))]
    for raw, path in zip(raws, files, strict=True):
        if not path.exists():
            raw.save(path)
    options |= {"no_report": True}
    study = mne_cica.Study().run(
        files, folder / "out", sites="standard", options=options
    )
    return study.results


def list_findings(results):
    """Return the significant lags and links."""
    keys = "band", "first", "second", "driver", "target"
    return {
        tuple(row[key] for key in keys if key in row)
        for table in ("lagged_coherence", "links")
        for row in results.iter_rows(table)
        if row["significant"]
    }


def pooled(folder):
    """Plant delays in a minute of each of sixteen real participants."""
    raws = [x.pick("eeg").crop(0, min(60, x.times[-1])) for x in read_arithmetic()][
        1::2
    ]
    errors, alone = [], 0
    for seed in range(20):
        late = draw_delays(seed, 19)
        evidence = [gather_evidence(make_late(raw, late)) for raw in raws]
        evidence = [x for x in evidence if x is not None]
        found = pool_delays("", raws[0].ch_names, evidence)[0]
        errors.append(np.abs(found.is_found * np.array(found.delays) - late).max())
        order = [raws[0].ch_names.index(name) for name in evidence[0].names]
        alone += sum(np.abs(x.delays - late[order]).max() <= 5e-4 for x in evidence)
    print(f"20 plantings: largest error {1000 * max(errors):.2f} ms; alone, {alone} of")
    print(f"  {20 * len(raws)} recordings have all delays to 0.5 ms")
    right = run_study(folder / "sound", raws)
    print("unspoiled:", list_amplifiers(right.members.people.values())[0].describe())
    late, truth = (
        [make_late(raw, draw_delays(0, 19)) for raw in raws],
        list_findings(right),
    )
    (folder / "none.tsv").write_text("channel\tdelay_ms\nCz\t0\n")
    for name, options in (
        ("pooled", {}),
        ("unaligned", {"delays": folder / "none.tsv"}),
    ):
        results = run_study(folder / name, late, **options)
        found = list_findings(results)
        values = [x.members.gather_lagged() for x in (right, results)]
        print(
            f"{name}: {len(found & truth)} of {len(truth)} findings and "
            f"{len(found - truth)} others; the group's coherency is off by up to "
            f"{np.nanmax(np.abs(np.diff(values, axis=0).mean(axis=1))):.3f}"
        )


def make_linked(seed):
    """Return two minutes of a head, with two more sources at standard sites.

    They have the time courses of a third participant's brain ICs. One makes up 30% of
    the other after 25 ms, so the link has the same maps and the same lag in everybody.
    """
    raw, standard = make_head(*pair_people(seed), 3000 + seed).raw, read_standard()
    wanted = [standard.electrodes.index(name) for name in (DRIVER, TARGET)]
    maps = move_maps(standard.maps, standard.info, raw.info)[:, wanted]
    sources, _, brain, _ = load_ics(pair_people(seed + 5)[0])
    sources = roll_apart(sources[brain[:2]], np.random.default_rng(seed))
    sources /= sources.std(axis=1, keepdims=True)
    sources[1] = 0.7**0.5 * sources[1] + 0.3**0.5 * np.roll(sources[0], 4)
    size = 0.3 * np.median(raw.get_data().std(axis=1))
    return holding(raw, raw.get_data() + size * maps @ sources).crop(0, 120)


def shared(folder):
    """Plant one link in all of twelve heads, with and without late channels."""
    heads = run_all(make_linked, [(seed,) for seed in range(12)])
    for names in (CAP, CLINICAL):
        raws = [raw.copy().pick(names) for raw in heads]
        evidence = [gather_evidence(raw) for raw in raws]
        print(pool_delays(f"{len(names)} channels", names, evidence)[0].describe())
    late, places = draw_delays(0, len(CLINICAL)), read_standard().electrodes
    for name, gain in (("linked", 0), ("linked and late", 1)):
        results = run_study(
            folder / name, [make_late(raw, gain * late) for raw in raws]
        )
        (found,) = list_amplifiers(results.members.people.values())
        error = np.abs(found.is_found * np.array(found.delays) - gain * late).max()
        links = [
            f"{places[x['driver']]} drives {places[x['target']]} (p = "
            f"{x['p_value']:.3f})"
            for x in results.iter_rows("links")
            if x["significant"]
        ]
        print(f"{name}: delays off by {1000 * error:.2f} ms;", links)


def read_spectra():
    """Return the 32 real spectra in dB, as (recording, channel, frequency)."""
    spectra = [
        raw.compute_psd(fmin=2, fmax=23, n_fft=125, picks="eeg").get_data()
        for raw in read_arithmetic()
    ]
    return 10 * np.log10(spectra)[:, ::3]


def try_level(spectra, sizes, ratio, n_covariates, effect=0.0):
    """Return the share of draws with a finding, with the robust and the older test."""
    rng, groups = np.random.default_rng(0), np.repeat([1.0, 0.0], sizes)
    found = []
    for seed in range(N_DRAWS):
        if spectra is None:
            values = rng.normal(size=(len(groups), 60))
        else:
            values = rng.choice(spectra - spectra.mean(axis=0), len(groups))
        values = (values.T * np.where(groups, ratio, 1.0)).T
        values[:, :3] += effect * (groups * np.ones_like(values[:, :3]).T).T
        covariates = groups[:, None] + rng.normal(size=(len(groups), n_covariates))
        predictors = np.tile(groups[:, None], values.shape[1])
        arguments = values, predictors, covariates, 200, seed, None
        tests = (shuffle_participants(*arguments, x) for x in (True, False))
        found.append([bool(x and x[0].p_value <= 0.05) for x in tests])
    return 100 * np.mean(found, axis=0)


def levels(_):
    """Print the false findings between groups that vary unequally, and the power."""
    designs = list(product(((8, 24), (10, 10)), (0, 1)))
    ratios = 1 / 3, 1 / 2, 1 / 1.4, 1, 1.4, 2, 3
    for name, spectra, effect in (
        ("Gaussian", None, 1.3),
        ("spectra", read_spectra(), 3.0),
    ):
        cases = [(spectra, x, ratio, count) for x, count in designs for ratio in ratios]
        shares = np.reshape(run_all(try_level, cases), (len(designs), len(ratios), 2))
        power = run_all(
            try_level, [(spectra, x, 1, count, effect) for x, count in designs]
        )
        for k, test in enumerate(("robust", "equal variances")):
            table = pd.DataFrame(shares[..., k], map(str, designs), np.round(ratios, 2))
            print(
                f"{name}, {test}", table.assign(power=np.array(power)[:, k]), sep="\n"
            )


if __name__ == "__main__":
    mne.set_log_level("error")
    parts = {f.__name__: f for f in (phases, unshifted, pooled, shared, levels)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    for name in sys.argv[2:] or parts:
        print(f"\n== {name}", flush=True)
        parts[name](Path(sys.argv[1]).absolute())

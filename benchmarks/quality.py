"""Whether the check of a recording finds its faults, and leaves the rest alone.

python benchmarks/quality.py [clocks] [null] [dirt] [wiring] [loss] [brain] [power]
"""

import re
import sys
from collections import Counter

import mne
import numpy as np
from heads import CHANNEL_FAULTS, CLOCKS, make_head, pair_people, spoil
from inputs import RAMP, TEN, activations, find_folder, load_in_step
from links import as_raw, run_all
from planted import plant
from scipy import stats

import mne_cica
from mne_cica import compute_recording_quality as check
from mne_cica.algorithms import matched_correlations
from mne_cica.datasets import load_eegbci, load_eeglab
from mne_cica.recordings import compute_dipole_fields, place_by_name

SPOILED = range(15, 20)
WIRED = 1, *TEN


def read_arithmetic():
    """Yield the 32 recordings of the second laboratory."""
    for path in sorted((find_folder() / "arithmetic").rglob("*_eeg.edf")):
        yield mne_cica.read_recording(path)


def try_ramp(subject):
    """Return the ramp over the true one, as stored and after an average reference."""
    raw = load_eegbci(subject=subject)
    both = check(raw), check(raw.set_eeg_reference())
    return [np.polyfit(RAMP / 160, quality.delays, 1)[0] for quality in both]


def try_links(seed):
    """Tell whether any channel is shifted in a head with three links."""
    return check(make_head(*pair_people(seed), seed, n_links=3).raw).delays.any()


def clocks():
    """Measure EEGBCI's ramp, and count what is shifted though it is in step."""
    ramps = np.transpose(run_all(try_ramp, [(subject,) for subject in TEN]))
    for name, found in zip(("as stored", "average reference"), ramps, strict=True):
        print(f"Ramp of 6.25 ms, {name}: {np.round(6.25 * found, 2)}")
    bank = np.hstack(activations("eegbci_20ic_50hz"))
    others = {
        "EEGLAB": [load_eeglab()],
        "arithmetic": read_arithmetic(),
        "planted": (as_raw([plant(bank, seed)[0]]) for seed in range(10)),
    }
    moved = {k: [check(raw).delays.any() for raw in raws] for k, raws in others.items()}
    moved["heads with links"] = run_all(try_links, [(seed,) for seed in range(20)])
    for name, flags in moved.items():
        print(f"{name}: {sum(flags)} of {len(flags)} shifted")


def try_null(seed, clean):
    """Tell whether a head without links gets a link, a delayed pair or the verdict."""
    clock = list(CLOCKS.values())[seed % len(CLOCKS)]
    raw = make_head(*pair_people(seed), 1000 + seed, clock=clock).raw
    cica = mne_cica.run_cica(raw, clean=clean, rng=0)
    links = cica.compute_links(raw)
    seen = cica.recording_quality_.apply(raw) if clean else raw
    order = mne_cica.select_order(seen, cica.ica_, cica.components_)
    return links.supported.any(), np.any(links.p_value <= 0.05), order.is_convolutive


def null():
    """Count the false findings in heads whose channels are out of step."""
    for clean, count in ((True, 40), (False, 8)):
        found = np.array(run_all(try_null, [(seed, clean) for seed in range(count)]))
        text = "{} get a link, {} a delayed pair, {} a convolutive verdict"
        print(f"clean={clean}: of {count} heads,", text.format(*found.sum(axis=0)))
        print("  seeds with a delayed pair:", np.flatnonzero(found[:, 1]), flush=True)


def try_dirt(subject):
    """Return the clean recording's CCs, and how many each spoiled one has too."""
    raw = load_eegbci(subject=subject)

    def unmix(inst):
        cica = mne_cica.run_cica(inst, n_selected="brain", rng=0)
        return cica.get_sources(raw).get_data()

    clean = unmix(raw)
    counts = Counter({"clean": len(clean)})
    for fault in ("moves", "noisy", "dead", "hum"):
        both = zip(("unmarked", "marked"), spoil(raw, fault, subject), strict=True)
        for name, inst in list(both)[: 1 if fault == "hum" else 2]:
            agreement = matched_correlations(clean, unmix(inst))
            counts[f"{fault}, {name}"] = np.sum(agreement > 0.8)
    return counts


def dirt():
    """Count the CCs that agree above 0.8 with those of the unspoiled recording."""
    results = run_all(try_dirt, [(subject,) for subject in SPOILED])
    for name in results[0]:
        counts = [int(result[name]) for result in results]
        print(f"{name}: {sum(counts)} {counts}")


def try_wiring(subject):
    """Return how often each fault is named, and how many sound channels go with it."""
    raw, counts = load_eegbci((7, 8), subject=subject), Counter()
    before = set(check(raw).bads)
    for fault in CHANNEL_FAULTS:
        for seed in range(4):
            spoiled, marked = spoil(raw, fault, 10_000 + 100 * subject + seed)
            quality, hit = check(spoiled), set(marked.info["bads"])
            words = set(re.findall(r"\w+", " ".join(quality.notes)))
            counts[fault] += hit <= set(quality.bads) | (
                words if fault == "bridged" else set()
            )
            counts[f"{fault} and left out"] += hit <= set(quality.bads)
            counts["others"] += len(set(quality.bads) - hit - before)
    return counts


def wiring():
    """Spoil channels that are drawn at random."""
    counts = sum(run_all(try_wiring, [(subject,) for subject in WIRED]), Counter())
    for fault in CHANNEL_FAULTS:
        print(f"{fault}: named in {counts[fault]} of {4 * len(WIRED)}", end="")
        print(f", left out in {counts[f'{fault} and left out']}")
    print(f"Other channels left out in all these cases: {counts['others']}")


def loss():
    """Show what the unspoiled recordings lose."""
    sets = {
        "the ten": (load_eegbci(subject=subject) for subject in TEN),
        "EEGLAB": [load_eeglab()],
        "arithmetic": read_arithmetic(),
    }
    for name, raws in sets.items():
        results = [check(raw) for raw in raws]
        times = [quality.removed_seconds / quality.duration for quality in results]
        print(
            f"{name}: median {np.median(times):.1%}, most {max(times):.1%} of the time"
        )
        print("  channels:", [len(quality.bads) for quality in results])
        print("  patched:", [len({p[0] for p in each.patches}) for each in results])


def try_brain(raw, seed):
    """Return the share of large brain events that is left out, for each kind."""
    rng, data, sfreq = np.random.default_rng(seed), raw.get_data(), raw.info["sfreq"]
    places = np.array([ch["loc"][:3] for ch in place_by_name(raw.info)["chs"]])
    places -= 0, 0.015, 0.04
    places *= 0.09 / np.linalg.norm(places, axis=1, keepdims=True)

    def draw_map():
        outward = places[rng.integers(len(places))] / 0.09
        moment = outward + 0.5 * rng.normal(size=3)
        field = compute_dipole_fields(places, 0.07 * outward[None], 0.09)[:, 0] @ moment
        return field / np.abs(field).max()

    times, shares = np.arange(round(3 * sfreq)) / sfreq, {}
    spike = np.exp(-(((times[:, None] - [0.5, 1.5, 2.5]) / 0.02) ** 2)).sum(axis=1)
    kinds = {  # the waves, in volts at the largest channel, and how many sources
        "spikes": (lambda: 500e-6 * spike, 1),
        "seizures": (lambda: 500e-6 * np.sin(6 * np.pi * times) ** 5, 2),
        "slow waves": (lambda: 100e-6 * np.sin(8 * times + rng.uniform(0, 7)), 20),
    }
    for name, (make_wave, count) in kinds.items():
        spoiled, starts = data.copy(), np.arange(5, raw.times[-1] - 5, 20)
        for start in np.round(starts * sfreq).astype(int):
            waves = sum(np.outer(draw_map(), make_wave()) for _ in range(count))
            spoiled[:, start : start + len(times)] += waves
        gone = check(mne.io.RawArray(spoiled, raw.info)).stretches
        hit = [((gone[:, 0] < t + 3) & (gone[:, 1] > t)).any() for t in starts]
        shares[name] = np.array([sum(hit), len(hit)])
    return shares


def brain():
    """Add large waves from dipoles under the skull, and count those that go."""
    sets = {
        "64 channels": [load_in_step(subject).crop(0, 240) for subject in SPOILED],
        "19 channels": [raw.pick("eeg") for raw in read_arithmetic()][-9::2],
    }
    for name, raws in sets.items():
        results = run_all(try_brain, list(zip(raws, range(5), strict=True)))
        for kind in results[0]:
            gone, count = sum(result[kind] for result in results)
            print(f"{name}, {kind}: {gone} of {count} left out")


def try_power(subject):
    """Return the fall of 8 to 22 Hz power in dB at C3 and C4, before and after."""
    raw, falls = load_eegbci((3, 7, 11), subject=subject), []
    quality = check(raw)
    for inst in (raw, quality.apply(raw).interpolate_bads()):
        inst = mne.preprocessing.compute_current_source_density(inst)
        epochs = mne.Epochs(
            inst, None, ["T0", "T1", "T2"], 0.5, 3.5, None, ["C3", "C4"]
        )
        rest, move = (
            10
            * np.log10(epochs[names].compute_psd(fmin=8, fmax=22).data.mean(2)).mean()
            for names in ("T0", ["T1", "T2"])
        )
        falls.append(rest - move)
    return falls


def power():
    """Compare the known effect of a movement, in the Laplacian of the channels."""
    falls = np.transpose(run_all(try_power, [(subject,) for subject in TEN]))
    for name, values in zip(("as stored", "cleaned"), falls, strict=True):
        t = stats.ttest_1samp(values, 0).statistic
        print(f"{name}: power falls by {values.mean():.2f} dB, t = {t:.1f}")


PARTS = {f.__name__: f for f in (clocks, null, dirt, wiring, loss, brain, power)}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

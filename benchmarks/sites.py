"""Whether given sites come out again, find a known effect, and follow true sources.

python benchmarks/sites.py [halves] [power] [caps] [simulated] [noise] [speed] [eyes]
[mni]
"""

import sys
import time

import mne
import numpy as np
from inputs import CACHE, TEN, find_folder
from links import run_all
from scipy import signal, stats
from scipy.spatial import ConvexHull
from standard_sites import derive

import mne_cica
from mne_cica import ConvolutiveICA, run_cica, sites
from mne_cica._base._mne_private import read_fsaverage
from mne_cica.algorithms import cicaar, matched_correlations
from mne_cica.algorithms.instantaneous._guided import beamform
from mne_cica.analysis.group import outline_ics, share_sites
from mne_cica.datasets import load_eegbci, load_eeglab, simulate_person
from mne_cica.recordings import compute_dipole_fields, place_by_name
from mne_cica.sites._caps import find_directions

HALVES = (3, 7, 11), (4, 8, 12)
NINETEEN = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


def clean(raw):
    """Return a recording aligned, cleaned, high-passed and with all its channels."""
    raw = mne_cica.compute_recording_quality(raw).apply(raw).load_data()
    return raw.filter(1.0, None).interpolate_bads()


def unmix(cica, inst, kind="innovations"):
    """Return a model's signals in a whole recording."""
    return cica.get_sources(inst, kind).get_data()


def correlate(first, second):
    """Return the correlation of each row with the same row of the other."""
    return np.diag(np.corrcoef(first, second)[: len(first), len(first) :])


def make_filters(raw, kind):
    """Return the plain beamformer, or the Laplacians, of the standard sites."""
    standard = sites.read_standard()
    if kind == "beamformer":
        maps = sites.move_maps(standard.maps, standard.info, raw.info)
        center = np.eye(len(maps)) - 1 / len(maps)
        covariance = np.cov(center @ raw.get_data(reject_by_annotation="omit"))
        return beamform(covariance, center @ maps, 0.02) @ center
    probe = mne.EvokedArray(np.eye(len(raw.ch_names)), raw.info)
    laplacian = mne.preprocessing.compute_current_source_density(probe)
    names = standard.electrodes
    if kind == "Laplacian at C3 and C4":
        names = [{"CP3": "C3", "CP4": "C4"}.get(name, name) for name in names]
    return laplacian.data[[raw.ch_names.index(name) for name in names]]


def pass_through(filters, raw):
    """Return a Raw of the filters' signals."""
    info = mne.create_info(len(filters), raw.info["sfreq"], "misc")
    passed = mne.io.RawArray(filters @ raw.get_data(), info)
    return passed.set_meas_date(raw.info["meas_date"]).set_annotations(raw.annotations)


@CACHE
def fit_half(subject, runs, given):
    """Return the model of some runs, from the channels on."""
    more = {"n_selected": "brain"} if given is None else {"sites": given}
    return run_cica(load_eegbci(runs, subject=subject), rng=0, **more)


def try_halves(subject, without):
    """Return the agreement of each CC between the halves, for each method."""
    whole = load_eegbci(subject=subject)
    own, standard, others = (
        [fit_half(subject, runs, given) for runs in HALVES]
        for given in (None, "standard", without)
    )
    found = {"own ICs": matched_correlations(*(unmix(m, whole) for m in own))}
    for name, pair in {
        "standard": standard,
        "made without the participant": others,
    }.items():
        found[name] = correlate(*(unmix(model, whole) for model in pair))
    found["the other half's model"] = np.hstack(
        [
            correlate(
                unmix(model, whole),
                unmix(run_cica(load_eegbci(runs, subject=subject), sites=model), whole),
            )
            for model, runs in zip(own, HALVES[::-1], strict=True)
        ]
    )
    cleaned = clean(whole)
    parts = [clean(load_eegbci(runs, subject=subject)) for runs in HALVES]
    for kind in ("beamformer", "Laplacian"):
        pair = []
        for part in parts:
            filters = make_filters(part, kind)
            model = ConvolutiveICA().fit(pass_through(filters, part), sites="channels")
            pair.append(unmix(model, pass_through(filters, cleaned)))
        found[kind] = correlate(*pair)
    # Filters that know nothing of this participant: what agreement comes for free?
    stranger = fit_half(TEN[TEN.index(subject) - 1], HALVES[1], "standard")
    found["null: another participant's filters"] = correlate(
        unmix(standard[0], whole), unmix(stranger, whole)
    )
    found["supported by the data"] = np.hstack(
        [model.get_sites().borne_out for model in standard]
    )
    return found


def halves():
    """Fit the odd and the even runs from the channels on, and compare innovations."""
    without = [derive([other for other in TEN if other != left]) for left in TEN]
    run_all(fit_half, [(subject, HALVES[1], "standard") for subject in TEN])
    found = run_all(try_halves, zip(TEN, without, strict=True))
    for name in found[0]:
        values = np.hstack([person[name] for person in found])
        # The settings of the guided ICA were chosen on the other six.
        new = np.hstack([found[TEN.index(s)][name] for s in (11, 15, 18, 19)])
        print(
            f"{name}: {np.mean(values > 0.9):.0%} of {len(values)} above 0.9 "
            f"({np.mean(new > 0.9):.0%} in four), median {np.median(1.0 * values):.3f}"
        )


def measure_falls(raw, rows):
    """Return the fall of 8 to 22 Hz power in a left and a right signal, three ways.

    Each is that of the side opposite the fist. The first is as in a study's spectra.
    """
    sfreq = round(raw.info["sfreq"])
    epochs = mne.Epochs(raw, None, ["T0", "T1", "T2"], 0, 4, None, rows, preload=True)
    joins = raw.annotations.onset[raw.annotations.description == "EDGE boundary"]
    is_moved = np.searchsorted(joins, (epochs.events[:, 0] + 1) / sfreq) % 2 == 0
    codes = [epochs.events[:, 2] == epochs.event_id[x] for x in ("T0", "T2", "T1")]
    power = signal.spectrogram(epochs.get_data(), sfreq, "hamming", sfreq, sfreq // 2)[
        2
    ]

    def fall(level, chosen, scale=lambda x: x):
        return np.mean(
            [
                scale(level[codes[0] & chosen, k].mean())
                - scale(level[codes[1 + k] & chosen, k].mean())
                for k in (0, 1)
            ]
        )

    decibels = 10 * np.log10(power[:, :, 8:23]).mean(axis=(2, 3))
    late = power[:, :, 8:23, 1:-1].mean(axis=(2, 3))
    plain = fall(late, True, lambda x: 10 * np.log10(x))
    return fall(decibels, True), fall(decibels, is_moved), plain


def try_power(subject):
    """Return those falls at the sensorimotor sites, for each method."""
    raw = load_eegbci(subject=subject)
    rows = [sites.read_standard().electrodes.index(name) for name in ("CP3", "CP4")]
    cica, cleaned = run_cica(raw, sites="standard"), clean(raw)
    found = {"standard": measure_falls(cica.get_sources(raw, "activations"), rows)}
    for kind in ("beamformer", "Laplacian", "Laplacian at C3 and C4"):
        passed = pass_through(make_filters(cleaned, kind), cleaned)
        found[kind] = measure_falls(passed, rows)
    return found


def power():
    """Compare the known effect of moving a fist, or of imagining it."""
    found = run_all(try_power, [(subject,) for subject in TEN])
    print("mean of dB; the same in runs with a movement; dB of mean, 0.5 to 3.5 s")
    for name in found[0]:
        falls = np.transpose([person[name] for person in found])
        texts = (
            f"{x.mean():.2f} dB, t = {stats.ttest_1samp(x, 0)[0]:.1f}" for x in falls
        )
        print(f"{name}: {'; '.join(texts)}")


def compare_halves(raw):
    """Return how the two halves agree, and which sites the whole supports."""
    middle = raw.times[-1] / 2
    parts = raw.copy().crop(0, middle), raw.copy().crop(middle), raw
    *pair, whole = (run_cica(part, sites="standard") for part in parts)
    return correlate(*(unmix(m, raw) for m in pair)), whole.get_sites().borne_out


def try_arithmetic(folder):
    """Return that at rest, and the change of alpha power at each site."""
    rest, task = (
        mne_cica.read_recording(next(folder.glob(f"eeg/*task-{name}_eeg.edf")))
        for name in ("rest", "arithmetic")
    )
    cica = run_cica(rest, sites="standard")
    before, after = (
        cica.compute_spectra(raw, "activations", fmin=8, fmax=12)
        .get_data()
        .mean(axis=1)
        for raw in (rest, task)
    )
    return *compare_halves(rest), 10 * np.log10(after / before)


def try_nineteen(subject):
    """Return how the sites at 19 electrodes agree with those at 64."""
    raw = load_eegbci(subject=subject)
    dense = run_cica(raw, sites="standard")
    sparse = run_cica(
        raw, sites="standard", picks=NINETEEN, clean=dense.recording_quality_
    )
    return correlate(
        unmix(dense, raw), unmix(sparse, raw)
    ), sparse.get_sites().borne_out


def caps():
    """Try the standard sites on other caps, of other laboratories."""
    people = sorted((find_folder() / "arithmetic").glob("sub-*"))
    arithmetic = np.array(run_all(try_arithmetic, [(folder,) for folder in people]))
    results = {
        "EEGLAB, halves": np.array(run_all(compare_halves, [(load_eeglab(),)])),
        "arithmetic, halves": arithmetic,
        "19 against 64": np.array(run_all(try_nineteen, [(s,) for s in TEN])),
    }
    for name, values in results.items():
        print(
            f"{name}: {np.mean(values[:, 0] > 0.9):.0%} above 0.9, median "
            f"{np.median(values[:, 0]):.2f}; {values[:, 1].mean():.0%} supported by "
            "the data"
        )
    change = arithmetic[:, 2, sites.read_standard().electrodes.index("POz")]
    t = stats.ttest_1samp(change, 0)[0]
    print(
        f"Arithmetic changes alpha power at POz by {change.mean():.1f} dB, t = {t:.1f}"
    )


def outline_person(seed, settings):
    """Return the brain ICs of a simulated participant."""
    raw = simulate_person(rng=seed, **settings).raw
    ica = mne_cica.fit_ica(raw, "burst", l_freq=1.0, rng=0)
    return outline_ics(raw, ica, mne_cica.compute_ic_quality(ica, raw).brain, 50.0, 1.0)


def try_person(seed, settings, given):
    """Return how each site and its fixed filter follow the truth, and the marks."""
    person = simulate_person(rng=seed, **settings)
    cica = run_cica(person.raw, sites=given)
    data = person.raw.copy().filter(1.0, None).resample(50).get_data()
    maps = sites.normalize(sites.move_maps(given.maps, given.info, person.raw.info))
    truth = dict(zip(person.names, np.linalg.pinv(person.patterns) @ data, strict=True))
    signals = unmix(cica, person.raw, "activations"), np.linalg.pinv(maps) @ data
    return [
        [
            *(
                abs(np.corrcoef(rows[k], truth[name])[0, 1])
                if name in truth
                else np.nan
                for rows in signals
            ),
            not cica.get_sites().borne_out[k],
        ]
        for k, name in enumerate(name_sources(given, person.raw.info))
    ]


def name_sources(given, info):
    """Return the simulated source whose map is most like that of each site."""
    whole = simulate_person(
        duration=10, n_channels=info["nchan"], jitter=0, missing=0, rng=0
    )
    maps = sites.normalize(sites.move_maps(given.maps, given.info, info))
    likeness = np.abs(maps.T @ sites.normalize(whole.patterns))
    return [whole.names[k] for k in likeness.argmax(axis=1)]


def simulated():
    """Make sites from ten simulated participants, and look for them in forty others."""
    for n_channels, jitter in ((20, 0.006), (31, 0.012)):
        settings = {"n_channels": n_channels, "jitter": jitter, "missing": 0.2}
        outlines = run_all(outline_person, [(k, settings) for k in range(2000, 2010)])
        given = share_sites(outlines, None)
        jobs = [(seed, settings, given) for seed in range(3000, 3040)]
        found, fixed, marked = np.vstack(run_all(try_person, jobs)).T
        has = np.isfinite(found)
        print(
            f"{n_channels} channels, {1000 * jitter:g} mm, {given}: r with the truth "
            f"{found[has].mean():.3f} (least {found[has].min():.2f}), fixed filter "
            f"{fixed[has].mean():.3f} (least {fixed[has].min():.2f}), better in "
            f"{np.mean(found[has] > fixed[has]):.0%}. Marked: {marked[~has].sum():.0f} "
            f"of {np.sum(~has)} missing, {marked[has].sum():.0f} of {has.sum()} others."
        )


def try_noise(seed):
    """Return the sites that steady noise from 300 dipoles supports."""
    rng, names = np.random.default_rng(seed), sites.make_grid_info().ch_names
    info = mne.create_info(NINETEEN if seed % 2 else names, 100.0, "eeg")
    places = rng.normal(size=(300, 3))
    places *= 0.06 / np.linalg.norm(places, axis=1, keepdims=True)
    fields = compute_dipole_fields(0.09 * find_directions(info), places, 0.09)
    maps = np.einsum("epx,px->ep", fields, rng.normal(size=places.shape))
    length = 100 * (60, 300)[seed // 2 % 2]
    data = maps @ signal.lfilter([1], [1, -0.9], rng.normal(size=(300, length)))
    data = 1e-5 * (data / data.std() + 0.05 * rng.normal(size=data.shape))
    cica = run_cica(mne.io.RawArray(data, info), sites="standard", n_lags=0)
    return cica.get_sites().borne_out


def noise():
    """Look for the standard sites where no source stands out."""
    found = np.hstack(run_all(try_noise, [(seed,) for seed in range(100, 140)]))
    print(f"Supported in steady noise: {found.sum()} of {len(found)} sites")


def speed():
    """Time a fit of the same ten signals with the sites held and free."""
    seconds = []
    for subject in TEN[:5]:
        raw = load_eegbci(HALVES[0], subject=subject)
        data = unmix(fit_half(subject, HALVES[0], "standard"), raw, "activations")
        times = {True: [], False: []}
        for held in [True, False] * 3:
            start = time.perf_counter()
            cicaar(data, 10, 30, density="burst", anchor=True, hold_sites=held)
            times[held].append(time.perf_counter() - start)
        seconds.append([min(each) for each in times.values()])
    print("Held {:.2f} s, free {:.2f} s".format(*np.median(seconds, axis=0)))


def try_eyes(subject):
    """Return for each IC whether it is brain or carries glances, and the cue's part.

    The cue appears on the left or on the right, and participants look at it. The part
    is the share of an IC's slow waves, from 0.1 to 0.9 s, that the side explains.
    """
    raw = clean(load_eegbci(subject=subject))
    ica = mne_cica.fit_ica(raw, "burst", rng=0)
    quality = mne_cica.compute_ic_quality(ica, raw)
    slow = ica.get_sources(raw).filter(None, 5.0, "all")
    epochs = mne.Epochs(slow, None, ["T1", "T2"], 0.1, 0.9, None, "all", preload=True)
    data = epochs.get_data() - epochs.get_data().mean(axis=0)
    side = np.where(epochs.events[:, 2] == epochs.event_id["T1"], 1, -1)
    part = np.mean(np.tensordot(side / len(side), data, 1) ** 2, 1) / data.var((0, 2))
    carries = ["carries" in reason for reason in quality.reasons]
    return np.c_[np.equal(quality.kinds, "brain"), carries, part]


def eyes():
    """Look whether the ICs that are passed over follow the side of the cue."""
    brain, carries, part = np.vstack(run_all(try_eyes, [(s,) for s in TEN])).T
    for name, chosen in {"brain": brain > 0, "carry glances": carries > 0}.items():
        print(
            f"{chosen.sum()} ICs {name}: the side explains a median of "
            f"{np.median(part[chosen]):.1%}, at most {part[chosen].max():.1%}"
        )


def make_bem():
    """Return three layers from fsaverage's inner skull and scalp, and their center."""
    stem = f"{mne.__path__[0]}/data/fsaverage/fsaverage"
    inner, scalp = (
        read_fsaverage()[0],
        mne.read_bem_surfaces(f"{stem}-head.fif")[0]["rr"],
    )
    center = inner.mean(axis=0)
    rays = mne.read_bem_surfaces(f"{mne.__path__[0]}/data/icos.fif.gz", s_id=9003)

    def measure(points):
        planes = ConvexHull(points - center).equations
        along = np.maximum(rays["rr"] @ planes[:, :3].T, 1e-9)
        return np.min(-planes[:, 3] / along, axis=1)

    brain = measure(inner)
    outer = np.maximum(measure(scalp), brain + 0.01)
    layers = []
    for radii, number, sigma in zip(
        (outer, brain + 0.005, brain), (4, 3, 1), (0.3, 0.006, 0.3), strict=True
    ):
        layer = dict(rays, rr=center + radii[:, None] * rays["rr"], id=number)
        layer.update(sigma=sigma, coord_frame=mne.io.constants.FIFF.FIFFV_COORD_MRI)
        layers.append(mne.surface.complete_surface_info(layer))
    return mne.make_bem_solution(layers), center


def mni():
    """Put dipoles into a realistic head, and see how far off they are found."""
    rng, (inner, trans), (bem, center) = (
        np.random.default_rng(0),
        read_fsaverage(),
        make_bem(),
    )
    ends = rng.permutation(inner[inner[:, 2] > -0.01])[:300]
    truth = center + rng.uniform(0.55, 0.88, (300, 1)) * (ends - center)
    moments = rng.normal(size=truth.shape)
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    head = mne.transforms.apply_trans(mne.transforms.invert_transform(trans), truth)
    dipoles = mne.Dipole(np.zeros(300), head, np.ones(300), moments, np.ones(300))
    for names in (sites.make_grid_info().ch_names, NINETEEN):
        info = place_by_name(mne.create_info(names, 1.0, "eeg"))
        maps = mne.make_forward_dipole(dipoles, bem, info, trans)[0]["sol"]["data"]
        found = sites.to_mni(sites.scan_sites(maps.astype(float), info)[1])
        errors = np.linalg.norm(found - 1000 * truth, axis=1)
        same = np.equal(*map(sites.find_regions, (found, 1000 * truth)))
        print(
            f"{len(names)} electrodes: median {np.median(errors):.0f} mm, 90% within "
            f"{np.percentile(errors, 90):.0f} mm; the same region in {same.mean():.0%}"
        )


PARTS = {
    f.__name__: f for f in (halves, power, caps, simulated, noise, speed, eyes, mni)
}

if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()

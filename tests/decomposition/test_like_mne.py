"""What a user of MNE's ICA and of scikit-learn reaches for."""

import inspect

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.backend_bases import CloseEvent
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import mne_cica
from mne_cica import ConvolutiveICA, SourceTransformer
from mne_cica._base import Shown


@pytest.mark.parametrize(
    "name", ["ConvolutiveICA", "SingleChannelICA", "Cleaner", "Study"]
)
def test_each_argument_has_its_attribute(name):
    kind = getattr(mne_cica, name)
    assert not [x for x in inspect.signature(kind).parameters if not hasattr(kind(), x)]


def test_attributes_take_effect(raw, ica):
    cica = ConvolutiveICA(2, random_state=3)
    assert (cica.rng, cica.info, cica.ch_names) == (3, None, None)
    assert not hasattr(cica, "n_iter_")
    assert cica.fit(raw, ica, [0, 1]).n_source_lags_ == 30
    assert cica.n_iter_ > 1
    assert cica.ch_names == cica.info["ch_names"] == ica.ch_names
    cica.solver, cica.n_ccs = "cicap", 2
    cica.fit(raw, picks=["Oz", "P3", "C3"], clean=False)
    assert (cica.n_source_lags_, cica.n_components_) == (0, 2)


@pytest.fixture
def blinking(raw, ica, origins, fit_small):
    """Return a model in which one CC is the blink, and that CC."""
    ics = [origins.tolist().index(source) for source in (9, 0, 1)]
    cica = fit_small(raw, ica, ics)
    return cica, int(cica.get_explained_variance_ratio(raw)[0].argmax())


@pytest.mark.parametrize("form", ["Raw", "cropped", "Epochs"])
def test_the_blink_is_found(blinking, raw, epochs, form, tmp_path):
    cica, blink = blinking
    inst = {"Raw": raw, "cropped": raw.copy().crop(7.13), "Epochs": epochs}[form]
    found, scores = cica.find_bads_eog(inst)
    assert found == cica.labels_["eog"] == [blink]
    assert np.sort(abs(scores))[-2] < 0.2 < 0.9 < abs(scores[blink])
    assert cica.find_bads_ecg(inst, "T8", threshold=0.99)[0] == []
    cica.save(tmp_path / "a-cica.h5")
    assert mne_cica.read_cica(tmp_path / "a-cica.h5").labels_ == cica.labels_


def test_a_planted_heart_is_found(raw):
    rng = np.random.default_rng(0)
    beats = np.zeros(raw.n_times)
    beats[np.cumsum(rng.integers(70, 100, 75))] = 1
    ecg = np.convolve(beats, [-0.3, -0.5, 0.4, 1, 0.4, -0.5, -0.3], "same")
    eeg = raw.get_data("eeg")[1:4] + 3e-4 * np.outer([1, 0.5, -1], ecg)
    info = mne.create_info(4, 100.0, ["eeg"] * 3 + ["ecg"])
    raw = mne.io.RawArray(np.vstack([eeg, 1e-3 * ecg]), info)
    cica = ConvolutiveICA(0, 0, density="sech", sfreq=None).fit(raw)
    truth = abs(np.corrcoef(ecg, cica.get_sources(raw).get_data())[0, 1:]).argmax()
    assert cica.find_bads_ecg(raw)[0] == [truth]


def test_scores_are_those_of_the_plain_signals(cica, raw):
    raw.annotations.append(20, 5, "BAD_x")
    sources = cica.get_sources(raw).get_data(reject_by_annotation="omit")
    expected = np.var(sources, axis=1)
    assert_allclose(cica.score_sources(raw, score_func=np.var), expected)
    first = cica.get_sources(raw).resample(100).get_data()[0]
    assert cica.score_sources(raw, first)[0] > 0.99


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c, raw: c.find_bads_eog(raw, measure="zscore"), "No CC could pass"),
        (lambda c, raw: c.find_bads_eog(raw, threshold=3.0), "No CC could pass"),
        (lambda c, raw: c.find_bads_ecg(raw), "no good ECG channel"),
        (lambda c, raw: c.score_sources(raw, np.ones(5)), "target has 5 values"),
        (
            lambda c, raw: c.score_sources(
                e := mne.Epochs(raw, preload=True), e.get_data([0]).T
            ),
            "a row for each epoch",
        ),
        (lambda c, raw: c.score_sources(raw, "T8", start=900), "no good data"),
        (lambda c, raw: c.plot_scores([1, 2]), "each of the 3 CCs"),
        (lambda c, raw: c.plot_sources(raw, start=900), "start and stop"),
    ],
)
def test_wrong_calls_are_refused(cica, raw, call, message):
    with pytest.raises(ValueError, match=message):
        call(cica, raw)
    assert cica.labels_ == {}


def test_plots_show_the_signals(blinking, raw):
    (cica, blink), before = blinking, raw.get_data()
    scores = cica.find_bads_eog(raw)[1]
    (ax,) = cica.plot_scores(scores, [blink], "eog").axes
    assert_allclose([bar.get_height() for bar in ax.patches], scores)
    (ax,) = cica.plot_overlay(raw, [blink], picks=[0], start=0, stop=70).axes
    red, black = (np.ptp(line.get_ydata()) for line in ax.lines)
    assert black < red / 2
    assert_array_equal(raw.get_data(), before)
    (ax,) = cica.plot_sources(raw, [1], 2, 4, axes=plt.subplots()[1]).axes
    shown = cica.get_sources(raw).get_data()[1, 100:201]
    assert np.corrcoef(ax.lines[0].get_ydata(), shown)[0, 1] > 0.999
    assert len(cica.plot_components([0]).axes[0].get_yticks()) == 1


@pytest.mark.parametrize("form", ["raw", "epochs"])
def test_a_click_in_the_browser_excludes_a_cc(cica, form, request):
    cica.exclude = [0]
    figure = cica.plot_sources(request.getfixturevalue(form), [1, 2], show=False)
    figure._toggle_bad_channel(1)
    CloseEvent("close_event", figure.canvas)._process()
    assert cica.exclude == [0, 2]


@pytest.mark.parametrize("reference", [None, "average", ["T8"]])
def test_ccs_go_into_an_inverse_operator(raw, reference, tmp_path):
    if reference is not None:
        raw.set_eeg_reference(reference)
    picks = [
        x for x in raw.copy().pick("eeg").ch_names if x != "T8" or reference != ["T8"]
    ]
    cica = mne_cica.run_cica(raw, picks=picks, n_selected=2, n_lags=2, clean=False)
    movie = cica.get_components()[0]
    assert_allclose(movie.data[:, 0], cica.get_sites().maps[:, 0])
    head = mne.make_sphere_model((0, 0, 0.04), 0.095)
    space = mne.setup_volume_source_space(pos=35.0, sphere=head)
    forward = mne.make_forward_solution(movie.info, None, space, head)
    noise = mne.make_ad_hoc_cov(movie.info)
    inverse = mne.minimum_norm.make_inverse_operator(movie.info, forward, noise)
    part = cica.get_contributions(mne.Epochs(raw, baseline=None).average(), 0, "sensor")
    peaks = [
        mne.minimum_norm.apply_inverse(x, inverse).data.std(axis=1).argmax()
        for x in (movie, part)
    ]
    assert peaks[0] == peaks[1]
    part = cica.get_contributions(raw, 0, "sensor")
    assert bool(part.info["projs"]) == (reference == "average")
    part = cica.get_contributions(mne.Epochs(raw, baseline=None), 0, "sensor")
    assert bool(part.info["projs"]) == (reference == "average")
    part.save(tmp_path / "part-epo.fif", fmt="double")
    read = mne.read_epochs(tmp_path / "part-epo.fif")
    assert_allclose(read.get_data(), part.get_data(), atol=1e-11)


def test_links_and_stability_come_back_from_their_files(cica, raw, tmp_path):
    prepared = cica.prepare(raw)
    links = cica.compute_links(prepared, n_splits=3, rng=0)
    stability = cica.compute_stability(prepared, n_splits=3, rng=0)
    links.save(tmp_path / "links.h5")
    stability.save(tmp_path / "stability.h5")
    read = mne_cica.read_links(tmp_path / "links.h5")
    for ours, theirs in (
        (links, read),
        (links.in_band(4, 15), read.in_band(4, 15)),
        (stability, mne_cica.read_stability(tmp_path / "stability.h5")),
    ):
        assert ours.to_data_frame().equals(theirs.to_data_frame())
        assert ours.describe() == theirs.describe()
    assert_array_equal(read.get_spectra("pdc")[2], links.get_spectra("pdc")[2])
    with pytest.raises(FileExistsError):
        links.save(tmp_path / "stability.h5")
    with pytest.raises(ValueError, match=r"Read it with read_stability\(\)"):
        mne_cica.read_links(tmp_path / "stability.h5")
    html = links._repr_html_()
    assert "<table" in html
    assert "supported" in html


def test_every_result_has_a_view_in_notebooks(cica, raw):
    kinds = filter(inspect.isclass, (getattr(mne_cica, x) for x in mne_cica.__all__))
    assert not [x for x in kinds if "_repr_html_" not in dir(x)]
    raw.annotations.rename({"stimulus": "<b>"})
    for result in (
        cica.get_sites(),
        cica.prepare(raw),
        cica.compute_fit_check(raw),
        cica.compute_erp_images(raw, stimulus="<b>"),
        cica.compute_imaginary_coherency(raw),
        mne_cica.Study(["<b>"]),
        mne_cica.Cleaner(),
        mne_cica.SingleChannelICA(),
    ):
        assert isinstance(result, Shown)
        assert type(result).__name__ in result._repr_html_()
        assert "<b>" not in result._repr_html_()


def test_the_released_names_of_imaginary_coherency_stay(cica, raw):
    old, new = cica.compute_lagged_coherence(raw), cica.compute_imaginary_coherency(raw)
    assert isinstance(old, mne_cica.LaggedCoherence)
    assert_array_equal(old.imcoh, new.imcoh)


@pytest.fixture(scope="module")
def trials():
    """Return a transformer, trials in a third of which C4 has less power, and which."""
    raw = mne_cica.datasets.simulate_person(
        n_channels=12, missing=0, effect=2, rng=0
    ).raw
    epochs = mne.Epochs(raw.filter(4, None), tmin=0, tmax=1.9, baseline=None)
    sites = mne_cica.make_sites(["C3", "C4"], raw.info)
    transformer = SourceTransformer(epochs.info, sites, n_lags=1, n_source_lags=2)
    return transformer, epochs.get_data(), epochs.events[:, 2]


def test_a_pipeline_decodes_and_is_at_chance_with_shuffled_labels(trials):
    transformer, data, labels = trials
    power = FunctionTransformer(lambda x: np.log(x.var(axis=2)))
    pipeline = make_pipeline(transformer, power, LinearDiscriminantAnalysis())
    real, shuffled = (
        cross_val_score(pipeline, data, y, cv=3, scoring="roc_auc").mean()
        for y in (labels, np.random.default_rng(0).permutation(labels))
    )
    rows = [transformer.info.ch_names.index(name) for name in ("C3", "C4")]
    plain = cross_val_score(
        pipeline[1:], data[:, rows], labels, cv=3, scoring="roc_auc"
    )
    assert real > max(plain.mean() - 0.05, 0.7)  # as good as the channels above them
    assert abs(shuffled - 0.5) < 0.2  # three standard errors


def test_the_transformer_learns_only_from_its_training_trials(trials):
    transformer, data, labels = trials
    with pytest.raises(NotFittedError):
        transformer.transform(data)
    before, fitted = data.copy(), clone(transformer).fit(data[:40], labels[:40])
    together = fitted.transform(data[40:])
    assert together.shape == (len(data) - 40, 2, 96)
    assert_allclose(fitted.transform(data[40:41]), together[:1], atol=1e-9)
    blind = clone(fitted).fit(mne.EpochsArray(data[:40], transformer.info))
    assert_array_equal(blind.transform(data[40:]), together)
    assert_array_equal(data, before)
    with pytest.raises(ValueError, match="12 channels"):
        fitted.transform(data[:, 1:])

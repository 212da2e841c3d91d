import re
from base64 import b64decode
from html import unescape
from io import BytesIO

import matplotlib.pyplot as plt
import mne
import pytest
from PIL import Image

import mne_cica
from mne_cica import ConvolutiveICA, compute_crosstalk
from mne_cica.viz import make_report
from mne_cica.viz._canvas import make_figure
from mne_cica.viz.report._entries import Entry, add_entries

pytestmark = pytest.mark.slow


@pytest.fixture
def review(monkeypatch, find_text_faults):
    """Return a function that makes a report: its figures' titles, and its text.

    It checks that the figures can be read, in place of encoding them.
    """
    faults, titles = [], set()

    def check(figure, *_):
        if not isinstance(figure, str):
            faults.extend(find_text_faults(figure))
        return figure

    monkeypatch.setattr("mne_cica.viz.report._entries._render", check)
    monkeypatch.setattr(
        mne.Report, "add_figure", lambda *_, title, **__: titles.add(title)
    )

    def review(cica, inst, **options):
        report = make_report(cica, inst, picks=cica.n_components_ - 1, **options)
        assert not faults
        text = unescape(re.sub("<[^>]*>", " ", "".join(report.html)))
        return titles, " ".join(text.split())

    return review


@pytest.fixture(scope="module")
def eeglab(data_folder):
    raw = mne_cica.datasets.load_eeglab().filter(1, None)
    return raw, mne_cica.fit_ica(raw, method="sobi")


@pytest.mark.parametrize(
    ("count", "positions"),
    [(2, False), (5, True), pytest.param(20, False, marks=pytest.mark.long)],
)
def test_figures_of_real_eeg_are_fit_to_print(eeglab, review, count, positions):
    raw, ica = eeglab
    cica = ConvolutiveICA(10 if count < 20 else 2, 4).fit(raw, ica, range(1, count + 1))
    if not positions:
        cica.info_.set_montage(None)
    titles, text = review(cica, raw)
    assert titles >= {
        "Diagram of the links",
        "Links by frequency",
        "Crosstalk before and after",
        "Crosstalk by order",
        "Explained variance",
        "Scalp maps",
        "Mixing filters",
        "Poles",
        "ERP images",
        "Inter-trial coherence",
        "Spectra of contributions",
        "Spectra of innovations",
        "Coherence",
        "Each CC",
    }
    assert "74 of 80 trials of square, sorted by the latency of rt" in text
    for kind, row in (("activations", "before (ICs)"), ("innovations", "after (CCs)")):
        assert (
            f"{row} {compute_crosstalk(cica.get_sources(raw, kind)).max():.2%}" in text
        )
    assert text.startswith("Can I trust") and "Stability is the correlation" in text
    assert "nothing here shows that the mixture is convolutive" in text


def test_verdict_comes_first_and_extras_on_request(small_fit, review):
    raw, fitted = small_fit
    with pytest.warns(RuntimeWarning, match="edge"):
        cica = ConvolutiveICA("auto", max_lags=3).fit(raw, fitted.ica_, [1, 2])
    titles, text = review(cica, raw, reliability=True, n_surrogates=19, rng=0)
    assert f"Summary cica {cica.order_.verdict}" in text
    assert {"Order selection", "Split-half reliability"} <= titles
    assert "nothing here shows" not in text


def test_two_channels_without_lags_or_events(small_fit, review):
    raw = small_fit[0].set_annotations(None)
    titles, text = review(ConvolutiveICA(0, 0).fit(raw, picks=["Oz", "P3"]), raw)
    assert "ERP images" not in titles
    assert "no event annotations or triggers" in text


def test_fewer_sources_by_cicap_in_lazy_epochs(small_fit, review):
    raw, fitted = small_fit
    events, event_id = mne.events_from_annotations(raw, {"stimulus": 1})
    epochs = mne.Epochs(raw, events, event_id, -0.5, 1.5, baseline=None)
    cica = ConvolutiveICA(3, method="cicap", n_components=1, rng=0)
    with pytest.warns(RuntimeWarning, match="are arbitrary"):
        cica.fit(epochs, fitted.ica_, [1, 2, 3])
    titles, text = review(cica, epochs)
    assert {"ERP images", "Inter-trial coherence"} <= titles
    assert "sorted by the latency of response" in text
    assert "Method CICAP" in text
    assert "after (CCs) not defined for one signal" in text


def test_names_stay_text_in_a_labs_own_report(small_fit, tmp_path):
    small_fit[0].save(tmp_path / "a&amp; é_raw.fif")
    raw = mne.io.read_raw_fif(tmp_path / "a&amp; é_raw.fif", preload=True)
    names = ["<i>Öz</i>", r"_$\P3$ 脑"]
    raw.rename_channels(dict(zip(["Oz", "P3"], names, strict=True)))
    raw.annotations.rename({"stimulus": r"<u>$\go$"})
    cica = ConvolutiveICA(4, 0).fit(raw, picks=names)
    own = plt.figure()
    report = mne.Report(title="Lab")
    report.add_html("<p>Ours</p>", "Notes")
    cica.add_to_report(report, raw, section="<s>sub</s>", picks=0)
    assert plt.get_fignums() == [own.number]
    report.save(tmp_path / "report.html", open_browser=False)
    html = (tmp_path / "report.html").read_text("utf-8")
    for name in (*names, r"<u>$\go$", "<s>sub</s>", "a&amp; é_raw.fif"):
        assert name in unescape(html)
    assert not re.search("<i>Öz|<u>\\$|<s>sub", html)
    assert html.index("<p>Ours</p>") < html.index("What this does not prove")
    assert html.count('<img class="figure-img') >= 12


def test_failure_leaves_the_report_as_it_was(small_fit, monkeypatch):
    raw, cica = small_fit
    report = mne.Report()
    with pytest.raises(ValueError, match="No event is named 'press'"):
        cica.add_to_report(report, raw, response="press")
    with pytest.raises(TypeError, match="make_report"):
        cica.add_to_report("report.html", raw)

    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr("mne_cica.viz.report._fit.plot_explained_variance", interrupt)
    with pytest.raises(KeyboardInterrupt):
        cica.add_to_report(report, raw)
    assert len(report) == 0
    assert not plt.get_fignums()


@pytest.mark.parametrize("image_format", ["png", "webp", "svg"])
def test_entries_keep_their_order_in_any_format(image_format):
    def draw(width):
        return lambda: make_figure(width, 1)

    report = mne.Report(image_format=image_format)
    entries = [
        Entry("One", draw(1), "Alone"),
        Entry("Two", [draw(2), draw(3)], ["First", "Second"]),
        Entry("Three", lambda: "<p>No figure</p>"),
        Entry("Four", [draw(4)], ["Single"]),
    ]
    add_entries(report, entries, "tag")
    html = "".join(report.html)
    assert re.search("Alone.*First.*Second.*No figure.*Single", html, re.S)
    files = re.findall('image/(?:png|webp);base64,([^"]*)', html)
    widths = [Image.open(BytesIO(b64decode(file))).width for file in files]
    points = re.findall(r'<svg[^>]* width="(\d+)pt"', html)
    expected = (
        ([200, 300], ["72", "288"])
        if image_format == "svg"
        else ([100, 200, 300, 400], [])
    )
    assert (widths, points) == expected
    assert not plt.get_fignums()

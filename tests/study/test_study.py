"""A study of fitted models finds what was simulated."""

import copy
import csv
import html

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import mne_cica
from mne_cica import viz
from mne_cica.datasets import simulate_person

pytestmark = pytest.mark.slow

TASK = "=$task_{<i>"
ODD = "<script>alert(1)</script>"


def fit(raw, count):
    ica = mne_cica.fit_ica(raw, "burst", n_components=count, l_freq=1.0, rng=0)
    return mne_cica.run_cica(raw, ica, range(count), n_lags=6, n_source_lags=4, rng=0)


@pytest.fixture(scope="module")
def people():
    found = {}
    for seed in range(8):
        settings = dict(n_channels=16 + seed, sfreq=(100, 128)[seed % 2], missing=0)
        person = simulate_person(duration=80, rng=seed, **settings)
        found[f"p{seed}" if seed else ODD] = person, fit(person.raw, 7)
    return found


@pytest.fixture(scope="module")
def _study(people):
    study = mne_cica.Study({"_rest": "rest", TASK: "task"})
    for subject, (person, cica) in people.items():
        study.add(subject, cica, person.raw)
    return study


@pytest.fixture
def study(_study):
    _study.results.describe()  # so that the tests run once
    return copy.deepcopy(_study)


@pytest.fixture
def source(study):
    """Return the true source of each cluster."""
    truth = simulate_person(duration=10, jitter=0, missing=0)
    centers = study.results.to_data_frame("centers")[["x", "y", "z"]].to_numpy()
    distances = np.linalg.norm(centers[:, None] - truth.positions, axis=2)
    return [truth.names[k] for k in distances.argmin(axis=1)]


def test_dipoles_lie_at_their_sources(study, people, source):
    assert sorted(source) == sorted(people["p1"][0].names)
    errors = []
    for row in study.results.iter_rows("clusters"):
        person = people[row["subject"]][0]
        true = person.positions[person.names.index(source[row["cluster"]])]
        errors.append(np.linalg.norm([row[axis] for axis in "xyz"] - true))
    assert len(errors) == 56 and np.median(errors) < 0.003 and max(errors) < 0.02
    assert len(study.get_dipoles("p1")) == 7
    dipoles = study.results.get_dipoles(source.index("C3"))
    outward = dipoles.pos - [0, 0, 0.04]
    assert len(dipoles) == 8 and np.all(np.sum(dipoles.ori * outward, axis=1) > 0)


def test_links_and_their_change(study, source):
    def find(table):
        rows = study.results.to_data_frame(table).query("significant").itertuples()
        return {(source[row.driver], source[row.target]): row for row in rows}

    links, changes = find("links"), find("link_effects")
    assert set(links) == {("Oz", "P3"), ("C3", "Fz")} and set(changes) == {("C3", "Fz")}
    assert links["Oz", "P3"].n_pass == links["Oz", "P3"].n_people == 8
    assert links["Oz", "P3"].delay_ms == pytest.approx(61, abs=3)
    assert changes["C3", "Fz"].difference > 0.1


def measure_fall(person):
    """Return the change in dB of the true C4, by SciPy."""
    raw, levels = person.raw, {"rest": [], "task": []}
    c4 = (np.linalg.pinv(person.patterns) @ raw.get_data())[person.names.index("C4")]
    rate = round(raw.info["sfreq"])
    for trial in raw.annotations:
        part = c4[round(trial["onset"] * rate) :][: 2 * rate]
        power = signal.spectrogram(part, rate, "hamming", rate, rate // 2)[2]
        levels[trial["description"]].append(10 * np.log10(power[2:24]))
    return np.mean(levels["task"]) - np.mean(levels["rest"])


def test_containers_hold_the_effects(study, people, source):
    results, c4, oz = study.results, source.index("C4"), source.index("Oz")
    rest, task = (results.get_spectra(name).get_data() for name in ("_rest", TASK))
    fall = 10 * np.log10(task / rest)[c4].mean()
    true = np.mean([measure_fall(person) for person, _ in people.values()])
    assert true < -2 and fall == pytest.approx(true, abs=0.15)
    power = results.get_tfr("_rest")
    welch = results.get_spectra("_rest").get_data()[oz, 2::2]
    assert_allclose(np.median(power.data[oz].mean(axis=1) / welch), 1, atol=0.25)
    erps = results.get_erps(TASK)
    assert erps.times[erps.data[oz].argmax()] == pytest.approx(0.2, abs=0.021)
    scalp = results.get_map(c4)
    assert scalp.ch_names[scalp.data.argmax()] == "C4" and scalp.nave == 8
    found = results.to_data_frame("effects").query("significant")
    assert {("spectrum", c4), ("tfr", c4), ("erp", oz)} <= set(
        zip(found.measure, found.cluster, strict=True)
    )


def test_saved_study_has_the_same_tables(study, tmp_path):
    study.remove("p7", "Asleep.").results.describe()
    study.save(tmp_path / "study.h5")
    study.save_tables(tmp_path / "a")
    mne_cica.read_study(tmp_path / "study.h5").save_tables(tmp_path / "b")
    for path in (tmp_path / "a").iterdir():
        assert path.read_bytes() == (tmp_path / "b" / path.name).read_bytes()
    with (tmp_path / "a" / "spectra.csv").open(encoding="utf-8-sig") as file:
        assert {row["condition"] for row in csv.DictReader(file)} == {
            "_rest",
            f"'{TASK}",
        }
    assert "Asleep." in (tmp_path / "b" / "people.csv").read_text("utf-8")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        study.save_tables(tmp_path / "a")


def test_report_keeps_names_as_text(study, tmp_path):
    study.n_clusters = 2
    study.make_report().save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    for name in (ODD, TASK):
        assert name not in page and html.escape(name) in page
    assert f"mne {mne.__version__}" in page and "2, was given" in page
    assert "This gave 7 components" in page
    legend = viz.plot_group_activity(study.results, 0).axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["_rest", r"=\$task_{<i>"]


def test_own_head_model(study, people):
    person, cica = people["p1"]
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.095, sigmas=(0.33, 1, 0.04, 0.33))
    own = mne_cica.Study().add("p1", cica, person.raw, bem=sphere, links=False)
    depths = [
        np.linalg.norm(each.get_dipoles("p1").pos - sphere["r0"], axis=1)
        for each in (own, study)
    ]
    assert np.all(depths[0] < depths[1] - 0.002)  # a skull that blurs less


def test_person_without_a_condition(study, people):
    person, cica = people["p1"]
    raw = person.raw.copy()
    raw.annotations.rename({"task": "other"})
    with pytest.warns(RuntimeWarning, match="new: The condition .* is left out"):
        study.add("new", cica, raw, links=False)
    assert study.results.get_erps("_rest").nave == 9
    assert set(study.results.to_data_frame("link_effects").n_people) == {8}


def test_refusals(study, people):
    person, cica = people["p1"]
    with pytest.raises(ValueError, match="No event is named 'tsak'"):
        mne_cica.Study(["rest", "tsak"]).add("a", cica, person.raw)
    with pytest.raises(ValueError, match="more than one of the conditions"):
        mne_cica.Study({"a": "rest", "b": ["rest", "task"]}).add("a", cica, person.raw)
    with pytest.raises(ValueError, match="already in the study"):
        study.add("p1", cica, person.raw)
    with pytest.raises(ValueError, match="cluster must be below 7"):
        study.results.get_map(7)
    with pytest.raises(ValueError, match="a later end"):
        mne_cica.Study(window=(1, 0))
    with pytest.raises(ValueError, match="'lags' is not one of the options"):
        study.run("nowhere", "nowhere", options={"lags": 3})
    for subject in study.subjects[3:]:
        study.remove(subject)
    with pytest.warns(RuntimeWarning, match="that takes 6 participants"):
        assert study.results.n_clusters == 7
    with pytest.raises(ValueError, match="at least two participants"):
        study.remove("p1").remove("p2").results.describe()


def test_lagged_coherence_over_the_group(study, source):
    def find(table):
        rows = study.results.to_data_frame(table).query("significant").itertuples()
        return {frozenset((source[row.first], source[row.second])) for row in rows}

    assert find("lagged_coherence") == {
        frozenset(("Oz", "P3")),
        frozenset(("C3", "Fz")),
    }
    assert find("lagged_effects") <= {frozenset(("C3", "Fz"))}
    keys = ["condition", "band", "first", "second"]
    group = study.results.to_data_frame("lagged_coherence").set_index(keys)
    people = study.results.to_data_frame("person_lagged").groupby(keys)["imcoh"]
    for key, values in people:
        limits = stats.ttest_1samp(values, 0).confidence_interval()
        assert_allclose(
            group.loc[key, ["imcoh_low", "imcoh_high"]].tolist(), limits, atol=1e-6
        )
    assert len(group) == len(people) == 3 * 4 * 21


def test_a_change_that_follows_the_power_is_not_significant(study, source):
    def get_row():
        table = study.results.to_data_frame("link_effects").set_index(
            ["driver", "target"]
        )
        return table.loc[source.index("C3"), source.index("Fz")]

    assert get_row()["significant"]
    for person in study.results.members.people.values():
        person.power[1] += 3  # the task, in which that link is stronger
    study._results = None
    row = get_row()
    assert row["p_any_cause"] < 0.05 and not row["significant"]
    assert row["driver_power_db"] == pytest.approx(3, abs=0.5)

"""A fit that cleans, and what its model and the command then do."""

import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.algorithms import matched_correlations

pytestmark = pytest.mark.slow

SMALL = {"n_lags": 3, "n_source_lags": 4, "n_selected": 4, "rng": 0}


@pytest.fixture
def dirty(head, delay, ramp, move):
    rng = np.random.default_rng(0)
    head.apply_function(lambda x: x + 2e-4 * rng.normal(size=x.shape), "F4")
    return move(delay(head, ramp), 20, 50, 80)


def test_false_links_come_only_without_alignment(head, delay):
    late = delay(head, np.arange(32) % 2 / 128)
    links = mne_cica.run_cica(late, **SMALL).compute_links(late, n_splits=3)
    assert links.describe() == ["No link is supported."]
    with pytest.warns(RuntimeWarning, match="delays of up to .* will be false"):
        cica = mne_cica.run_cica(late, clean=False, **SMALL)
    links = cica.compute_links(late, n_splits=3)
    assert np.nanmin(links.p_value) < 0.01 and "will be false" in links.describe()[0]
    assert cica.recording_quality_ is None


def test_dirt_changes_no_cc(head, dirty, ramp):
    before = dirty.get_data()
    cica = mne_cica.run_cica(dirty, **SMALL)
    assert (dirty.get_data() == before).all() and not len(dirty.annotations)
    head.info["bads"] = ["F4"]
    every = mne_cica.run_cica(head, **SMALL | {"n_selected": 8})
    # The head itself is in step, and must not be shifted.
    found = (
        model.get_sources(head, "activations").get_data() for model in (cica, every)
    )
    assert matched_correlations(*found).min() > 0.9


def test_model_remembers(dirty, tmp_path):
    cica = mne_cica.run_cica(dirty, **SMALL)
    quality = cica.recording_quality_
    assert quality.bads == ["F4"] and len(quality.stretches) == 3
    sources = cica.get_sources(dirty)
    assert sources.annotations.count() == {"BAD_gross_artifact": 3}
    expected, cleaned = sources.get_data(), quality.apply(dirty)
    plain = mne_cica.run_cica(cleaned, clean=False, **SMALL)
    cica.save(tmp_path / "a.h5")
    again = mne_cica.read_cica(tmp_path / "a.h5")
    assert again.recording_quality_.describe() == quality.describe()
    for model, inst in ((again, dirty), (plain, cleaned), (cica, cleaned)):
        assert_allclose(model.get_sources(inst).get_data(), expected, atol=1e-6)
    with pytest.warns(RuntimeWarning, match="not such a copy"):
        plain.get_sources(
            dirty.copy()
            .pick(plain.info_["ch_names"])
            .set_annotations(cleaned.annotations)
        )
    # A part is another recording, whose stretches are found anew.
    part = cica.get_sources(dirty.copy().crop(40, 100))
    assert part.annotations.count() == {"BAD_gross_artifact": 2}
    assert_allclose(part.get_data()[:, 1100:1500], expected[:, 3100:3500], atol=0.01)


@pytest.mark.parametrize("reference", [[], "average"])
def test_apply_keeps_the_clocks(head, delay, ramp, reference):
    late = delay(head, ramp).set_eeg_reference(reference)
    cica = mne_cica.run_cica(late, delays=ramp, **SMALL)
    aligned = cica.recording_quality_.apply(late)
    removed = aligned.copy()
    removed[:] = aligned.get_data() - cica.apply(aligned, exclude=[0]).get_data()
    expected = delay(removed, ramp).set_eeg_reference(reference).get_data()[:, 200:-200]
    found = (late.get_data() - cica.apply(late, exclude=[0]).get_data())[:, 200:-200]
    assert np.abs(found - expected).max() < 0.002 * np.abs(expected).max()


def test_epochs_are_left_out_of_analyses_but_not_of_sources(dirty):
    epochs = mne.make_fixed_length_epochs(dirty.filter(1, None), 2.0, preload=True)
    cica = mne_cica.run_cica(epochs, **SMALL)
    count = len(cica.recording_quality_.dropped_epochs)
    assert 3 <= count <= 6 and cica.n_samples_ == 100 * (60 - count)
    assert (
        len(cica.get_sources(epochs)) == len(cica.apply(epochs.copy(), exclude=0)) == 60
    )
    assert cica.compute_itc(epochs, freqs=[10]).nave == 60 - count
    evoked = cica.get_sources(epochs.average()).data
    assert_allclose(evoked, cica.get_sources(epochs).get_data().mean(0), atol=1e-6)


def test_own_ica_is_not_cleaned_unless_asked(dirty, ramp):
    ica = mne_cica.fit_ica(dirty, "sobi", l_freq=1.0)
    small = {"n_lags": 1, "n_source_lags": 1}
    with pytest.warns(RuntimeWarning, match="delays of up to"):
        assert mne_cica.run_cica(dirty, ica, [0, 1], **small).misalignment_ > 0.006
    only = mne_cica.run_cica(dirty, ica, [0, 1], delays=ramp, **small)
    assert not only.misalignment_ and not only.recording_quality_.removed_seconds
    asked = mne_cica.run_cica(dirty, ica, [0, 1], clean=True, **small)
    assert (
        asked.recording_quality_.removed_seconds and not asked.recording_quality_.bads
    )
    with pytest.raises(TypeError, match="clean must be True or False"):
        mne_cica.run_cica(dirty, clean="no")


def test_command(dirty, ramp, run, out, tmp_path):
    dirty.save(path := tmp_path / "a_raw.fif")
    done = run(path)
    (row,) = done.rows
    assert (row["bad_channels"], row["n_stretches"], row["warnings"]) == ("F4", "3", "")
    assert float(row["delay_spread_ms"]) == pytest.approx(7.6, abs=0.7)
    assert "channel delays of up to 7." in done.out and "channels (F4)" in done.out
    done = run(path, "--verbose")
    assert "delays of up to" in done.out and "F4 (noisy)" in done.out
    assert done.statuses == ["skipped"]
    assert "--no-clean False, now True" in run(path, "--no-clean").err
    table = tmp_path / "delays.csv"
    rows = (
        f"{n};{1000 * t}".replace(".", ",")
        for n, t in zip(dirty.ch_names, ramp, strict=True)
    )
    table.write_text("Channel;delay_ms\n" + "\n".join(rows), "utf-16")
    flags = "--delays", table, "--keep-stretches", "--picks", *dirty.ch_names
    done = run(path, "--overwrite", "--verbose", *flags)
    assert (done.rows[0]["bad_channels"], done.rows[0]["n_stretches"]) == ("", "0")
    assert "7.6 ms (as given" in done.out
    assert json.loads((out / "a_raw-run.json").read_bytes())["settings"][
        "delays"
    ].startswith("sha256")
    table.write_text("channel,delay_ms\nF4,1,5")
    assert "one number of milliseconds" in run(path, "--delays", table).err


@pytest.mark.parametrize("flags", [[], ["--reference", "average"]])
def test_channel_marked_in_one_run_is_not_lost_for_all(head, run, tmp_path, flags):
    for number in range(5):
        part = head.copy().crop(24 * number, 24 * number + 24, False)
        part.info["bads"] = ["C3"] * (number == 2)
        part.save(tmp_path / f"run{number}_raw.fif")
    (row,) = run(*sorted(tmp_path.glob("run*")), "--join", *flags).rows
    assert (row["bad_channels"], row["patched_channels"], row["warnings"]) == (
        "",
        "C3",
        "",
    )


def test_report_opens_with_the_recording(dirty):
    cica = mne_cica.run_cica(dirty, **SMALL)
    first, second, *_ = mne_cica.viz.make_report(cica, dirty, ccs=0, links=False).html
    assert "delays of up to" in first and "F4 (noisy)" in first and "<img" in second

"""All ways to a fit give the same model, or say why they do not."""

import inspect
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_cica
from mne_cica import ConvolutiveICA, run_cica
from mne_cica.datasets import simulate_person
from mne_cica.model._settings import ModelSettings

pytestmark = pytest.mark.slow

SMALL = {"n_lags": 2, "n_source_lags": 2, "rng": 0}


@pytest.fixture(scope="module")
def dirty():
    """Return a recording with a large artifact. Never change it."""
    raw = simulate_person(duration=60, n_channels=24, missing=0, rng=0).raw
    rate, data = int(raw.info["sfreq"]), raw.get_data()
    noise = np.random.default_rng(0).normal(0, 3e-4, (len(data), 2 * rate))
    raw[:, 30 * rate : 32 * rate] = data[:, 30 * rate : 32 * rate] + noise
    return raw


@pytest.fixture(scope="module")
def _first(dirty):
    return run_cica(dirty, n_selected=3, **SMALL)


@pytest.fixture
def first(_first):
    return _first.copy()


def test_a_fit_with_its_own_ica_keeps_the_cleaning(dirty, first):
    again = first.copy().fit(dirty, first.ica_, first.components_)
    assert_array_equal(again.model_.mixing, first.model_.mixing)
    assert again.recording_quality_.describe() == first.recording_quality_.describe()


def test_lost_cleaning_is_warned_of_and_the_cure_works(dirty, first):
    given = dirty, first.ica_, first.components_
    new = ConvolutiveICA(l_freq=1.0, **SMALL)
    for fit in (new.fit, lambda *args, **more: run_cica(*args, **SMALL, **more)):
        with pytest.warns(RuntimeWarning, match="Pass clean=cica.recording_quality_"):
            lost = fit(*given).model_.mixing
        assert_array_equal(fit(*given, clean=False).model_.mixing, lost)
        assert not np.allclose(lost, first.model_.mixing)
        for clean in (True, first.recording_quality_):
            assert_allclose(fit(*given, clean=clean).model_.mixing, first.model_.mixing)


def test_numbers_of_ics_are_warned_of_and_the_cure_works(dirty, first):
    options = SMALL | {"components": first.components_}
    with pytest.warns(RuntimeWarning, match="ica_method='burst' and clean=True"):
        assert run_cica(dirty, **options).ica_.method == "picard"  # as released
    again = run_cica(dirty, ica_method="burst", clean=True, **options)
    assert_array_equal(again.model_.mixing, first.model_.mixing)


def test_the_command_gives_the_model_of_python(dirty, first, run, out, tmp_path):
    dirty.save(tmp_path / "a_raw.fif", fmt="double")
    small = ["--n-lags", 2, "--n-source-lags", 2, "--no-report", "--overwrite"]
    numbers = ["--components", *first.components_]
    for flags in (["--n-selected", 3], [*numbers, "--method", "burst", "--clean"]):
        result = run(tmp_path / "a_raw.fif", *small, *flags, defaults=[])
        assert result.statuses == ["done"] and "other ICs" not in result.err
        (path,) = out.rglob("*cica.h5")
        assert_allclose(mne_cica.read_cica(path).model_.mixing, first.model_.mixing)
    result = run(tmp_path / "a_raw.fif", *small, *numbers, defaults=[])
    assert "--method burst --clean" in result.err


def test_the_estimator_has_the_defaults_of_the_settings():
    estimator = ConvolutiveICA()
    defaults = {field.name: field.default for field in fields(ModelSettings)}
    assert {name: getattr(estimator, name) for name in defaults} == defaults
    assert defaults.keys() <= inspect.signature(run_cica).parameters.keys()

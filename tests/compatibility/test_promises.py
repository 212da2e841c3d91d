"""Programs written for a release keep working, and its files keep opening."""

import json
import runpy
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_cica
from mne_cica.cli import main

HERE = Path(__file__).parent
RELEASE = HERE / "data" / "03b587e"
RECORDER = runpy.run_path(str(HERE / "record_release.py"))
MODELS = sorted(p.relative_to(RELEASE).as_posix()[:-3] for p in RELEASE.rglob("*.h5"))


def find_breaks(released, current):
    """Return each name, argument, position or default that a caller would miss."""
    breaks = [path for path in released if path not in current]
    for path in released.keys() & current.keys():
        new = current[path]
        for position, old in enumerate(released[path]):
            places = new if old.startswith("*") else new[position : position + 1]
            if not old.startswith("*"):
                places = [text for text in places if not text.startswith("*")]
            # A required argument may have gained a default.
            accepted = {text.lstrip("*") for text in places}
            accepted |= {text.split("=")[0] for text in accepted}
            if old.lstrip("*") not in accepted:
                breaks.append(f"{path}({old})")
        names = {text.lstrip("*").split("=")[0] for text in released[path]}
        required = {text.lstrip("*") for text in new if "=" not in text}
        if not path.startswith("mne-cica"):
            breaks += [f"{path}({name})" for name in required - names]
    return breaks


def test_interface_only_grows():
    released = json.loads((RELEASE / "interface.json").read_text())
    assert len(released) > 200
    # None stands for Picard where a script names ICs by number, and else for burst.
    changed = {
        f"mne_cica.{p}run_cica(*ica_method='picard')" for p in ("", "decomposition.")
    }
    assert set(find_breaks(released, RECORDER["list_interface"]())) == changed


@pytest.mark.parametrize(
    ("current", "n_breaks"),
    [
        ({"f": ["a=None", "b=1", "d=0", "*c=2"], "g": []}, 0),
        ({}, 1),
        ({"f": ["a", "b=1"]}, 1),
        ({"f": ["a", "b=3", "*c=2"]}, 1),
        ({"f": ["a", "*b=1", "*c=2"]}, 1),
        ({"f": ["a", "c=2", "b=1"]}, 1),
        ({"f": ["a", "b=1", "*c=2", "*d"]}, 1),
    ],
)
def test_breaks_are_found(current, n_breaks):
    assert len(find_breaks({"f": ["a", "b=1", "*c=2"]}, current)) == n_breaks


@pytest.mark.parametrize("name", MODELS)
def test_released_model_gives_its_numbers(name, tmp_path):
    read = mne_cica.read_scica if name.endswith("scica") else mne_cica.read_cica
    raw = mne.io.read_raw(RELEASE / "sim_raw.fif", preload=True)
    model = read(RELEASE / f"{name}.h5")
    if name.endswith("-cica"):
        assert (model.density, model.anchor, model.model_.bursts) == (
            "sech",
            False,
            None,
        )
    model.save(tmp_path / "again.h5")
    with np.load(RELEASE / "numbers.npz") as expected:
        for found in (model, read(tmp_path / "again.h5")):
            for key, value in RECORDER["compute_numbers"](found, raw).items():
                assert_allclose(value, expected[f"{name} {key}"], rtol=1e-7, atol=1e-9)


@pytest.mark.slow
def test_released_results_count_as_finished(tmp_path, capsys):
    out = shutil.copytree(RELEASE / "results", tmp_path / "results")
    before = {path: path.read_bytes() for path in out.glob("sim_raw*")}
    command = ["run", str(RELEASE / "sim_raw.fif"), "--out", str(out), "--no-report"]
    assert main(command) == 0
    assert "1 skipped" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in out.glob("sim_raw*")} == before
    assert main([*command, "--n-lags", "3"]) == 1
    assert main([*command, "--density", "burst"]) == 1
    # What is missing is made with the defaults of the release, and then counts too.
    (out / "sim_raw-coupling.csv").unlink()
    assert main(command) == main(command) == 0
    assert "1 skipped" in capsys.readouterr().out
    cica = mne_cica.read_cica(out / "sim_raw-cica.h5")
    assert (cica.ica_.method, cica.density, cica.anchor) == ("picard", "sech", False)


def test_format_1_still_opens():
    # Never write these two files again: they stand for what users have saved.
    folder = HERE / "data"
    cica = mne_cica.read_cica(folder / "format1-cica.h5")
    sample = np.load(folder / "format1.npz")
    raw = mne.io.RawArray(
        sample["eeg"], mne.create_info(cica.ica_.ch_names, 128.0, "eeg")
    )
    assert_allclose(cica.get_sources(raw).get_data(), sample["innovations"], atol=1e-6)
    assert_allclose(cica.ica_.get_sources(raw).get_data(), sample["ics"], atol=1e-6)
    assert_allclose(cica.apply(raw).get_data(), sample["cleaned"], atol=1e-11)
    assert cica.order_.n_lags == cica.n_lags_ and cica.info_.get_montage() is not None


def test_options_that_were_passed_on_are_still_taken():
    released = json.loads((RELEASE / "interface.json").read_text())
    current = RECORDER["list_interface"]()
    targets = {
        "run_cica": "ConvolutiveICA",
        "viz.make_report": "viz.add_to_report",
        "viz.plot_itc": "compute_itc",
        "ConvolutiveICA.plot_itc": "compute_itc",
        "Coupling.plot": "viz.plot_coupling",
        "Crosstalk.plot": "viz.plot_crosstalk",
        "ERPImages.plot": "viz.plot_erp_images",
        "OrderSelection.plot": "viz.plot_order",
        "Reliability.plot": "viz.plot_reliability",
    }
    pairs = list(targets.items())
    for path in released:
        if (name := path.removeprefix("mne_cica.ConvolutiveICA.")) != path:
            pairs += [(f"ConvolutiveICA.{name}", f"{x}{name}") for x in ("", "viz.")]
    for caller, target in pairs:
        names = [
            {text.lstrip("*").split("=")[0] for text in arguments if "=" in text}
            for arguments in (
                released.get(f"mne_cica.{target}", []),
                current[f"mne_cica.{caller}"],
            )
        ]
        assert names[0] <= names[1], caller

"""Record what a release offers and writes: ``python record_release.py FOLDER``.

Run it with that release installed. Never record a folder again: it stands for the
programs and the files that users already have.
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

import mne_cica
from mne_cica.cli import main

PACKAGES = (
    "algorithms analysis cli datasets decomposition ica model recordings sites study "
    "viz"
)
STUDY_FLAGS = (
    "--conditions rest task --n-lags 4 --n-source-lags 6 --no-report --n-jobs 1"
)
GROUP_FLAGS = f"{STUDY_FLAGS} --between group --window 0 0.6 --n-clusters 3"


def list_arguments(function):
    """Return ``name=default`` of each named argument, keyword-only ones after a *."""
    listed = []
    if inspect.isclass(function) and issubclass(function, Exception):
        return listed
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("self", "cls") or "VAR" in parameter.kind.name:
            continue
        default = parameter.default
        text = name if default is parameter.empty else f"{name}={default!r}"
        text = re.sub("<function .*>", "<function>", text)  # its address varies
        listed.append("*" * (parameter.kind is parameter.KEYWORD_ONLY) + text)
    return listed


def list_interface(released=()):
    """Return the arguments of each public name, and the flags of each command.

    The names in ``released`` count if they can be imported, also without being listed.
    """
    found = {}
    for name in ["mne_cica", *(f"mne_cica.{name}" for name in PACKAGES.split())]:
        module = importlib.import_module(name)
        old = [p.rpartition(".")[2] for p in released if p.rpartition(".")[0] == name]
        for key in [*module.__all__, *(key for key in old if hasattr(module, key))]:
            value, path = getattr(module, key), f"{name}.{key}"
            found[path] = list_arguments(value) if callable(value) else []
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_"):
                    item = getattr(value, member)
                    is_method = inspect.isfunction(item) or inspect.ismethod(item)
                    found[f"{path}.{member}"] = (
                        list_arguments(item) if is_method else []
                    )
    for command in ("run", "study", "demo"):
        with (
            contextlib.redirect_stdout(io.StringIO()) as text,
            contextlib.suppress(SystemExit),
        ):
            main([command, "--help"])
        flags = re.findall(r"^  (?:-h, )?(--[a-z-]+)", text.getvalue(), re.MULTILINE)
        found[f"mne-cica {command}"] = [f"*{flag}" for flag in flags]
    return found


def compute_numbers(model, raw):
    """Return what a user would get from a model, thinned in time."""
    numbers = {
        "sources": model.get_sources(raw).get_data()[:, ::20],
        "cleaned": 1e6 * model.apply(raw.copy(), exclude=[0]).get_data()[:, ::40],
    }
    if isinstance(model, mne_cica.ConvolutiveICA):
        coupling = model.compute_coupling(raw)
        numbers |= {
            "whitened": model.get_sources(raw, "whitened").get_data()[:, ::20],
            "score": model.score(raw),
            "share": coupling.share,
            "delay": coupling.delay,
        }
    return numbers


def list_columns(cica, raw):
    """Return the columns of the table of each result."""
    results = [
        cica.order_,
        cica.ic_quality_,
        mne_cica.compute_crosstalk(cica.get_sources(raw)),
        cica.compute_coupling(raw),
        cica.compute_cross_frequency_coherence(raw),
        cica.compute_fit_check(raw),
        cica.compute_link_windows(raw, stimulus="stimulus", window=0.5),
        cica.compare_links(raw, ["stimulus", "response"], n_splits=3),
        cica.compute_links(raw, n_splits=3),
        cica.compute_reliability(raw),
        cica.compute_stability(raw, n_splits=3),
        cica.compute_lagged_coherence(raw),
        cica.get_sites(),
        cica.recording_quality_,
    ]
    return {type(each).__name__: list(each.to_data_frame()) for each in results if each}


def spoil(raw):
    """Return a copy with channel delays, line noise, a noisy channel and a jolt."""
    data, times, rng = raw.get_data(), raw.times, np.random.default_rng(0)
    turns = np.outer(
        np.linspace(0, 0.006, len(data)), np.fft.rfftfreq(len(times), times[1])
    )
    data = np.fft.irfft(np.fft.rfft(data) * np.exp(-2j * np.pi * turns), len(times))
    data += rng.uniform(5e-6, 2e-5, (len(data), 1)) * np.sin(2 * np.pi * 50 * times)
    data[5] += rng.normal(0, 2e-4, len(times))
    data[:, 3840:4096] += rng.normal(0, 3e-4, (len(data), 256))
    return mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)


def write_folders(folder):
    """Write simulated recordings, a results folder and the folder of a study."""
    simulate_person = mne_cica.datasets.simulate_person
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "sim_raw.fif"
        mne_cica.datasets.simulate_eeg(duration=40, n_channels=6, rng=0).raw.save(path)
        main(["run", str(path), "--out", f"{scratch}/results", "--no-report"])
        size = {"duration": 50, "sfreq": 128, "n_channels": 21}
        spoil(simulate_person(**size, rng=0).raw).save(f"{scratch}/spoiled_raw.fif")
        rows = ["subject,file,group"]
        for seed in range(6):
            size = {"duration": 56, "sfreq": 50, "n_channels": 12, "missing": 0}
            simulate_person(**size, rng=seed).raw.save(f"{scratch}/p{seed}_raw.fif")
            rows.append(f"p{seed},p{seed}_raw.fif,{'ab'[seed % 2]}")
        (table := Path(scratch, "people.csv")).write_text("\n".join(rows) + "\n")
        words = "--people", str(table), "--out", f"{scratch}/study"
        main(["study", *words, *GROUP_FLAGS.split()])
        shutil.copytree(scratch, folder, dirs_exist_ok=True)
    for pattern in ("*-run.json", "summary.csv"):  # they name the scratch folder
        for file in folder.rglob(pattern):
            file.write_bytes(file.read_bytes().replace(scratch.encode(), b"recordings"))


def compute_findings(cica, raw):
    """Return the numbers of a cleaned model, with those that rest on its refits."""
    links = cica.compute_links(raw, n_splits=3)
    return compute_numbers(cica, raw) | {
        "imcoh": cica.compute_lagged_coherence(raw).imcoh,
        "link_share": links.share,
        "stability": links.stability,
    }


def write_cleaned_models(folder):
    """Write cleaned models at own and at standard sites, and their numbers."""
    raw = mne.io.read_raw(folder / "spoiled_raw.fif", preload=True)
    numbers = {}
    for sites in ("own", "standard"):
        cica = mne_cica.run_cica(raw, sites=sites, n_lags=4, n_source_lags=6, rng=0)
        cica.save(folder / f"cleaned-{sites}-cica.h5")
        numbers |= {f"{sites} {k}": x for k, x in compute_findings(cica, raw).items()}
    np.savez_compressed(folder / "cleaned.npz", **numbers)


def write_models(folder):
    """Write a model of each kind, their numbers, and the columns of their tables."""
    raw = mne.io.read_raw(folder / "sim_raw.fif", preload=True)
    ica = mne_cica.fit_ica(raw, "fcombi", l_freq=1.0, rng=0)
    small = {"n_lags": 3, "n_source_lags": 2, "l_freq": 1.0}
    models = {
        "default-cica": mne_cica.run_cica(raw, rng=0),
        "chosen-cica": mne_cica.run_cica(raw, n_lags="auto", max_lags=8, rng=0),
        "auto-cica": mne_cica.run_cica(raw, ica, [1, 2, 3], n_lags="auto", max_lags=8),
        "cicap-cica": mne_cica.run_cica(raw, ica, [1, 2, 3], method="cicap"),
        "channels-cica": mne_cica.ConvolutiveICA(**small).fit(raw),
    }
    for name in ("diminished", "augmented", "rectangular"):
        cica = mne_cica.ConvolutiveICA(**small, n_components=3, configuration=name)
        models[f"{name}-cica"] = cica.fit(raw)
    for name in ("clustering", "deflation"):
        scica = mne_cica.SingleChannelICA(2, n_delays=20, method=name, rng=0)
        models[f"{name}-scica"] = scica.fit(raw, "Oz")
    for name, model in models.items():
        model.save(folder / f"{name}.h5")
    models["results/sim_raw-cica"] = mne_cica.read_cica(
        folder / "results" / "sim_raw-cica.h5"
    )
    np.savez_compressed(
        folder / "numbers.npz",
        **{
            f"{name} {key}": value
            for name, model in models.items()
            for key, value in compute_numbers(model, raw).items()
        },
    )
    write_rows(folder / "columns.json", list_columns(models["chosen-cica"], raw))


def write_rows(path, entries):
    """Write a dict as JSON, with a line for each entry."""
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True)
    write_folders(target)
    write_models(target)
    write_cleaned_models(target)
    write_rows(target / "interface.json", list_interface())

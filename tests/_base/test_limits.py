"""Each count and length of the public interface refuses an absurd value."""

import inspect
import re
from pathlib import Path

import mne
import numpy as np
import pytest

import mne_cica
from mne_cica import algorithms, datasets, viz
from mne_cica._base._arguments import LOWEST_FREQUENCY

# Each argument with its limit, as the manual's table has them.
MANUAL = (Path(__file__).parents[2] / "doc" / "limits.rst").read_text("utf-8")
LIMITS = {
    name: most
    for names, most in re.findall(r"\* - (.*?)\n +- ([\d,]+)", MANUAL, re.DOTALL)
    for name in re.findall(r"``(\w+)``", names)
}
NOISE = np.random.default_rng(0).normal(size=(2, 1200))
TOO_LOW = ("l_freq", "freqs")
# These only crop, are a result, or are checked by the step that uses them.
EXEMPT = (
    "read_recording-tmin read_recording-tmax plot_order-order ConvolutiveICA-l_freq "
    "compute_crosstalk-n_jobs run_cica-n_jobs"
)
CASES = [
    pytest.param(function, argument, id=f"{name}-{argument}")
    for module in (mne_cica, algorithms, datasets, viz)
    for name in module.__all__
    if callable(function := getattr(module, name))
    if not hasattr(function, "__dataclass_fields__")
    for argument in inspect.signature(function).parameters
    if argument in (*LIMITS, *TOO_LOW) and f"{name}-{argument}" not in EXEMPT.split()
]


@pytest.fixture(scope="module")
def given(_cica, _filtered, _ica):
    """Return sound values of the other arguments."""
    return {
        "cica": _cica,
        "cleaner": mne_cica.Cleaner(),
        "inst": _filtered,
        "ica": _ica,
        "data": NOISE,
        "sources": NOISE,
        "signal": NOISE[0],
        "fname": "absent_raw.fif",
        "pick": 0,
        "n_lags": 1,
        "n_sources": 2,
        "sfreq": 100.0,
        "stimulus": "stimulus",
        "conditions": ["stimulus", "response"],
    }


@pytest.mark.parametrize(("function", "argument"), CASES)
def test_absurd_value_is_refused(function, argument, given, simulation):
    parameters = inspect.signature(function).parameters
    options = {name: given[name] for name in given.keys() & parameters.keys()}
    options[argument] = 1e-9 if argument in TOO_LOW else 10**9
    if argument == "l_freq" and "inst" in options:
        options["inst"] = simulation.raw  # a filter that it has had is not made again
    if argument == "max_lags" and "n_lags" in parameters:
        options["n_lags"] = "auto"
    if argument == "orders" or (function, argument) == (mne_cica.Study, "window"):
        options[argument] = [0, 10**9]
    if "report" in parameters:
        options["report"] = mne.Report()
    if "orders" in parameters:
        options.setdefault("orders", [1])
    most = f"{LOWEST_FREQUENCY:g} Hz" if argument in TOO_LOW else LIMITS[argument]
    with pytest.raises(ValueError, match=f"the limit of {most}\\."):
        if function is mne_cica.SourceTransformer:  # scikit-learn checks in fit
            trials = simulation.raw.get_data()[None]
            function(simulation.raw.info, "own", **options).fit(trials)
        function(**options)


def test_command_refuses_before_it_reads(run, tmp_path):
    for flag in ("--n-lags", "--n-selected", "--n-jobs"):
        done = run(tmp_path / "absent_raw.fif", flag, 10**9)
        assert done.status == 1 and "the limit of" in done.err and not done.rows


def test_manual_states_each_limit():
    assert len(LIMITS) == 32 and f"{LOWEST_FREQUENCY:g} Hz" in MANUAL

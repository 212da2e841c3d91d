"""Trigger channels as ports and amplifiers fill them."""

import mne
import numpy as np
import pytest

from mne_cica.recordings import read_event_table

SAMPLES, CODES = 40 + 100 * np.arange(12), np.tile([3, 1, 2], 4)


def make_levels(width=4, rest=0):
    levels = np.full(1300, rest)
    for sample, code in zip(SAMPLES, CODES, strict=True):
        levels[sample : sample + width] = code
    return levels


def read(levels, name="STI"):
    raw = mne.io.RawArray([levels], mne.create_info([name], 100.0, "stim"), 7)
    table = read_event_table(raw)
    return np.round(100 * table.onsets - 7).tolist(), list(map(int, table.names))


@pytest.mark.parametrize("width", [1, 4, 60, 2000], ids=str)
@pytest.mark.parametrize("offset", [0, 256, 0xFF00, -256, 2**16])
def test_pulses_and_held_codes_with_any_offset(width, offset):
    assert read(make_levels(width) + offset) == (SAMPLES.tolist(), CODES.tolist())


@pytest.mark.parametrize(
    "levels", [make_levels(rest=255), make_levels() + 128], ids="ab"
)
def test_a_port_that_rests_high(levels):
    assert read(levels) == (SAMPLES.tolist(), CODES.tolist())


def test_biosemis_state_is_no_event():
    levels = make_levels() + 2**16 * (np.arange(1300) % 600 < 20)
    assert read(levels, "Status") == (SAMPLES.tolist(), CODES.tolist())


def test_lines_that_switch_a_sample_apart():
    levels = make_levels()
    levels[SAMPLES[CODES == 3] - 1], levels[SAMPLES[CODES == 3] + 4] = 1, 2
    assert read(levels) == (SAMPLES.tolist(), CODES.tolist())


def test_the_end_of_an_overlapping_pulse_is_no_event():
    levels = make_levels(20)
    levels[45:50] += 32
    assert read(levels)[1] == [3, 35, *CODES[1:]]

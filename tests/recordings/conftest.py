"""Small recordings of noise and of known waves."""

import mne
import numpy as np
import pytest

from mne_cica.recordings import Band, RecordingView, Subspace


@pytest.fixture
def make_raw():
    """Return a maker of three-channel Raw, of noise or of a function of time."""

    def make(sfreq=200.0, duration=20.0, first_samp=0, wave=None):
        times = (first_samp + np.arange(round(duration * sfreq))) / sfreq
        data = np.random.default_rng(0).standard_normal((3, len(times)))
        if wave is not None:
            data[:] = wave(times)
        info = mne.create_info(["Fz", "Cz", "Pz"], sfreq, "eeg")
        return mne.io.RawArray(data, info, first_samp)

    return make


@pytest.fixture
def view():
    """Return a maker of the Recording of some channels at a rate and band."""

    def make(inst, *band, picks=None, **options):
        subspace = Subspace.from_channels(inst.info, picks)
        return RecordingView(inst, subspace, Band(*band) if band else None, **options)

    return make


@pytest.fixture
def convert(view):
    """Return a function that takes a container through a Recording and back."""

    def run(inst, *band, keep_stim=False, **options):
        recording = view(inst, *band, **options)
        names = recording.subspace.names
        return recording.wrap(recording.pieces(), names, keep_stim=keep_stim)

    return run


@pytest.fixture
def eeg(tiny):
    """Return the six EEG channels of the tiny recording as channels for write_edf."""
    data = 1e6 * tiny.get_data("eeg")
    return [
        dict(label=n, data=row) for n, row in zip(tiny.ch_names, data, strict=False)
    ]


@pytest.fixture
def write_edf(tmp_path):
    """Return a writer of EDF and BDF by the specification, with records of 1 s.

    ``starts`` are the records' times on the clock, and ``events`` hold an onset on
    that clock, a duration and bytes.
    """

    def write(name, channels, events=(), starts=None, date="01.01.20", bdf=False):
        width, kind = (3, "BDF") if bdf else (2, "EDF")
        top = 2 ** (8 * width - 1) - 1
        n_records = len(channels[0]["data"]) // channels[0].get("rate", 100)
        heads, columns = [], []
        for channel in channels:
            data = np.asarray(channel["data"], float)
            limit = float(f"{1.01 * np.abs(data).max() or 1:.2e}")
            limit = round(limit + 5e-6, 5) if limit < 0.01 else limit  # 8 characters
            limit = top if channel["label"] == "Status" else limit
            heads.append(
                [channel["label"], channel.get("transducer", "")]
                + [
                    channel.get("unit", "uV"),
                    f"{-limit:.5f}"[:8].rstrip("."),
                    f"{limit:.5f}"[:7].rstrip("."),
                    -top,
                    top,
                ]
                + [channel.get("prefilter", ""), channel.get("rate", 100), ""]
            )
            digits = np.round(data / limit * top).astype("<i4").view(np.uint8)
            columns.append(digits.reshape(-1, 4)[:, :width].reshape(n_records, -1))
        clock = np.arange(n_records) if starts is None else np.asarray(starts)
        lists = [b"+%g\x14\x14\0" % start for start in clock]
        for onset, duration, text in events:
            record = np.searchsorted(clock, onset, "right") - 1
            lists[record] += b"+%g\x15%g\x14%s\x14\0" % (onset, duration, text)
        heads.append([f"{kind} Annotations", "", "", -1, 1, -top, top, "", 60, ""])
        padded = b"".join(text.ljust(60 * width, b"\0") for text in lists)
        columns.append(np.frombuffer(padded, np.uint8).reshape(n_records, -1))
        fields = ["\xffBIOSEMI" if bdf else "0", "X X X X", "", date, "00.00.00"]
        fields += [256 * (len(heads) + 1), f"{kind}+{'C' if starts is None else 'D'}"]
        fields += [n_records, 1, len(heads)]
        sizes = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
        text = "".join(str(f).ljust(n) for f, n in zip(fields, sizes, strict=True))
        for column, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            text += "".join(str(head[column]).ljust(size) for head in heads)
        path = tmp_path / name
        path.write_bytes(text.encode("latin-1") + np.hstack(columns).tobytes())
        return path

    return write


@pytest.fixture
def sensors():
    """Return 40 s at 100 Hz of things that are not EEG, in microvolts."""
    rng, times = np.random.default_rng(0), np.arange(4000) / 100
    beats = np.cumsum(rng.uniform(0.75, 0.9, 60))
    heart = 900 * np.exp(-(((times[:, None] - beats) / 0.015) ** 2)).sum(axis=1)
    return {
        "counter": np.arange(4000) % 128,
        "marker": 500.0 * (times % 3 < 0.1),
        "oxygen": 96 + np.repeat(rng.integers(0, 3, 40), 100),
        "breath": 300 * np.sin(1.6 * times) + 0.3 * rng.normal(size=4000),
        "heart": heart + 10 * rng.normal(size=4000),
        "noise": 10 * rng.normal(size=4000),
    }

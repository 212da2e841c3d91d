"""Tables of positions as participants save them, and BioSemi's labels."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_cica.recordings import read_montage, read_recording

CAP = mne.channels.make_standard_montage("biosemi16").get_positions()["ch_pos"]


def table(row="{n},{x},{y},{z}", head="name,x,y,z\n", scale=1.0):
    lines = (
        row.format(n=name, i=index, **dict(zip("xyz", scale * at, strict=True)))
        for index, (name, at) in enumerate(CAP.items())
    )
    return head + "\n".join(lines) + "\n"


TABLES = {
    "blank lines": table().replace("\n", "\n\n,,,\r"),
    "decimal commas": table().replace(",", ";").replace(".", ","),
    "title": table(head="Positionen für Kappe 3, 2024\n\nsep=,\nname,x,y,z\n"),
    "no heading": table(head=""),
    "other heading": table(head="Elektrode,a,b,c\n"),
    "missing": table() + "EOG,n/a,n/a,n/a\nRef,,,\nGnd,0,0,0\nMeasured by Jö\n",
    "millimeters": table(scale=1000),
    "centimeters": table("{n}\t{x}\t{y}\t{z}", "Label\tX (cm)\tY (cm)\tZ (cm)\n", 100),
    "unit sphere": table(scale=1 / 0.095),
    "order": table("{i},{z},EEG,{x},{n},{y}", ",pos_z,type,pos_x,Channel,pos_y\n"),
    "spaces": table(' "{n} " , {x} ,{y}\xa0, {z}'),
    "aligned": table("{n:8}{x:12.7f}{y:12.7f}{z:12.7f}", "name x y z\n"),
    "names of rows": table(head="x,y,z\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", TABLES)
def test_tables_give_the_clean_positions(tmp_path, form, encoding):
    (tmp_path / "cap.csv").write_bytes(TABLES[form].encode(encoding))
    found = read_montage(tmp_path / "cap.csv").get_positions()["ch_pos"]
    assert list(found) == list(CAP)
    assert_allclose(list(found.values()), list(CAP.values()), atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table().replace(".", ","), "line 2 has more numbers"),
        (table() + "Cz,0.01,0,0.09\n", "line 18 gives Cz a second"),
        (table() + "Iz,0.0,#REF!,0.1\n", "line 18 has '#REF!'"),
        (table(head="name,theta,phi,radius\n"), "angles"),
        (table(scale=1e5), "none of m, cm and mm"),
        ("PK\x03\x04", "workbook"),
    ],
    ids=range(6),
)
def test_ambiguous_tables_name_the_cause(tmp_path, text, cause):
    (tmp_path / "cap.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_montage(tmp_path / "cap.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(head="name,y,x,z\n"), "where their names say"),
        (table() + "Iz,0.0,n/a,0.1\n", "Iz gets no position"),
        (table() + "Лоб,0.0,0.09,0.01\n", "not in Unicode"),
    ],
    ids=range(3),
)
def test_doubtful_tables_warn(tmp_path, text, cause):
    (tmp_path / "cap.csv").write_bytes(text.encode("cp1251"))
    with pytest.warns(RuntimeWarning, match=cause):
        read_montage(tmp_path / "cap.csv")


def test_biosemi_labels_are_placed_in_cap_order(write_edf, eeg):
    rng = np.random.default_rng(0)
    data = rng.random((64, 6)) @ [channel["data"] for channel in eeg]
    labels = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    channels = [dict(label=n, data=row) for n, row in zip(labels, data, strict=True)]
    path = write_edf("a.bdf", channels, bdf=True)
    with mne.utils.catch_logging("info") as log:
        raw = read_recording(path, montage="biosemi64")
    assert "order of the cap: A1 as Fp1 to B32 as O2" in log.getvalue()
    cap = mne.channels.make_standard_montage("biosemi64")
    expected = mne.create_info(cap.ch_names, 100.0, "eeg").set_montage(cap)
    assert_allclose(*([c["loc"][:3] for c in i["chs"]] for i in (raw.info, expected)))
    with pytest.raises(ValueError, match="up to B32.*biosemi32 has 32"):
        read_recording(path, montage="biosemi32")

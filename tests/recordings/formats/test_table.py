"""Tables with headings, as participants and spreadsheets save them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_cica.recordings import read_table

CLEAN = "onset\tduration\ttrial_type\n0.5\t0\tgö\n1250.25\tn/a\tnone\n7\t1.5\tn/a\n"
FORMS = {
    "clean": CLEAN,
    "commas": CLEAN.replace("\t", ","),
    "decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "Excel's first line": "sep=;\r\n" + CLEAN.replace("\t", ";").replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace("\t", "   "),
    "one row with spaces": CLEAN.replace("0.5\t0\t", "0.5 0 "),
    "lined up": CLEAN.replace("0.5\t", "0.5\t\t"),
    "title": "Onset of each trial\n\n# saved on Monday\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\t\t\n\n\t\t\n") + "\x1a",
    "padded": CLEAN.replace("\t", "\xa0\t "),
    "headings": CLEAN.replace("onset", "Onset (s)").replace("trial_type", "Trial Type"),
    "quoted": '"' + CLEAN[:-1].replace("\t", '"\t"').replace("\n", '"\n"') + '"',
    "quoted lines": '"' + CLEAN[:-1].replace("\n", '"\n"') + '"',
    "R": 'onset\tduration\ttrial_type\n"1"\t0.5\t0\tgö\n"2"\t1250.25\tNA\tnone\n'
    '"3"\t7\t1.5\tNA\n',
    "pandas": ",onset,duration,trial_type\n0,0.5,0.0,gö\n1,1250.25,,none\n2,7.0,1.5,\n",
    "thousands": CLEAN.replace("1250.25", "1,250.25"),
    "German thousands": CLEAN.replace(".", ",").replace("1250", "1.250"),
    "short row": CLEAN.replace("1.5\tn/a", "1.5"),
    "appended": CLEAN.replace("\n7", "\nonset\tduration\ttrial_type\n7"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_cells(tmp_path, form, encoding):
    (tmp_path / "a.tsv").write_bytes(FORMS[form].encode(encoding))
    table = read_table(tmp_path / "a.tsv", "onset")
    assert_array_equal(table.get_numbers("onset"), [0.5, 1250.25, 7])
    assert_array_equal(table.get_numbers("duration"), [0, np.nan, 1.5])
    assert table.get("trial_type") == ["gö", "none", ""]


def test_other_code_pages(tmp_path):
    (path := tmp_path / "a.tsv").write_bytes(CLEAN.encode() * 2 + b"9\t0\tg\xf6\n")
    assert read_table(path, "onset").get("trial_type")[::3] == ["gö"] * 3
    path.write_bytes(CLEAN.replace("gö", "стоп").encode("cp1251"))
    with pytest.warns(RuntimeWarning, match="not in Unicode"):
        read_table(path, "onset")


def test_quotation_marks_of_words_swallow_no_rows(tmp_path):
    (tmp_path / "a.tsv").write_text('onset\tword\n1\t"Come\n2\tin\n3\there"\n')
    assert read_table(tmp_path / "a.tsv", "onset").get("onset") == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("onset", "time"), "must have the column onset, but begins with"),
        ("", "is empty"),
        (CLEAN.replace("\t", ",").replace(".", ","), "Line 2 of a.tsv has more cells"),
        (CLEAN.replace("7", "0:07"), "Line 4 of a.tsv has '0:07' as its onset"),
        (CLEAN.replace("duration", "Onset"), "two columns named onset"),
        ("PK\x03\x04", "workbook"),
    ],
    ids=range(6),
)
def test_what_is_unclear_names_the_cause(tmp_path, text, cause):
    (tmp_path / "a.tsv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=cause):
        read_table(tmp_path / "a.tsv", "onset").get_numbers("onset")

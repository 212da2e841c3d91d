"""Who is a participant, which files are their runs, and which are joined."""

import pytest

from mne_cica.analysis.group import make_design
from mne_cica.study._roster import find_participants


@pytest.fixture
def find(tmp_path):
    def find(*names, **wanted):
        for name in names:
            folders = [part for part in name.split("_") if part[:4] in ("sub-", "ses-")]
            (folder := tmp_path.joinpath(*folders, "eeg")).mkdir(
                parents=True, exist_ok=True
            )
            (folder / name).touch()
        return find_participants(tmp_path, wanted, None, False)

    return find


def list_names(roster):
    return [path.name for runs in roster.people.values() for path in runs]


def test_a_run_counts_once(find):
    taken = [
        "sub-1_run-1_eeg.vhdr",
        "sub-1_run-2_proc-a_eeg.edf",
        "sub-1_run-3_split-01_eeg.fif",
    ]
    copies = (
        "sub-1_run-1_eeg.edf",
        "sub-1_run-1_proc-ica_eeg.vhdr",
        "sub-1_run-3_split-02_eeg.fif",
    )
    with pytest.warns(RuntimeWarning, match="2 files are processed copies or other"):
        assert list_names(find(*taken, *copies)) == taken


def test_labels_match_in_any_case(find):
    names = ["sub-1_task-Rest_eeg.edf", "sub-2_task-rest_eeg.edf"]
    assert list_names(find(*names, "sub-2_task-go_eeg.edf", task=["rest"])) == names


def test_sessions_and_acquisitions_are_fitted_apart(find, tmp_path):
    names = [f"sub-1_ses-{x}_eeg.edf" for x in ("a_acq-dry", "a_acq-wet", "b_acq-wet")]
    roster = find(*names, "sub-2_ses-a_run-1_eeg.edf", "sub-2_ses-a_run-2_eeg.edf")
    found = roster.list_sessions(tmp_path, True)
    assert [len(each.paths) for each in found] == [1, 1, 1, 2]
    assert (
        found[2].results.path("")
        == tmp_path / "sub-1/ses-b/eeg/sub-1_ses-b_acq-wet_desc"
    )
    assert len(roster.list_sessions(tmp_path, False)) == 2
    with pytest.warns(
        RuntimeWarning, match="acquisitions .* fitted together for sub-1"
    ):
        roster.warn_of_mixing("acq", (), False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_further_columns_of_the_table_of_people(tmp_path, encoding):
    rows = (
        "Subject\tFile\tSession\tgroup\np1\ta\tpre\tx\np1\tb\tpost\t\np2\tc\tpre\ty\n"
    )
    (table := tmp_path / "people.txt").write_text(rows, encoding)
    roster = find_participants(None, {}, table, True)
    titles = [each.title for each in roster.list_sessions(tmp_path, True)]
    assert titles == ["p1 ses-pre", "p1 ses-post", "p2"]
    assert [row["group"] for row in roster.participants.rows.values()] == ["x", "y"]
    with pytest.raises(ValueError, match="differs between the files of p1"):
        make_design(roster.participants, ["p1", "p2"], "session", [])
    table.write_text(rows.replace("p1\tb", "P1\tb"), encoding)
    with pytest.raises(ValueError, match="'p1' and 'P1' differ only in case"):
        find_participants(None, {}, table, False)

"""Columns of participants.tsv as groups, numbers and covariates."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_cica.analysis.group import Participants, make_design

COLUMNS = {
    "Group": "patient control Patient control patient control patient control",
    "age": "31 45,5 89+ 20 _ 52 38 61",
    "code": "1 2 1.0 2 1 2 1 2",
    "clinic": "10 10 2 2 3 3 3 3",
    "hand": "R R R R R R R L",
    "lab": "a a a a a a a a",
    "score": "1 2 3 4 5 6 7 absent",
    "name": "a b c d e f g h",
}
SUBJECTS = [f"p{k}" for k in range(8)]
ROWS = {
    who: {name: cells.split()[k].strip("_") for name, cells in COLUMNS.items()}
    for k, who in enumerate(SUBJECTS)
}


def design(between, *covariates, subjects=SUBJECTS):
    return make_design(Participants(ROWS, ["clinic"]), subjects, between, covariates)


def test_groups_and_numbers():
    assert design("group").levels == ["control", "patient"]
    assert_array_equal(design("group").values, [1, 0] * 4)
    assert_array_equal(design("group=patient,CONTROL").values, [0, 1] * 4)
    assert_array_equal(design("age").values, [31, 45.5, 89, 20, np.nan, 52, 38, 61])
    assert design("code").levels == ["1", "2"]
    pairs = [each[:2] for each in design("clinic").comparisons]
    assert pairs == [("3", "2"), ("10", "2"), ("10", "3")]
    assert design("group", "clinic", "age").covariates.shape == (8, 3)


def test_those_without_a_value_are_named():
    found = design("group", "age", subjects=[*SUBJECTS, "new"])
    assert found.left_out == {"p4": "age is n/a", "new": "not in the table"}
    assert found.describe() == "Group (4 control, 3 patient), adjusted for age"
    assert list(design("clinic=2,3").left_out) == ["p0", "p1"]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("gruop", r"no column 'gruop' \(--between\).* Did you mean Group"),
        ("group aeg", r"no column 'aeg' \(--covariates\)"),
        ("group=control,pateint", "Nobody has 'pateint'.* control, patient"),
        ("hand", "The group 'L' of hand .* has only p7"),
        ("lab", "do not differ in lab"),
        ("group lab", "do not differ in lab"),
        ("group code", "code tells all that Group does"),
        ("group group", "Group tells all that Group does"),
        ("group name", "name tells all that Group does"),
        ("score", "holds numbers, but also 'absent'"),
    ],
)
def test_refusals(columns, cause):
    with pytest.raises(ValueError, match=cause):
        design(*columns.split())


def test_the_synonyms_of_bids_are_one_group():
    cells = ["M", "male", "MALE", "m", "F", "Female", "female", "F"]
    rows = {who: {"sex": cell} for who, cell in zip(SUBJECTS, cells, strict=True)}
    found = make_design(Participants(rows), SUBJECTS, "sex=male,f", [])
    assert_array_equal(found.values, [0] * 4 + [1] * 4)

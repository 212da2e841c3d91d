import json

import mne_bids
import pytest

import mne_cica
from mne_cica.study._derivative import describe_folder


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        ({}, {}),
        ({"Authors": ["[Unspecified1]", "[Unspecified2]"]}, {}),
        ({"Authors": ["Our lab"], "License": "CC0"},) * 2,
    ],
)
def test_description_names_only_the_users_authors(written, kept, tmp_path):
    path = tmp_path / "dataset_description.json"
    describe_folder(tmp_path, None)
    first = json.loads(path.read_bytes())
    assert first.keys() == {"Name", "BIDSVersion", "DatasetType", "GeneratedBy"}
    path.write_text(json.dumps(first | written))
    describe_folder(tmp_path, None)
    assert json.loads(path.read_bytes()) == first | kept


def test_description_is_that_of_mne_bids(tmp_path):
    (theirs := tmp_path / "theirs").mkdir()
    mne_bids.make_dataset_description(
        path=theirs,
        name="Convolutive ICA of theirs",
        dataset_type="derivative",
        generated_by=[{"Name": "mne_cica", "Version": mne_cica.__version__}],
        source_datasets=[{"URL": theirs.as_uri()}],
    )
    describe_folder(tmp_path, theirs)
    ours, expected = (
        json.loads((x / "dataset_description.json").read_bytes())
        for x in (tmp_path, theirs)
    )
    del expected["Authors"]
    assert ours == expected | {"BIDSVersion": "1.9.0"}

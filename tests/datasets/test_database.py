import shutil

import numpy as np
import pytest

from ecglens.core.errors import EcglensError
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.datasets.tables import read_patients
from ecglens.io.wfdb.annotations import interpret, read_annotations

TABLE = "record,patient\n007,Müller\nb,müller \nc,2\n"


def test_rhythm_notes_and_brackets():
    marks = interpret(np.array([5, 10, 20, 30, 40]), list("+[]+["), ["(NSR\0", "", "", "(VT", ""])
    assert marks.rhythm_at(np.array([0, 5, 15, 25, 35, 9999])).tolist() == ["unknown", "N", "VF", "unknown", "VT", "VF"]


def test_a_missing_lead_names_those_there_are(raw):
    with pytest.raises(EcglensError, match="simulated/arr00 has no lead aVF, only MLII, V1"):
        read_record(find_records(raw, ["simulated/arr00"])[0], ["aVF"])


@pytest.mark.parametrize("name", ["arr00.dat", "arr00.atr"])
def test_a_truncated_file_is_named(raw, tmp_path, name):
    path = shutil.copytree(raw / "simulated", tmp_path / "db") / name
    path.write_bytes(path.read_bytes()[:-101])
    with pytest.raises(EcglensError, match=f"{name} is truncated"):
        read_record(find_records(tmp_path, ["db/arr00"])[0], ["MLII"])


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode(),
        TABLE.encode("utf-8-sig"),
        TABLE.replace("müller ", "\u200eMül\xadler").encode(),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").encode("cp1252"),
        TABLE.encode().replace("ü".encode(), "ü".encode("cp1252"), 1),
        TABLE.replace("müller ", "Mu\u0308ller\0").encode(),
        'Our cohort\n\n"","Patient ID","Record name"\n1,"Müller",7\n,,\n2,Müller,B.hea\n3,2,c\n'.encode(),
    ],
)
def test_patients_are_read_however_they_were_saved(tmp_path, data):
    (tmp_path / "patients.csv").write_bytes(data)
    assert read_patients(tmp_path, ["007", "b", "c"]) == {"007": "Müller", "b": "Müller", "c": "2"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("record,patient\na,1\n", "does not list the record b"),
        ("record,patient\na,1\na,2\nb,3", "two patients"),
        ("a,1\nb,2", "header row"),
    ],
)
def test_a_doubtful_patient_table_is_refused(tmp_path, text, cause):
    (tmp_path / "patients.csv").write_text(text)
    with pytest.raises(EcglensError, match=cause):
        read_patients(tmp_path, ["a", "b"])


def test_noise_is_no_rhythm_and_only_a_plus_changes_one():
    marks = interpret(np.array([0, 10, 20, 30]), list("++s+"), ["(VT", "(NOISE", "(ST0+", "(N"])
    at = np.array([5, 15, 25, 35])
    assert marks.rhythm_at(at).tolist() == ["VT", "VT", "VT", "N"]
    assert marks.noise.tolist() == [[10, 30]]
    assert marks.with_noise_as_rhythm().rhythm_at(at).tolist() == ["VT", "NOISE", "NOISE", "N"]


def test_a_note_that_wfdb_does_not_know_is_passed_over(tmp_path):
    (tmp_path / "a.atr").write_bytes(b"\0\x58\x08\xfc## hello" + b"\x64\x04" + b"\0\0")
    assert [part.tolist() for part in read_annotations(tmp_path / "a", "atr", 250).beats()] == [[100], ["N"]]

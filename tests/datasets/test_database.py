import shutil

import numpy as np
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.core.files import write_table
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records, list_database, listed_records
from ecglens.datasets.tables import read_folds, read_labels, read_patients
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


@pytest.mark.parametrize(
    "text",
    [
        "record,label,fold\na,MI;CD,3\nb,NORM,10\n",
        "File,Strat fold,Labels\na.hea,3.0,MI | CD\nb,10,NORM\n",
        "record,label,fold\na,MI,3\nb,NORM,10\na,CD,3\na,MI,\n",
        'record;label;fold\na;"MI;CD";3\nb;NORM;10;\n',
        "ECG id,Dx,k-fold\na,MI;CD,3\nb,NORM,10\n",
        "id,file,type,rhythm,test_fold,cv_fold\n1,a,x,MI;CD,0,3\n2,b,y,NORM,0,10\n",
        "record;label;fold\na;MI;CD;3\nb;NORM;10\n",
        'record,notes,label,fold\na,"seen twice,\nb, later",MI;CD,3E+00\nb,5" strip,NORM,10\n',
    ],
)
def test_several_labels_and_folds_are_read_however_they_were_written(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text)
    assert read_labels(tmp_path, ["a", "b"]) == {"a": "MI;CD", "b": "NORM"}
    assert read_folds(tmp_path, ["a", "b"]) == {"a": 3, "b": 10}


def test_a_table_without_a_header_may_start_with_several_labels(tmp_path):
    (tmp_path / "labels.csv").write_text("a,MI;CD\nb,NORM\n")
    assert read_labels(tmp_path, ["a", "b"]) == {"a": "MI;CD", "b": "NORM"}


@pytest.mark.parametrize(("rows", "cause"), [("a,N,1.5", "must be a whole number"), ("a,N,1\na,A,2", "two folds")])
def test_a_doubtful_fold_is_refused(tmp_path, rows, cause):
    (tmp_path / "labels.csv").write_text(f"record,label,fold\n{rows}\n")
    with pytest.raises(EcglensError, match=cause):
        read_folds(tmp_path, ["a"])


def test_folds_are_never_taken_for_labels(tmp_path):
    (tmp_path / "labels.csv").write_text("record,fold\na,3\n")
    with pytest.raises(EcglensError, match="the columns `record` and `label`"):
        read_labels(tmp_path, ["a"])


def test_a_fold_column_of_words_is_ignored(tmp_path):
    (tmp_path / "labels.csv").write_text("record,label,fold\na,N,train\nb,A,test\n")
    assert read_folds(tmp_path, ["a", "b"]) == {}


def test_labels_and_folds_survive_a_record_list(tmp_path):
    (folder := tmp_path / "db").mkdir()
    for name in "abc":
        (folder / f"{name}.hea").write_text(f"{name} 0 250 0\n")
    (folder / "labels.csv").write_text("record,label,fold\na,MI|CD,0\nb,,2\n")
    write_table(tmp_path / "list.csv", list_database(folder))
    entries = listed_records(tmp_path / "list.csv", tmp_path, ["db"])
    assert [(entry.labels, entry.fold) for entry in entries] == [(["MI", "CD"], 0), ([], 2), ([], None)]


def test_a_multi_frequency_lead_keeps_its_own_rate(tmp_path):
    (folder := tmp_path / "db").mkdir()
    fast = np.round(1000 * np.sin(2 * np.pi * 60 * np.arange(3600) / 360))
    slow = np.round(1000 * np.sin(2 * np.pi * np.arange(900) / 90))
    slow[450] = -32768  # WFDB's invalid sample
    np.column_stack([slow, fast.reshape(900, 4)]).astype("<i2").tofile(folder / "a.dat")
    (folder / "a.hea").write_text("a 2 90 900\na.dat 16 1000 16 0 0 0 0 slow\na.dat 16x4 1000 16 0 0 0 0 II\n")
    wfdb.wrann("a", "atr", np.array([90]), ["N"], write_dir=str(folder))  # Annotations count frames.
    (entry,) = find_records(tmp_path, ["db"])

    record = read_record(entry, ["II"], other_leads=True)
    assert (record.rate_hz, record.annotations.beats()[0].tolist()) == (360, [360])
    np.testing.assert_allclose(record.signals[0], fast / 1000, atol=1e-6)
    np.testing.assert_allclose(record.signals[1, 100:1700], np.sin(2 * np.pi * np.arange(100, 1700) / 360), atol=0.01)
    assert np.flatnonzero(np.isnan(record.signals[1])).tolist() == [1800, 1801, 1802, 1803]
    assert read_record(entry, ["slow"]).rate_hz == 90
    assert read_record(entry, [], other_leads=True).rate_hz == 360


def test_the_plainest_title_of_each_column_wins(tmp_path):
    (tmp_path / "labels.csv").write_text("record,rhythm,label\na,sinus,MI\n")
    (tmp_path / "patients.csv").write_text("record,patient_name,patient_id\na,Smith,7\nb,Smyth,7\n")
    assert read_labels(tmp_path, ["a"]) == {"a": "MI"}
    assert read_patients(tmp_path, ["a", "b"]) == {"a": "7", "b": "7"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ecg_id,dx,outcome\na,MI,died\n", "header row"),
        ("ecg_id,sex,finding\na,F,MI\n", "header row"),
        ("record,label\na,MI,STTC\n", "line 2 has more cells"),
    ],
)
def test_a_table_whose_labels_are_ambiguous_is_refused(tmp_path, text, message):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(EcglensError, match=message):
        read_labels(tmp_path, ["a"])

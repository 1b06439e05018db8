"""Labels that the recordings or their folders hold themselves, and the warnings about a data set."""

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.importing import file_index
from ecglens.importing.annotations import name_rhythms
from ecglens.importing.dataset import CohortPlan
from ecglens.importing.options import ImportOptions
from ecglens.importing.recordings import import_recordings
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.leads import array_lead


def noise(seed, n_samples=300):
    return np.random.default_rng(seed).normal(0, 0.3, n_samples).round(3)


def write(tmp_path, name, leads, rate_hz=100, comments=()):
    path = tmp_path / "source" / name
    write_record(path, [array_lead("", values, rate_hz, "mV") for values in leads.values()], list(leads))
    with path.with_suffix(".hea").open("a") as header:
        header.writelines(f"# {comment}\n" for comment in comments)
    return path


def convert(tmp_path, table=None, kind="labels", **options):
    (tmp_path / "db").mkdir(exist_ok=True)
    if table is not None:
        options[kind] = tmp_path / "table.csv"
        options[kind].write_text(table)
    return import_recordings(tmp_path / "source", tmp_path / "db", ImportOptions(**options), CohortPlan())


def test_folders_give_the_classes_and_the_test_set(tmp_path):
    folders = ["test/AF", "test/sinus", "train/AF", "train/sinus"]
    for number, folder in enumerate(folders):
        write(tmp_path, f"{folder}/r", {"II": noise(number)})
    (tmp_path / "source" / "README.txt").write_text("About these recordings.")
    dataset = convert(tmp_path)
    assert [record.labels for record in dataset.records] == [("AF",), ("sinus",)] * 2
    assert [record.fold == dataset.folds.test_fold for record in dataset.records] == [True, True, False, False]


def test_numbered_folders_are_patients_and_a_named_comment_is_the_label(tmp_path):
    for number in range(4):
        comments = [f"age: {60 + number}", f"Reason for visit: {['pain', 'check-up'][number % 2]}"]
        write(tmp_path, f"patient{number // 2}/r{number}", {"II": noise(number)}, comments=comments)
    with pytest.raises(EcglensError, match=r"found no labels.*'Reason for visit'"):
        convert(tmp_path)
    dataset = convert(tmp_path, label_titles=("reason for visit",), covariates=("age",))
    assert [record.labels for record in dataset.records] == [("pain",), ("check-up",)] * 2
    assert [record.patient for record in dataset.records] == ["P00001", "P00001", "P00002", "P00002"]
    assert pd.read_csv(tmp_path / "db" / "covariates.csv")["age"].tolist() == [60, 61, 62, 63]


def test_a_folder_of_pictures_is_refused_as_such(tmp_path):
    for name in ("AF/1.png", "AF/2.png", "sinus/1.jpg", "sinus/2.jpg"):
        (tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "source" / name).touch()
    with pytest.raises(EcglensError, match="picture of an ECG holds no samples"):
        convert(tmp_path)


def test_edf_annotations_with_a_duration_are_events(tmp_path):
    (tmp_path / "source").mkdir()
    marks = [edfio.EdfAnnotation(5, 10, "apnée, central"), edfio.EdfAnnotation(2, None, "lights off")]
    edfio.Edf([edfio.EdfSignal(noise(0, 3000), 100, label="ECG")], annotations=marks).write(tmp_path / "source/a.edf")
    dataset = convert(tmp_path)
    assert dataset.records[0].episodes == [(0, 5, ""), (5, 15, "apnée, central"), (15, 30, "")]
    assert "a.edf at 2 s" in dataset.log.describe_left_out()


@pytest.mark.parametrize(("symbols", "notes", "labels"), [("NAAN", [""] * 4, "NAN"), ('""""', list("W22R"), "W2R")])
def test_evenly_spaced_annotations_label_epochs(tmp_path, symbols, notes, labels):
    path = write(tmp_path, "a", {"II": noise(0, 12_000)})
    wfdb.wrann("a", "st", np.array([1, 3000, 6000, 9000]), list(symbols), aux_note=notes, write_dir=str(path.parent))
    episodes = convert(tmp_path, annotator="st").records[0].episodes
    assert episodes == list(zip([0, 30, 90], [30, 90, 120], labels, strict=True))


def test_leads_without_standard_names_are_matched_by_name(tmp_path):
    write(tmp_path, "a", {"X": noise(0), "Y": noise(1), "Z": noise(2)})
    write(tmp_path, "b", {"z": noise(3), "x": noise(4)})
    assert [record.signal.leads for record in convert(tmp_path, "record,label\na,N\nb,N\n").records] == [
        ("ECG1", "ECG2", "ECG3"),
        ("ECG3", "ECG1"),
    ]


def test_only_the_named_covariates_are_kept(tmp_path):
    for number in range(4):
        write(tmp_path, f"r{number}", {"II": noise(number)})
    (tmp_path / "source" / "patients.csv").write_text("patient,smoker,name\nA,yes,Zyx\nB,no,Wvu\n")
    rows = ["r0;N;A;61,5;F;Zyx", "r1;N;A;n/a;f;Zyx", "r2;AF;B;70;;Wvu", "r3;AF;B;unknown;M;Wvu"]
    table = "\n".join(["record;label;patient;Age;Sex;address", *rows])
    dataset = convert(tmp_path, table, covariates=("age", "Sex", "smoker"))
    assert dataset.covariates == {"age": "number", "Sex": "category", "smoker": "category"}
    assert (tmp_path / "db" / "covariates.csv").read_text().split() == [
        "record,age,Sex,smoker",
        *("r0,61.5,F,yes", "r1,,F,yes", "r2,70.0,,no", "r3,,M,no"),
    ]
    with pytest.raises(EcglensError, match=r"no column 'weight'.*Age, Sex"):
        convert(tmp_path, table, covariates=("weight",))
    with pytest.raises(EcglensError, match="never kept"):
        convert(tmp_path, table, covariates=("patient",))


@pytest.mark.parametrize("giveaway", ["sampling rate", "length", "set of leads", "file format", None])
def test_a_class_that_a_property_of_the_files_gives_away_is_warned_of(tmp_path, giveaway):
    for number in range(8):
        is_af = number % 2
        rate_hz = 200 if (is_af if giveaway == "sampling rate" else number < 4) else 100
        values = noise(number, rate_hz * (3 + number // 2 + (10 if is_af and giveaway == "length" else 0)))
        if is_af and giveaway == "file format":
            signal = edfio.EdfSignal(values, rate_hz, label="II", physical_dimension="mV")
            edfio.Edf([signal]).write(tmp_path / "source" / f"r{number}.edf")
        else:
            write(tmp_path, f"r{number}", {"I" if is_af and giveaway == "set of leads" else "II": values}, rate_hz)
    table = "record,label\n" + "".join(f"r{number},{['N', 'AF'][number % 2]}\n" for number in range(8))
    named = [warning.partition(" alone")[0] for warning in convert(tmp_path, table).log.warnings]
    assert named == ([f"The {giveaway}"] if giveaway else [])


def test_flat_and_implausible_signals_and_late_events_are_warned_of(tmp_path):
    write(tmp_path, "flat", {"I": np.zeros(300), "II": np.ones(300)})
    write(tmp_path, "loose", {"I": noise(0), "II": np.zeros(300)})
    write(tmp_path, "microvolts", {"I": 1000 * noise(1), "II": 1000 * noise(2)})
    table = "record,start,end,label\nflat,0,3.2,N\nloose,0,3000,N\nmicrovolts,0,3,N\n"
    late, flat, flat_lead, amplitude = convert(tmp_path, table, "events").log.warnings
    assert "in loose (3,000 s of 3 s)." in late
    assert flat.endswith("(1): flat.") and flat_lead.endswith("(1): loose (II).")
    assert "mV" in amplitude and "(1): microvolts" in amplitude


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(file_index, "MAX_FILES", 1)
    for name in "ab":
        write(tmp_path, name, {"II": noise(0)})
    with pytest.raises(EcglensError, match="has 2 files, and at most 1"):
        convert(tmp_path)


def test_a_new_event_label_does_not_take_the_rhythm_name_that_a_study_selects():
    rhythms = name_rhythms(["deep sleep", "light sleep"], known={"light sleep": "event.1"})
    assert rhythms == {"light sleep": "event.1", "deep sleep": "event.2"}


def test_an_unusable_table_of_patients_does_not_hide_the_folders_of_classes(tmp_path):
    for number, folder in enumerate(["AF", "AF", "sinus", "sinus"]):
        write(tmp_path, f"{folder}/r{number}", {"II": noise(number)})
    (tmp_path / "source" / "patients.csv").write_text("record,patient\nelsewhere,1\n")
    dataset = convert(tmp_path)
    assert [record.labels for record in dataset.records] == [("AF",), ("AF",), ("sinus",), ("sinus",)]
    assert "patients.csv was not used" in dataset.log.warnings[0]

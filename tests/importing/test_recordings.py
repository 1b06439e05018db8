"""Folders of recordings, converted and then read back with the wfdb package and the pipeline's own readers."""

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.datasets.listing import find_records
from ecglens.datasets.simulate import simulate_patient, write_record
from ecglens.importing import wfdb_writer
from ecglens.importing.dataset import CohortPlan
from ecglens.importing.options import ImportOptions
from ecglens.importing.recordings import import_recordings
from ecglens.io.lead_selection import millivolts_per_unit, standard_names
from ecglens.io.leads import array_lead
from ecglens.io.wfdb.annotations import read_annotations

SECRET = "Zyxwvu"


def millivolts(number, seconds=12):
    return simulate_patient("nsr", seconds, 0, number).signals.round(3)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


def convert(source, table=None, kind="labels", **options):
    folder = source.parent / "raw" / "db"
    folder.mkdir(parents=True)
    if table is not None:
        options[kind] = source.parent / "table.csv"
        options[kind].write_text(table, "utf-8")
    return import_recordings(source, folder, ImportOptions(**options), CohortPlan()), folder


def write_csv(path, number, seconds=12):
    np.savetxt(path, millivolts(number, seconds)[:, 0], fmt="%.3f")


def test_samples_are_kept_in_millivolts_and_identities_are_not(source):
    signals = millivolts(0)
    edf_signals = [
        edfio.EdfSignal(1000 * signals[:, 0], 250, label="ECG II", physical_dimension="uV"),
        edfio.EdfSignal(signals[:, 1], 250, label=f"ECG {SECRET}"[:16], physical_dimension="mV"),
        edfio.EdfSignal(np.arange(120.0), 10, label="Resp"),
    ]
    (source / "site ü").mkdir()
    edfio.Edf(edf_signals, patient=edfio.Patient(name=SECRET)).write(source / "site ü" / "first visit.edf")
    write_csv(source / "b.csv", 1)

    dataset, folder = convert(source, f"file,label,patient\nfirst visit,AF,{SECRET}\nb.csv,N,{SECRET}\n", rate_hz=500)

    record = wfdb.rdrecord(folder / "site_u" / "first_visit")
    assert (record.fs, record.sig_name, record.units) == (250, ["II", "ECG1"], ["mV", "mV"])
    np.testing.assert_allclose(record.p_signal, signals, atol=1e-3)
    plain = wfdb.rdrecord(folder / "b")
    assert plain.fs == 500
    np.testing.assert_allclose(plain.p_signal[:, 0], millivolts(1)[:, 0], atol=1e-6)
    entries = find_records(folder.parent, ["db"])
    assert [(entry.name, entry.label) for entry in entries] == [("b", "N"), ("site_u/first_visit", "AF")]
    assert entries[0].patient == entries[1].patient
    assert dataset.has_patients
    written = b"".join(path.read_bytes() for path in folder.rglob("*.*"))
    assert SECRET.lower().encode() not in written.lower()


def test_every_file_and_row_that_is_left_out_has_a_reason(source):
    for number, name in enumerate(["good", "unlisted", "blank"]):
        write_csv(source / f"{name}.csv", number)
    (source / "broken.edf").write_bytes(b"0       " + bytes(40))
    (source / "README.txt").write_text("About these recordings.\n")

    dataset, folder = convert(source, "record,label\ngood,N\nblank,\nbroken,N\nabsent,N\n", rate_hz=250)

    reasons = {item: reason for reason, items in dataset.log.left_out.items() for item in items}
    assert set(reasons) == {"unlisted.csv", "blank.csv", "broken.edf", "README.txt", "absent"}
    assert reasons["unlisted.csv"] == reasons["blank.csv"] == "a file without a label"
    assert "no such file" in reasons["absent"]
    assert sorted(path.name for path in folder.iterdir()) == ["good.dat", "good.hea", "labels.csv", "patients.csv"]


def test_a_missing_rate_is_named_when_nothing_can_be_imported(source):
    write_csv(source / "a.csv", 0)
    with pytest.raises(EcglensError, match=r"a.csv: .*--rate"):
        convert(source, "record,label\na,N\n")


def test_identical_signals_count_as_one_patient(source):
    for name, number in (("a", 0), ("b", 1), ("c", 0)):
        write_csv(source / f"{name}.csv", number)
    _, folder = convert(source, "record,label\na,N\nb,N\nc,AF\n", rate_hz=250)
    assert pd.read_csv(folder / "patients.csv")["patient"].tolist() == ["P00001", "P00002", "P00001"]


def test_folds_that_share_a_patient_are_refused(source):
    write_csv(source / "a.csv", 0)
    write_csv(source / "b.csv", 1)
    with pytest.raises(EcglensError, match="patient p1 is in the folds 1 and 2"):
        convert(source, "record,label,patient,fold\na,N,P1,1\nb,AF,p1,2\n", rate_hz=250)


def test_events_become_rhythms_and_the_shorter_of_two_wins(source):
    write_csv(source / "a.csv", 0, 60)
    table = "record,start_s,end_s,label\na,10,50,AF\na,20,24,NOISE\na,52,99,洞調律\na,70,80,AF\n"

    dataset, folder = convert(source, table, "events", rate_hz=250)

    rhythms = read_annotations(folder / "a", "atr", 250).rhythm_at(250 * np.array([0, 10, 20, 24, 50, 59]))
    label_of_rhythm = {rhythm: label for label, rhythm in dataset.rhythm_of_label.items()}
    assert [label_of_rhythm.get(rhythm) for rhythm in rhythms] == [None, "AF", "NOISE", "AF", None, "洞調律"]
    assert "a at 70 s" in dataset.log.describe_left_out()


def test_annotations_are_copied_without_comments(source):
    for number in range(2):
        simulation = simulate_patient("arr", 120, 0, number)
        simulation.marks.append((len(simulation.signals) - 1, '"', SECRET))
        write_record(source, f"r{number}", simulation)

    _, folder = convert(source)

    original, copy = (read_annotations(home / "r0", "atr", 250) for home in (source, folder))
    np.testing.assert_array_equal(copy.beats(), original.beats())
    np.testing.assert_array_equal([copy.changes, copy.rhythms], [original.changes, original.rhythms])
    assert SECRET.encode() not in (folder / "r0.atr").read_bytes()


def test_challenge_comments_give_several_labels(source):
    for number, comment in enumerate(["#Dx: 164889003,59118001", "# Dx: 426783006", "#Dx: Unknown"]):
        write_record(source, f"r{number}", simulate_patient("nsr", 10, 0, number)._replace(marks=[]))
        with (source / f"r{number}.hea").open("a") as header:
            header.write(f"{comment}\n")
    dataset, folder = convert(source)
    assert [entry.labels for entry in find_records(folder.parent, ["db"])] == [["164889003", "59118001"], ["426783006"]]
    assert "r2.hea" in dataset.log.describe_left_out()


def test_a_long_record_is_written_in_pieces_with_its_long_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_writer, "_CHUNK_VALUES", 1000)
    ramp = np.arange(3000.0) * 1000
    values = ramp.copy()
    values[100:103] = values[1500:1700] = ramp[1500:1700] = np.nan
    leads = [array_lead("", values, 250), array_lead("", np.full(3000, np.nan), 250)]

    signal = wfdb_writer.write_record(tmp_path / "r", leads, ["I", "II"])

    assert (signal.leads, signal.has_gaps) == (("I",), True)
    np.testing.assert_array_equal(wfdb.rdrecord(tmp_path / "r").p_signal[:, 0], ramp)


def test_lead_names_are_standard_and_distinct():
    names = ["Lead I", "ECG AVR (mV)", "v1_uV", "DII", "MLII", "ECG", "ECG", "ECG1", "I"]
    assert standard_names(names) == ["I", "aVR", "V1", "II", "MLII", "ECG2", "ECG3", "ECG1", "ECG4"]


def test_the_chest_lead_v_is_not_taken_for_volts():
    factors = {"ECG V": None, "lead_V": None, "ECG (V)": 1000, "ecg_V": 1000, "ECG mV": 1, "II_uV": 0.001}
    assert {name: millivolts_per_unit(array_lead(name, np.zeros(9), 250)) for name in factors} == factors


def test_identical_signals_share_a_patient_within_a_fold_and_are_warned_of_across_folds(source):
    for name in "abc":
        write_csv(source / f"{name}.csv", 0)
    dataset, _ = convert(source, "record,label,fold\na,N,1\nb,N,1\nc,N,2\n", rate_hz=250)
    assert [record.patient for record in dataset.records] == ["P00001", "P00001", "P00002"]
    (warning,) = dataset.log.warnings
    assert "different folds" in warning and "a = c" in warning


def test_files_that_are_named_after_their_patient_are_warned_of(source):
    write_csv(source / f"Ann_{SECRET}_1.csv", 0)
    dataset, _ = convert(source, f"record,label,patient\nAnn_{SECRET}_1,N,Ann {SECRET}\n", rate_hz=250)
    assert "file names contain the patients' names" in dataset.log.warnings[0]


def test_the_highest_of_several_reference_tables_is_used(source):
    (source / "A00").mkdir()
    write_csv(source / "A00" / "a.csv", 0)
    (source / "REFERENCE.csv").write_text("A00/a,N\n")
    (source / "A00" / "REFERENCE.csv").write_text("a,O\n")
    assert convert(source, rate_hz=250)[0].records[0].labels == ("N",)


def test_rival_reference_tables_are_named(source):
    for version in (1, 2):
        (source / f"REFERENCE-v{version}.csv").write_text("a,N\n")
    with pytest.raises(EcglensError, match=r"REFERENCE-v1.csv, REFERENCE-v2.csv.*--labels"):
        convert(source)

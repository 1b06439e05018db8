"""Known facts about the PhysioNet databases."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import sleepecg
import wfdb

from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.database import read_record
from ecglens.datasets.download import Downloader
from ecglens.datasets.fetch import FetchParams, fetch_database
from ecglens.datasets.listing import find_records
from ecglens.holter.analysis.findings import Analysis
from ecglens.holter.audit.counts import tally_vtvf
from ecglens.holter.detector.ec57 import AAMI, LEARNING_S, compare_beats
from ecglens.io.wfdb.annotations import read_annotations
from ecglens.io.wfdb.marks import parse_marks
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import plan_segments
from tests.support import ROOT, load_yaml


@pytest.mark.parametrize(
    ("selector", "counts"),
    [
        ("mitdb/DS1", {"N": 45866, "S": 944, "V": 3788, "F": 415, "Q": 8}),
        ("mitdb/DS2", {"N": 44259, "S": 1837, "V": 3221, "F": 388, "Q": 7}),
        ("svdb", {"S": 8393, "V": 7625}),
    ],
)
def test_beat_counts(real, selector, counts):
    symbols = [s for entry in find_records(real, [selector]) for s in read_annotations(entry.path, "atr", 1).beats()[1]]
    classes = AAMI | dict.fromkeys("ejn", "N")  # as de Chazal et al. count
    assert counts.items() <= Counter(classes.get(symbol, "Q") for symbol in symbols).items()


def test_201_and_202_are_one_patient(real):
    patients = {entry.name: entry.patient for entry in find_records(real, ["mitdb"])}
    assert patients["201"] == patients["202"]
    assert len(set(patients.values())) == 47


def test_leads_are_picked_by_name(real):
    no_mlii, swapped = (read_record(e, ["MLII", "V5"]) for e in find_records(real, ["mitdb/102", "mitdb/114"]))
    assert no_mlii.leads == ["V5"]
    np.testing.assert_allclose(swapped.signals[0], wfdb.rdrecord(real / "mitdb" / "114").p_signal[:, 1], atol=1e-6)


def test_cudb_brackets_and_invalid_samples(real):
    records = {e.name: read_record(e, ["ECG"]) for e in find_records(real, ["cudb"])}
    assert sum(np.isnan(record.signals).any() for record in records.values()) == 28
    assert sum(record.annotations.rhythms[-1] == "VF" for record in records.values()) == 47 - 39
    assert "VF" not in records["cu14"].annotations.rhythms
    assert [name for name, record in records.items() if "VT" in record.annotations.rhythms] == ["cu02"]


def test_vfdb_has_one_spelling_of_each_rhythm_and_no_beats(real):
    marks = [read_annotations(entry.path, "atr", 250) for entry in find_records(real, ["vfdb"])]
    known = "N VT VF VFL ASYS NOD AFIB B SVTA BI SBR HGEA VER PM unknown"
    assert {rhythm for mark in marks for rhythm in mark.rhythms} == set(known.split())
    assert not any(len(mark.beats()[0]) for mark in marks)
    assert sum(len(mark.noise) for mark in marks) > 50


def test_whole_windows_of_vt_and_vf(real):
    params = SegmentParams(**load_yaml(ROOT / "params.yaml")["segment"]["ventricular"])
    plan = plan_segments(find_records(real, params.records), params, 0, "test")
    whole = plan[(plan["label"] == "VT/VF") & (plan["dropped"] != "more than one rhythm") & ~plan["noisy"]]
    # Another counting, with windows that start where their episode does, gives 779, 1,860 and 51.
    assert whole["database"].value_counts().to_dict() == pytest.approx(
        {"cudb": 779, "vfdb": 1860, "mitdb": 51}, rel=0.2, abs=15
    )


@pytest.mark.parametrize(("database", "rate_hz"), [("nsrdb", 128), ("chfdb", 250)])
def test_heads_are_fetched_and_read_with_the_default_gain(real, tmp_path, database, rate_hz):
    name = CATALOGUE[database].records[0]
    source = Downloader(str((real / database).resolve().parents[1]), tmp_path)
    fetch_database(source, database, FetchParams(records=[name], minutes=20), tmp_path)
    record = wfdb.rdrecord(tmp_path / name)
    assert (record.sig_len, record.adc_gain) == (20 * 60 * rate_hz, [200, 200])


def test_sleepecgs_sample_is_of_a_training_record(real):
    sample, _ = sleepecg.get_toy_ecg()
    piece = wfdb.rdrecord(real / "mitdb" / "208", sampfrom=422_820, sampto=422_820 + len(sample)).p_signal[:, 0]
    assert np.corrcoef(sample, piece)[0, 1] > 0.999
    assert "208" in CATALOGUE["mitdb"].groups["DS1"]


def test_ec57_has_the_reference_beats_of_bxb(real):
    marks = [read_annotations(entry.path, "atr", 360) for entry in find_records(real, ["mitdb/DS2"])]
    labels = pd.concat(compare_beats(own, np.empty(0, int), 360, skip_s=LEARNING_S)["label"] for own in marks)
    assert (len(labels), (labels == "V").sum(), (labels == "S").sum()) == (41_515, 2_686, 1_821)


def test_mitdbs_annotators_marked_67_episodes(real):
    marks = [read_annotations(entry.path, "atr", 360) for entry in find_records(real, ["mitdb"])]
    nothing = pd.DataFrame({key: [] for key in ("sample", "time_s", "start_s", "end_s", "label")})
    counts = pd.DataFrame(tally_vtvf(Analysis(nothing, nothing), own, 360, 650_000) for own in marks)
    assert counts.filter(regex="^episodes_").to_numpy().sum() == 67


@pytest.mark.parametrize("name", ["mitdb/207.atr", "vfdb/418.atr", "cudb/cu05.atr", "svdb/800.atr", "afdb/04015.qrs"])
def test_marks_equal_wfdbs(real, name):
    ours, theirs = parse_marks((real / name).read_bytes()), wfdb.rdann(*str(real / name).rsplit(".", 1))
    assert (ours.samples.tolist(), ours.symbols.tolist()) == (theirs.sample.tolist(), theirs.symbol)
    assert [note.rstrip("\0") for note in ours.notes] == [note.rstrip("\0") for note in theirs.aux_note]


def test_the_split_of_the_challenge_keeps_repeated_recordings_on_one_side():
    known = CATALOGUE["challenge-2017"]
    assert not known.groups["learn"] & known.groups["score"]
    assert {name for pair in known.same_patient.items() for name in pair} <= known.groups["learn"]

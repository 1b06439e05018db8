import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.segments.augment.retime import retime
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import count_segments, plan_segments
from ecglens.segments.sampling import sample_per_class

RHYTHMS = [{"name": "sinus", "rhythms": ["N"]}, {"name": "fast", "rhythms": ["VT"]}]
BEATS = [{"name": "N", "beats": ["N"]}, {"name": "V", "beats": ["V"]}, {"name": "rest", "learn": False}]


def cut(root, **settings):
    params = SegmentParams(**{"records": ["simulated"], "leads": ["MLII"], "rate": 250, "length": 250} | settings)
    entries = find_records(root, params.records)
    plan = plan_segments(entries, params, 0, "segment.test")
    tables, arrays = zip(*cut_study(entries, plan, params, 0), strict=True)
    return plan, pd.concat(tables), {name: np.concatenate([part[name] for part in arrays]) for name in arrays[0]}


def test_windows_are_labelled_and_dropped_as_worked_out_by_hand(tmp_path):
    (folder := tmp_path / "simulated").mkdir()
    signal = np.arange(1600.0)[:, None] / 1000
    signal[300] = np.nan
    wfdb.wrsamp("a", 250, ["mV"], ["MLII"], signal, fmt=["16"], adc_gain=[1000], baseline=[0], write_dir=str(folder))
    wfdb.wrann("a", "atr", np.array([0, 600, 1250]), ["+"] * 3, aux_note=["(N", "(VT", "(B"], write_dir=str(folder))
    plan, table, arrays = cut(tmp_path, classes=RHYTHMS)
    assert table[["sample", "label"]].to_numpy().tolist() == [[0, "sinus"], [750, "fast"], [1000, "fast"]]
    np.testing.assert_allclose(arrays["signals"][1, 0], signal[750:1000, 0], atol=1e-6)
    outcomes = count_segments(plan).groupby("outcome")["segments"].sum().to_dict()
    assert outcomes == {"kept": 3, "invalid samples": 1, "more than one rhythm": 1, "no class": 1}


def test_a_beat_has_its_r_peak_at_before_and_its_sample_in_the_records_rate(raw):
    _, table, arrays = cut(raw, around="beats", rate=360, before=90, classes=BEATS)
    normal = (table["record"] == "nsr03").to_numpy()
    assert np.abs(arrays["signals"][normal, 0].argmax(axis=1) - 90).max() <= 2
    assert set(table["sample"][normal]) <= set(wfdb.rdann(str(raw / "simulated" / "nsr03"), "atr").sample)


def test_no_input_depends_on_a_reference_label(raw, tmp_path):
    folder = shutil.copytree(raw / "simulated", tmp_path / "simulated")
    marks = wfdb.rdann(str(folder / "arr00"), "atr")
    swapped = [{"N": "V", "V": "N", "A": "N"}.get(symbol, symbol) for symbol in marks.symbol]
    wfdb.wrann("arr00", "atr", marks.sample, swapped, write_dir=str(folder))
    settings = {"records": ["simulated/arr00"], "around": "beats", "context": True, "classes": BEATS}
    (_, old, before), (_, new, after) = cut(raw, **settings), cut(tmp_path, **settings)
    assert (old["label"] != new["label"]).mean() > 0.5
    for name in before:
        np.testing.assert_array_equal(before[name], after[name])


def test_a_class_without_segments_is_named(raw):
    with pytest.raises(EcglensError, match="class 'rare' has no segments"):
        cut(raw, classes=[*RHYTHMS, {"name": "rare", "rhythms": ["ASYS"]}])


def test_balancing_spreads_a_class_over_its_patients():
    table = pd.DataFrame({"label": "V", "patient": ["a"] * 1000 + ["b"] * 30 + ["c"] * 2})
    assert table["patient"][sample_per_class(table, 22, True, 0)].value_counts().to_dict() == {"a": 10, "b": 10, "c": 2}


def test_retimed_beats_lie_where_they_are_marked(raw):
    record = retime(read_record(find_records(raw, ["simulated/nsr03"])[0], ["MLII"]), np.random.default_rng(0))
    peaks, _ = record.annotations.beats()
    assert (
        set(record.annotations.rhythms) <= {"unknown", "synthetic", "AFIB", "VT"}
        and len(record.annotations.rhythms) > 1
    )
    assert np.abs(record.signals[0, peaks[:, None] + np.arange(-20, 21)].argmax(axis=1) - 20).max() <= 2


DESCRIBED = {"around": "beats", "describe": ["median_beat", "timing", "strip"], "records": ["simulated/arr0[24]"]}


def test_no_reference_label_reaches_a_description(raw, tmp_path):
    """Every beat gets another symbol, and the classes no longer name the flutter waves."""
    _, table, arrays = cut(raw, classes=[BEATS[0], {"name": "rest", "beats": list("VALRF/!")}], **DESCRIBED)
    shutil.copytree(raw / "simulated", tmp_path / "simulated")
    rng, n_waves = np.random.default_rng(0), 0
    for name in ("arr02", "arr04"):
        marks = wfdb.rdann(str(raw / "simulated" / name), "atr")
        symbols = [symbol if symbol in "+!" else str(rng.choice(["N", "V"])) for symbol in marks.symbol]
        notes, n_waves = ["(B" * (symbol == "+") for symbol in symbols], n_waves + symbols.count("!")
        wfdb.wrann(name, "atr", marks.sample, symbols, aux_note=notes, write_dir=str(tmp_path / "simulated"))
    _, other_table, others = cut(tmp_path, classes=BEATS[:2], **DESCRIBED)
    both = table.assign(row=range(len(table))).merge(
        other_table.assign(row=range(len(other_table))), on=["record", "sample"]
    )
    assert n_waves and len(both) > 300 and {"timing", "strip", "difference"} <= set(arrays)
    for name in arrays:
        np.testing.assert_array_equal(arrays[name][both["row_x"]], others[name][both["row_y"]])


def test_describing_leaves_the_papers_rows_and_arrays_as_they_are(raw):
    settings = DESCRIBED | {"classes": BEATS[:2], "per_class": 20}
    (_, table, arrays), (_, plain_table, plain) = (cut(raw, **settings | more) for more in ({}, {"describe": []}))
    pd.testing.assert_frame_equal(table, plain_table)
    np.testing.assert_array_equal(arrays["signals"], plain["signals"])


def test_retimed_copies_say_which_rhythm_they_have(raw):
    record = read_record(find_records(raw, ["simulated/nsr03"])[0], ["MLII"])
    copies = [retime(record, np.random.default_rng(seed)).annotations for seed in range(12)]
    assert {"AFIB", "synthetic"} <= {rhythm for copy in copies for rhythm in copy.rhythms}

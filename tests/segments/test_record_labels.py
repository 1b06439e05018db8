"""Studies of whole records with several leads, several labels or folds of their own."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.core.labels import label_matrix
from ecglens.core.params import validate
from ecglens.core.targets import MultiLabel, SingleLabel
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.cutting import cut_segments
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import TOO_SHORT, count_segments, plan_segments
from ecglens.segments.splits.fits import list_fits
from ecglens.segments.splits.protocols import SplitParams, split_segments
from ecglens.signals.resampling import resample

CLASSES = [{"name": name, "labels": [name]} for name in ("MI", "CD")]
STUDY = {"records": ["db"], "channels": ["aVR", "i"], "rate": 100, "length": 1000, "classes": CLASSES}


def write_record(folder, name, label, n_samples=1000, rate_hz=100, leads=("I", "II", "AVR"), fold=None, gap_in=None):
    """Lead k is a ramp that starts at k mV."""
    signal = np.arange(n_samples)[:, None] / 1000 + np.arange(len(leads))
    if gap_in is not None:
        signal[5, gap_in] = np.nan
    n = len(leads)
    options = {"fmt": ["16"] * n, "adc_gain": [1000] * n, "baseline": [0] * n, "write_dir": str(folder)}
    wfdb.wrsamp(name, rate_hz, ["mV"] * n, list(leads), signal, **options)
    return RecordEntry("db", name, f"db/{name}", folder / name, label, fold=fold)


def cut(entries, **settings):
    params = SegmentParams(**STUDY | settings)
    plan = plan_segments(entries, params, 0, "segment.test")
    tables, arrays = zip(*cut_study(entries, plan, params, 0), strict=True)
    return plan, pd.concat(tables, ignore_index=True), np.concatenate([part["signals"] for part in arrays])


@pytest.fixture
def pair(tmp_path):
    return [write_record(tmp_path, "a", "MI", fold=3), write_record(tmp_path, "b", "CD;MI", fold=7)]


def test_channels_come_in_the_listed_order_in_any_letter_case(pair):
    _, table, signals = cut(pair, multi_label=True)
    assert signals.shape == (2, 2, 1000)
    np.testing.assert_allclose(signals[0], np.arange(1000) / 1000 + [[2], [0]], atol=1e-6)
    assert table["given_fold"].tolist() == [3, 7]


def test_a_missing_channel_is_named_with_its_record(pair, tmp_path):
    with pytest.raises(EcglensError, match="db/c has no lead aVR, only I, II"):
        cut([*pair, write_record(tmp_path, "c", "CD", leads=("I", "II"))])


def test_invalid_samples_count_only_in_the_studys_channels(pair, tmp_path):
    gaps = [write_record(tmp_path, f"gap{lead}", "CD", gap_in=lead) for lead in range(3)]
    assert cut([*pair, *gaps])[0]["dropped"].tolist()[2:] == ["invalid samples", "", "invalid samples"]


def test_descriptors_read_the_first_channel_and_each_channel_is_scaled_alone():
    signal = np.random.default_rng(0).normal(size=(2, 3000)) * [[1], [50]]
    params, positions = SegmentParams(**STUDY, describe=["spectrum"], scale="zscore"), np.array([0, 1000])
    both, first = cut_segments(signal, positions, params), cut_segments(signal[0], positions, params)
    np.testing.assert_array_equal(both["spectrum"], first["spectrum"])
    np.testing.assert_allclose(both["signals"].std(axis=2), 1, atol=1e-5)


@pytest.mark.parametrize(("keep", "labels"), [(False, ["MI", "MI;CD"]), (True, ["MI", "MI;CD", "(none)", "(none)"])])
def test_a_record_gets_all_its_classes_and_one_without_any_is_kept_on_request(pair, tmp_path, keep, labels):
    entries = [*pair, write_record(tmp_path, "c", "IMI"), write_record(tmp_path, "d", "")]
    assert cut(entries, multi_label=True, keep_unlabelled=keep)[1]["label"].tolist() == labels


def test_per_class_counts_a_segment_under_its_rarest_class(pair, tmp_path):
    entries = [*pair, write_record(tmp_path, "c", "MI", n_samples=9000)]
    table = cut(entries, multi_label=True, per_class=3)[1]
    assert table["label"].value_counts().to_dict() == {"MI": 3, "MI;CD": 1}


@pytest.mark.parametrize(
    ("n_samples", "from_hz", "to_hz"),
    [(5000, 500, 100), (2570, 257, 100), (187, 125, 128), (4999, 500, 100), (490, 49, 64)],
)
def test_a_window_as_long_as_the_resampled_record_gives_one_segment(tmp_path, n_samples, from_hz, to_hz):
    entries = [write_record(tmp_path, label, label, n_samples, from_hz) for label in ("MI", "CD")]
    length = len(resample(np.zeros(n_samples), Fraction(to_hz, from_hz)))
    assert cut(entries, rate=to_hz, length=length)[1]["record"].tolist() == ["MI", "CD"]


@pytest.mark.parametrize("describe", [[], ["spectrum"]])
def test_a_short_record_is_counted_or_padded_with_its_last_sample(pair, tmp_path, describe):
    entries = [*pair, write_record(tmp_path, "c", "CD", n_samples=600)]
    counts = count_segments(cut(entries, multi_label=True, describe=describe)[0])
    assert counts.iloc[-1].tolist() == ["db", "c", "CD", TOO_SHORT, 1]
    _, table, signals = cut(entries, pad_short=True, describe=describe)
    assert table["record"].tolist() == ["a", "b", "c"]
    np.testing.assert_allclose(signals[2, 1], np.minimum(np.arange(1000), 599) / 1000, atol=1e-6)


def test_a_study_of_only_short_records_points_to_padding(pair):
    with pytest.raises(EcglensError, match=r"every record is shorter than one window of 20 s.*pad_short"):
        cut(pair, length=2000)


@pytest.mark.parametrize(
    ("model", "settings", "key"),
    [
        (SegmentParams, STUDY | {"leads": ["I"]}, "channels"),
        (SegmentParams, STUDY | {"channels": []}, "leads"),
        (SegmentParams, STUDY | {"channels": ["I", "i"]}, "channels"),
        (SegmentParams, STUDY | {"context": True}, "channels"),
        (SegmentParams, STUDY | {"keep_unlabelled": True}, "keep_unlabelled"),
        (SegmentParams, STUDY | {"multi_label": True, "classes": [*CLASSES, {"name": "a;b"}]}, "classes"),
        (SplitParams, {"test_folds": [10]}, "test_folds"),
        (SplitParams, {"given_folds": True, "by_name": True}, "given_folds"),
        (SplitParams, {"given_folds": True, "test": ["db/a"], "test_folds": [1]}, "test_folds"),
    ],
)
def test_contradicting_keys_are_refused_by_name(model, settings, key):
    with pytest.raises(EcglensError, match=rf"^study\.{key}:"):
        validate(model, settings, "study")


def table_with_folds(patients, folds):
    records = [f"r{number}" for number in range(len(folds))]
    columns = {"record": records, "patient": list(patients), "given_fold": folds}
    return pd.DataFrame(columns).assign(database="db", view=0, label="MI")


def given_fits(table, **settings):
    params = SplitParams(protocols=["patient"], given_folds=True, **settings)
    return [
        (fit.train.tolist(), fit.test.tolist())
        for fit in list_fits(split_segments(table, SingleLabel(()), params, 0, "split"))
    ]


def test_given_folds_are_tested_in_order_and_the_final_fit_trains_on_all_but_test_folds():
    table, final = table_with_folds("aabc", [10, 10, 1, 4]), ([0, 1, 2, 3], [])
    assert given_fits(table) == [([0, 1, 3], [2]), ([0, 1, 2], [3]), ([2, 3], [0, 1]), final]
    assert given_fits(table, test_folds=[10]) == [([2, 3], [0, 1]), ([2, 3], [])]


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (table_with_folds("aab", [1, 2, 2]), {}, "a has r0 in fold 1 and r1 in fold 2"),
        (table_with_folds("aab", [1, 2, 3]), {"test_folds": [2]}, "same patient"),
        (table_with_folds("abc", [1, 2, np.nan]), {}, "db/r2 has no fold"),
        (table_with_folds("ab", [1, 2]).drop(columns="given_fold"), {}, "db/r0 has no fold"),
        (table_with_folds("ab", [1, 1]), {}, "every record is in fold 1"),
        (table_with_folds("ab", [1, 2]), {"test_folds": [10]}, "no segment is in fold 10"),
    ],
)
def test_unusable_given_folds_are_refused(table, settings, message):
    with pytest.raises(EcglensError, match=message):
        given_fits(table, **settings)


@pytest.mark.parametrize("protocol", ["random", "patient"])
@pytest.mark.parametrize(("settings", "share"), [({"folds": 5}, 0.2), ({"holdout": 0.3}, 0.3)])
def test_multi_label_folds_are_stratified_for_every_class(protocol, settings, share):
    rng, classes = np.random.default_rng(0), list("abcdefgh")
    membership = rng.random((600, 8)) < np.geomspace(0.5, 0.02, 8)
    labels = [";".join(np.array(classes)[row]) or "(none)" for row in membership]
    table = table_with_folds(rng.integers(400, size=600).astype(str), [0] * 600).assign(label=labels)
    if "holdout" in settings:
        settings = {"holdout": {protocol: share}}
    splits = split_segments(table, MultiLabel(classes), SplitParams(protocols=[protocol], **settings), 0, "split")
    for fit in list_fits(splits)[:-1]:
        in_test = label_matrix(table["label"][fit.test], classes).sum(axis=0)
        np.testing.assert_allclose(in_test, share * membership.sum(axis=0), atol=1.5, rtol=0.05)
        assert len(fit.test) == pytest.approx(share * 600, rel=0.05)
        assert protocol == "random" or not set(table["patient"][fit.train]) & set(table["patient"][fit.test])

"""`ecglens.analyze`, with the shipped models."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sleepecg
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import ecglens
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.holter.analysis import preprocessing
from ecglens.holter.detector import peaks
from ecglens.holter.detector.ec57 import compare_beats, count_beats, match_beats
from ecglens.models.inference import study_model
from ecglens.signals import spans


@pytest.fixture(scope="module")
def sample():
    """Five real minutes at 360 Hz, of a training record, and their analysis."""
    signal = np.asarray(sleepecg.get_toy_ecg()[0], float)
    return signal, ecglens.analyze(signal, 360)


def agreement(first, second):
    """The share of beats that both have, at one time and with one label."""
    matches = match_beats(first["time_s"].to_numpy(), second["time_s"].to_numpy(), 0.03)
    same = (matches >= 0) & (first["label"].to_numpy() == second["label"].to_numpy()[matches])
    return same.sum() / max(len(first), len(second))


def seconds_of(episodes, label, start_s=0, end_s=np.inf):
    own = episodes[episodes["label"] == label]
    return (own["end_s"].clip(start_s, end_s) - own["start_s"].clip(start_s, end_s)).sum()


def test_simulated_sinus_rhythm(sinus):
    beats, episodes = ecglens.analyze(sinus[0], 250)
    assert list(beats) == ["sample", "time_s", "label", "confidence"]
    assert list(episodes) == ["start_s", "end_s", "label", "confidence"]
    np.testing.assert_allclose(beats["sample"], sinus[1], atol=3)
    assert set(beats["label"]) == {"N"} and episodes.empty


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (2000, 2**23)])
def test_unit_polarity_and_offset_change_no_beat(sample, gain, offset):
    signal, (expected, _) = sample
    beats, _ = ecglens.analyze(gain * signal + offset, 360)
    pd.testing.assert_frame_equal(beats, expected, atol=0.02, check_exact=False)


@pytest.mark.parametrize("rate_hz", [100, 128, 256.41, 500, 2000])
def test_any_rate(sample, rate_hz):
    signal, (expected, _) = sample
    ratio = Fraction(str(rate_hz)) / 360
    assert (
        agreement(ecglens.analyze(resample_poly(signal, ratio.numerator, ratio.denominator), rate_hz).beats, expected)
        > 0.98
    )


def test_the_samples_two_blocked_amplifiers_are_unreadable_and_so_no_pauses(sample):
    _, (_, episodes) = sample
    assert seconds_of(episodes, "unreadable", 97, 98.5) == pytest.approx(1.5)
    assert seconds_of(episodes, "unreadable", 210, 213) == pytest.approx(3)
    assert seconds_of(episodes, "unreadable") < 10


def test_no_label_depends_on_where_a_chunk_ends(sample, monkeypatch):
    signal = np.tile(sample[0], 6)
    signal[70_000:77_000], signal[143_900:144_300], signal[300_000:303_000] = np.nan, np.nan, 9
    whole = ecglens.analyze(signal, 360)
    monkeypatch.setattr(preprocessing, "CHUNK_S", 100)
    monkeypatch.setattr(study_model, "CONTEXT_ROWS", {"beats": 256, "windows": 256})
    monkeypatch.setattr(peaks, "_CHUNK_SAMPLES", 37 * 128)
    for found, expected in zip(ecglens.analyze(signal, 360), whole, strict=True):
        pd.testing.assert_frame_equal(found, expected, atol=0.002, rtol=0, check_exact=False)


_RNG = np.random.default_rng(0)
_SECONDS = np.arange(40 * 360) / 360
NOT_ECG = {
    "flat": np.zeros_like(_SECONDS),
    "missing": _SECONDS * np.nan,
    "noise": _RNG.normal(0, 2, len(_SECONDS)),
    "drift": _RNG.normal(0, 0.2, len(_SECONDS)).cumsum(),
    "clipped": np.clip(20 * np.sin(2 * np.pi * 4 * _SECONDS) + _RNG.normal(0, 3, len(_SECONDS)), -5, 5),
    "hum": 3 * np.sin(2 * np.pi * 50 * _SECONDS),
    "sine": np.sin(2 * np.pi * 5 * _SECONDS),
    "breathing": np.sin(2 * np.pi * 0.25 * _SECONDS) + _RNG.normal(0, 0.01, len(_SECONDS)),
}


@pytest.mark.parametrize("kind", [*NOT_ECG, "loose lead"])
def test_a_bad_stretch_is_unreadable_and_spoils_nothing_else(sample, kind):
    signal, (expected, _) = sample
    signal = signal.copy()
    signal[101 * 360 : 141 * 360] = NOT_ECG.get(kind, 0.002 * NOT_ECG["noise"])
    beats, episodes = ecglens.analyze(signal, 360)
    assert seconds_of(episodes, "unreadable", 101, 141) > 32
    assert seconds_of(episodes, "VT/VF") == 0
    assert set(beats["label"][beats["time_s"].between(105, 137)]) <= {"Q"}
    assert agreement(*(table[~table["time_s"].between(96, 146)] for table in (beats, expected))) > 0.98


@pytest.mark.parametrize("kind", NOT_ECG)
def test_a_signal_that_is_no_ecg_is_said_to_be_none(kind):
    with pytest.warns(UserWarning, match="no ECG"):
        beats, episodes = ecglens.analyze(NOT_ECG[kind], 360)
    assert beats.empty
    assert episodes[["start_s", "end_s", "label"]].to_numpy().tolist() == [[0, 40, "unreadable"]]


def test_the_best_lead_is_picked(sample):
    signal, (expected, _) = sample
    noise = np.random.default_rng(0).normal(size=len(signal))
    pd.testing.assert_frame_equal(ecglens.analyze(np.column_stack([noise, 0 * noise, signal]), 360).beats, expected)


@pytest.mark.parametrize(
    ("signal", "rate", "cause"),
    [
        (np.ones(9000), 50, "50 Hz"),
        (np.ones(9000), np.nan, "nan Hz"),
        (np.ones(9000), "250", "number of Hz"),
        ([1, 2], 250, "at least 5 s"),
        (["a"] * 9000, 250, "real numbers"),
        (np.broadcast_to(0, 10**10), 250, "the limit is 31"),
    ],
)
def test_bad_arguments(signal, rate, cause):
    with pytest.raises(ecglens.EcglensError, match=cause):
        ecglens.analyze(signal, rate)


def real_analysis(real, name):
    record = read_record(find_records(real, [name])[0], ["MLII", "ECG"])
    return record, ecglens.analyze(record.signals[0], record.rate_hz)


def test_fibrillation_is_found_and_holds_no_beats(real):
    record, (beats, episodes) = real_analysis(real, "cudb/cu01")
    onset_s = record.annotations.changes[1] / 250
    assert seconds_of(episodes, "VT/VF", onset_s) > 0.95 * (508 - onset_s)
    assert seconds_of(episodes, "VT/VF", 0, onset_s - 4) == 0
    assert (beats["time_s"] > onset_s + 4).sum() < 10


def test_a_training_record_is_labelled_as_its_annotators_did(real):
    record, (beats, _) = real_analysis(real, "mitdb/119")
    counts = count_beats(
        compare_beats(record.annotations, beats["sample"].to_numpy(), 360, beats["label"].to_numpy(str))
    )
    assert counts["V_true"] > 440 and counts["V_false"] + counts["S_false"] + counts["qrs_missed"] < 5


_SPANS = st.lists(st.tuples(st.integers(0, 50), st.integers(1, 9)).map(lambda pair: (pair[0], sum(pair))), max_size=6)


@given(_SPANS, _SPANS)
def test_spans_behave_as_sets(first, second):
    kept = {n for span in first for n in range(*span)} - {n for span in second for n in range(*span)}
    found = spans.without(spans.merge(np.array(first)), spans.merge(np.array(second)))
    assert set(np.flatnonzero(spans.inside(found, np.arange(60)))) == kept
    assert spans.covered(found, np.array([30])) == sum(n < 30 for n in kept)

"""The rules of `analyze`, each alone and on values that are worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ecglens.holter.analysis.atrial import af_probabilities, find_fibrillation, gradual_runs, vote_on_s, without_s
from ecglens.holter.analysis.findings import NO_SPANS, Analysis
from ecglens.holter.analysis.pauses import find_dropouts
from ecglens.holter.analysis.rules import Rules
from ecglens.holter.analysis.ventricular import fast_runs, window_episodes
from ecglens.holter.analysis.windows import Windows
from ecglens.holter.audit.counts import tally_af, tally_beats, tally_vtvf
from ecglens.io.leads import array_lead
from ecglens.io.names import is_named_ecg, is_other_signal
from ecglens.io.wfdb.annotations import interpret

RULES = Rules()
NOISE = np.random.default_rng(0).normal(0, 0.01, 128 * 60)


def beating(peaks, width):
    return NOISE + np.exp(-0.5 * ((np.arange(len(NOISE))[:, None] - peaks) / width) ** 2).sum(axis=1)


@pytest.mark.parametrize(("n_beats", "found"), [(25, []), (60, [[100, 160]])])
def test_af_must_last_half_a_minute(n_beats, found):
    probabilities = np.repeat([0.02, 0.98, 0.02], [100, n_beats, 100])
    assert find_fibrillation(0.8 * np.arange(len(probabilities)), probabilities, RULES.af_episodes).tolist() == found


def test_a_short_recording_can_be_af_throughout():
    assert find_fibrillation(0.7 * np.arange(14), np.full(14, 0.95), RULES.af_episodes).tolist() == [[0, 14]]


@pytest.mark.parametrize(("duration_s", "expected"), [(10, [0, 0.5, 0.75, 1]), (30, [0, 0.25, 0.5, 1])])
def test_the_odds_of_af_are_tripled_only_in_a_brief_recording(duration_s, expected):
    scores = pd.DataFrame({"AF": [0, 0.25, 0.5, 1]})
    np.testing.assert_allclose(af_probabilities(scores, duration_s, RULES.brief_recording_af), expected)


@pytest.mark.parametrize(
    ("settings", "alarms"),
    [
        ({}, [[50, 70]]),
        ({"peak_probability": 0.7}, [[20, 40], [50, 70]]),
        ({"enabled": False}, [[0, 10], [20, 40], [50, 70]]),
    ],
)
def test_an_alarm_needs_two_likely_windows_of_which_one_is_confident(settings, alarms):
    windows = Windows(10 * np.arange(8), pd.DataFrame({"VT/VF": [0.99, 0, 0.8, 0.8, 0, 0.6, 0.95]}))
    rule = Rules(alarm_evidence=settings).alarm_evidence
    assert window_episodes(windows, NO_SPANS, rule)["VT/VF"].tolist() == alarms


@pytest.mark.parametrize("label", ["VT/VF", "AF"])
def test_an_operating_point_decides_the_episodes_of_windows(label):
    scores = np.array([0.1, 0.3, 0.1, 0.6])
    windows = Windows(10 * np.arange(5), pd.DataFrame({label: scores, "other": 1 - scores}))
    assert window_episodes(windows, NO_SPANS, RULES.alarm_evidence, {label: 0.2})[label].tolist() == [
        [10, 20],
        [30, 40],
    ]


def test_the_rhythm_model_overrules_a_doubtful_s_and_af_has_none():
    scores = pd.DataFrame({"N": [0.3, 0.1], "S": [0.6, 0.8], "V": 0.1})
    joined = vote_on_s(scores, pd.DataFrame({"S": [0.01, 0.9], "V": 0.0}), RULES.rhythm_vote)
    assert joined.idxmax(axis=1).tolist() == ["N", "S"]
    np.testing.assert_allclose(without_s(joined, np.array([False, True])).loc[1], [0.9, 0, 0.1])


@pytest.mark.parametrize(("n_beats", "interval_s", "found"), [(12, 0.4, [[5, 17]]), (5, 0.4, []), (12, 0.9, [])])
def test_only_a_long_and_fast_run_of_v_beats_is_an_episode(n_beats, interval_s, found):
    probabilities = np.repeat([0.0, 0.99, 0.0], [5, n_beats, 5])
    times_s, breaks = interval_s * np.arange(len(probabilities)), np.zeros(len(probabilities), bool)
    assert fast_runs(times_s, probabilities, breaks, RULES.ventricular_runs).tolist() == found


@pytest.mark.parametrize(("mark", "n_pauses"), [("x", 1), ("|", 0), ("!", 0)])
def test_a_gap_in_the_annotations_is_no_pause(mark, n_pauses):
    reference = interpret(np.array([100, 250, 400]), ["N", mark, "N"], [""] * 3)
    beats = pd.DataFrame({"sample": [100, 400], "time_s": [1.0, 4.0], "label": "N"})
    episodes = pd.DataFrame({"start_s": [], "end_s": [], "label": []})
    counts = tally_beats(Analysis(beats, episodes), reference, 100, np.array([]))
    assert (counts["pauses"], counts["pauses_found"]) == (n_pauses, n_pauses)


@pytest.mark.parametrize("fault", [None, "dropout", "noise", "rejected peak", "recovery"])
def test_a_pause_must_be_readable_throughout(fault):
    peaks = np.r_[100:3001:100, 3400:7000:100]
    signal = beating(peaks, 1.5)
    signal[3060:3380] *= {"dropout": 0.01, "noise": 30}.get(fault, 1)
    raw = signal.copy()
    raw[3050:3380] += (2 if fault == "recovery" else 0.3) * np.exp(-np.arange(330) / 128)
    dropouts = find_dropouts(
        array_lead("ECG", raw, 128),
        signal,
        peaks,
        np.ones(len(peaks) - 1, bool),
        np.array([3200] * (fault == "rejected peak")),
        RULES,
    )
    assert len(dropouts) == (fault is not None)


@pytest.mark.parametrize(
    ("names", "is_ecg", "is_other"),
    [
        (["ECG", "EEG EKG1-REF", "MLII", "aVF", "V5 (mV)", "Lead II", "S_ECG_LL-RA"], True, False),
        (["Fp1", "C3-A2", "EEG Fpz-Cz", "O2", "Pleth", "ECG status", "ecg_hr"], False, True),
        (["CH2", "C3", "A1", "column 2", "signal"], False, False),
    ],
)
def test_what_a_name_says(names, is_ecg, is_other):
    assert {(is_named_ecg(name), is_other_signal(name)) for name in names} == {(is_ecg, is_other)}


def test_tallies_by_hand():
    samples = np.array([100, 200, 240, 280, 400, 500, 900])
    marks = interpret(np.array([0, 190, 300, 1000, 3000]), ["+"] * 5, ["(N", "(VT", "(N", "(AFIB", "(N"])
    reference = replace(
        marks, samples=np.array([100, 200, 240, 280, 400, 500, 700, 900]), symbols=np.array(list("NVVVFNVN"))
    )
    beats = pd.DataFrame({"sample": samples, "time_s": samples / 100, "label": list("NVVVVNN")})
    episodes = pd.DataFrame({"start_s": [20.0, 40], "end_s": [35.0, 48], "label": ["AF", "VT/VF"]})
    analysis = Analysis(beats, episodes)
    counts = tally_beats(analysis, reference, 100, np.array([701]))
    assert [counts[key] for key in ("V_true", "V_false", "V_missed", "V_rejected", "false_pauses")] == [3, 1, 1, 1, 1]
    counts = tally_af(analysis, reference, 100, 6000) | tally_vtvf(analysis, reference, 100, 6000)
    assert [counts[f"af_{key}_s"] for key in ("true", "missed", "false")] == [10, 10, 5]
    assert [counts[f"{key}_under_5_s"] for key in ("episodes", "found", "shown")] == [1, 0, 1]
    assert counts["false_alarms"] == 1


@pytest.mark.parametrize(("before_s", "is_gradual"), [([0.9] * 20, False), ([0.52] * 20, True), ([0.9] * 3, True)])
def test_a_long_run_of_s_beats_needs_a_sudden_start(before_s, is_gradual):
    times_s, is_s = np.cumsum([*before_s, *[0.5] * 30]), np.repeat([False, True], [len(before_s), 30])
    assert set(gradual_runs(times_s, is_s, np.zeros(len(is_s), bool), RULES.gradual_runs)[is_s]) == {is_gradual}

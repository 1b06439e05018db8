"""What the shipped models must find, and what they must not, in simulated recordings."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecglens
from ecglens.datasets.simulate import simulate_artefacts, simulate_patient
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.training import non_ecg
from tests.support import cli


@pytest.fixture
def analyze(tmp_path):
    def run(rate_hz=250, **leads):
        table = pd.DataFrame(leads)
        table.insert(0, "time (s)", np.arange(len(table)) / rate_hz)
        table.to_csv(tmp_path / "a.csv", index=False)
        assert cli("analyze", tmp_path / "a.csv", "--out", tmp_path, "--no-pages").exit_code == 0
        return json.loads((tmp_path / "a" / "summary.json").read_text())

    return run


def made(kind, seed, seconds=120):
    return getattr(non_ecg, kind)(seconds * 250, 250, np.random.default_rng([99, seed]))


@pytest.mark.filterwarnings("ignore:no ECG")
@pytest.mark.parametrize("kind", ["pulse_wave", "brain_wave", "muscle_bursts", "breathing", "loose_electrode"])
def test_other_signals_are_no_ecg(kind):
    analyses = [ecglens.analyze(made(kind, seed, 60), 250) for seed in range(10)]
    assert sum(set(episodes["label"]) == {"unreadable"} and beats.empty for beats, episodes in analyses) >= 9


@pytest.mark.parametrize("name", ["Fp1", "channel 1"])
def test_a_partly_noisy_ecg_is_taken_over_a_clean_eeg(analyze, sinus, name):
    noisy = np.where(np.arange(30_000) < 20_000, np.random.default_rng(0).normal(size=30_000), sinus[0])
    summary = analyze(**{name: made("brain_wave", 0), "channel 2": noisy})
    assert (summary["lead"], summary["counts"]["V"], summary["pauses"]["count"]) == ("channel 2", 0, 0)


def test_a_change_of_rate_across_a_gap_gives_no_s_beats_and_loses_none(analyze, sinus):
    faster = np.interp(np.arange(0, 29_999, 1.45), np.arange(30_000), sinus[0])
    summary = analyze(ecg=np.concatenate([sinus[0][:5000], np.full(15_000, np.nan), faster]))
    assert summary["counts"]["N"] == pytest.approx(len(sinus[1]) + sum(peak < 5000 for peak in sinus[1]), abs=3)
    assert (summary["counts"]["S"], summary["episodes"]["AF"]["count"], summary["pauses"]["count"]) == (0, 0, 0)


def test_movement_gives_no_ectopic_beats(analyze, sinus):
    moving = np.arange(30_000) % 5000 > 4500
    summary = analyze(ecg=sinus[0] + 0.3 * moving * simulate_artefacts(120, 5))
    assert summary["counts"]["V"] + summary["counts"]["S"] <= 1
    assert summary["counts"]["N"] > 0.85 * len(sinus[1])


@pytest.mark.parametrize(("noise", "n_pauses"), [(0.0003, 0), (0.015, 1)])
def test_a_dropout_is_no_pause_and_a_still_heart_is(analyze, sinus, noise, n_pauses):
    at = sinus[1][50] + 125
    still = sinus[0][at - 5 : at + 5].mean() + np.random.default_rng(0).normal(0, noise, 450)
    assert analyze(ecg=np.insert(sinus[0], at, still))["pauses"]["count"] == n_pauses


@pytest.mark.parametrize(("rate_hz", "is_doubted"), [(100, True), (250, False), (1100, True)])
def test_an_implausible_rate_is_doubted(analyze, sinus, rate_hz, is_doubted):
    notes = analyze(rate_hz, ecg=sinus[0])["notes"]
    assert any("Check the sampling rate" in note for note in notes) == is_doubted


def test_af_is_found_where_it_is_and_holds_no_s_beats(analyze, tmp_path):
    summary = analyze(ecg=simulate_patient("paf", 260, 3).signals[:, 0])
    beats, episodes = (pd.read_csv(tmp_path / "a" / f"{name}.csv") for name in ("beats", "episodes"))
    np.testing.assert_allclose(episodes[["start_s", "end_s"]], [[0, 65], [130, 195]], atol=10)
    assert summary["af_burden"] == pytest.approx(0.5, abs=0.08)
    assert set(summary["episodes"]["AF"]) == set(summary["episodes"]["VT/VF"])
    for start_s, end_s in episodes[["start_s", "end_s"]].to_numpy():
        assert "S" not in set(beats["label"][beats["time_s"].between(start_s, end_s)])
    notes = [note for note in wfdb.rdann(str(tmp_path / "a" / "a"), "lens").aux_note if note]
    assert notes[-4:] == ["(AFIB", "(N", "(AFIB", "(N"]


def test_ten_seconds_get_sensible_labels(analyze, sinus):
    summary = analyze(ecg=sinus[0][:2500])
    assert summary["counts"] == {"N": sum(peak < 2500 for peak in sinus[1]), "S": 0, "V": 0, "Q": 0}
    assert summary["af_burden"] == 0 and not summary["notes"]


@pytest.mark.parametrize(("probability", "n_episodes", "n_notes"), [(0.3, 0, 0), (0.6, 0, 1), (0.9, 1, 0)])
def test_doubtful_af_is_a_note_and_no_episode(analyze, sinus, monkeypatch, probability, n_episodes, n_notes):
    def beat_scores(*arguments, real=ModelOutputs.beat_scores):
        scores = real(*arguments).copy()
        return scores.assign(AF=probability) if "AF" in scores else scores

    monkeypatch.setattr(ModelOutputs, "beat_scores", beat_scores)
    summary = analyze(ecg=sinus[0])
    where = f"irregular from {sinus[1][0] / 250:.0f} s to {sinus[1][-1] / 250:.0f} s"
    assert summary["episodes"]["AF"]["count"] == n_episodes
    assert [where in note for note in summary["notes"]] == [True] * n_notes


@pytest.mark.parametrize(("every", "n_notes"), [(3, 1), (8, 0)])
def test_very_many_s_beats_warn_of_missed_af(analyze, sinus, monkeypatch, every, n_notes):
    def beat_scores(*arguments, real=ModelOutputs.beat_scores):
        scores = real(*arguments).copy()
        scores.loc[::every] = (scores.columns == "S").astype("float32")
        return scores

    monkeypatch.setattr(ModelOutputs, "beat_scores", beat_scores)
    summary = analyze(ecg=sinus[0])
    assert summary["counts"]["S"] == pytest.approx(len(sinus[1]) / every, abs=1)
    assert ["AF that is missed" in note for note in summary["notes"]] == [True] * n_notes


@pytest.mark.parametrize(("noise", "chosen"), [(0, "I"), (0.15, "II")])
def test_the_first_lead_is_taken_unless_it_is_clearly_noisier(analyze, sinus, noise, chosen):
    first = sinus[0] + np.random.default_rng(0).normal(0, noise, len(sinus[0]))
    assert analyze(I=first, II=sinus[0])["lead"] == chosen


@pytest.mark.parametrize("dead", [np.zeros(2500), np.sin(np.arange(2500) / 40)], ids=["flat", "smooth"])
def test_a_dead_lead_is_not_taken_for_the_cleanest(analyze, sinus, dead):
    ecg = sinus[0][:2500]
    assert analyze(I=dead, II=ecg, III=-ecg, V1=2 * ecg)["lead"] == "II"

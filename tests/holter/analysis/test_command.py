"""`ecglens analyze`."""

import hashlib
import json
import re
import shutil
from urllib.parse import unquote

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

import ecglens
from ecglens.core.saved import save_model
from ecglens.holter.analysis.chain import load_models
from ecglens.holter.analysis.findings import Analysis, spans_of
from ecglens.holter.analysis.summary import summarise
from ecglens.holter.analysis.wfdb_output import annotation_bytes
from ecglens.holter.batch.output_paths import source_of
from ecglens.io.leads import array_lead
from ecglens.io.wfdb.annotations import read_annotations
from ecglens.models.inference.model_folders import SHIPPED
from ecglens.signals import spans
from tests.support import ROOT, cli, digests, load_yaml


def copy_with_changed_card(model, target, change):
    path = shutil.copytree(model, target) / "model.json"
    card = json.loads(path.read_text())
    change(card)
    path.write_text(json.dumps(card))


@pytest.fixture(autouse=True)
def _in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_the_shipped_weights_are_the_locked_ones():
    stages = load_yaml(ROOT / "dvc.lock")["stages"]
    locked = {
        out["path"]: out["md5"]
        for name, stage in stages.items()
        if name.startswith(("train@", "detect"))
        for out in stage["outs"]
    }
    for name in ("detector", "holter_beats", "holter_vtvf", "holter_af"):
        files = [
            {"md5": hashlib.md5(path.read_bytes()).hexdigest(), "relpath": path.name}
            for path in sorted((SHIPPED / name).iterdir())
        ]
        # `ship` leaves the model card behind, so the folder that it reads and the one that it writes differ.
        ship = {entry["path"]: entry["md5"] for key in ("deps", "outs") for entry in stages[f"ship@{name}"][key]}
        assert ship[f"models/{name}"] == locked[f"models/{name}"]
        assert ship[f"ecglens/weights/{name}"] == hashlib.md5(json.dumps(files).encode()).hexdigest() + ".dir"


def test_every_form_of_one_signal_gives_the_same_beats(tmp_path, sinus):
    signal = sinus[0]
    wfdb.wrsamp("a", 250, ["mV"], ["II"], signal[:, None], fmt=["16"], adc_gain=[1000], baseline=[0])
    edfio.Edf([edfio.EdfSignal(1000 * signal, 250, label="ECG")]).write("b.edf")
    scipy.io.savemat("c.mat", {"ecg": signal, "fs": 250})
    np.save("d.npy", signal)
    pd.DataFrame({"Zeit (ms)": 4 * np.arange(len(signal)), "EKG": signal}).to_csv(
        "e.csv", sep=";", decimal=",", encoding="utf-16"
    )
    assert (
        cli("analyze", "a.hea", "a.dat", "b.edf", "c.mat", "d.npy", "e.csv", "--rate", 250, "--out", "out").exit_code
        == 0
    )
    tables = {
        path.parent.name: pd.read_csv(path)[["sample", "label"]].to_numpy().tolist()
        for path in tmp_path.glob("out/*/beats.csv")
    }
    assert tables == dict.fromkeys("abcde", tables["a"])
    assert len(tables["a"]) == len(sinus[1])


def test_the_outputs_agree_with_each_other_and_the_reference(tmp_path, raw):
    result = cli("analyze", raw / "simulated" / "arr00", "--out", "out", "--reference", "atr", "--lead", "mlii")
    folder = tmp_path / "out" / "arr00"
    assert {path.name for path in folder.iterdir()} == {
        "beats.csv",
        "episodes.csv",
        "summary.json",
        "arr00.lens",
        "report.html",
    }
    beats, summary, marks = (
        pd.read_csv(folder / "beats.csv"),
        summary_of(folder),
        wfdb.rdann(str(folder / "arr00"), "lens"),
    )
    assert [[int(n), s] for n, s in zip(marks.sample, marks.symbol, strict=True) if s in "NSV"] == beats[
        beats["label"] != "Q"
    ][["sample", "label"]].to_numpy().tolist()
    assert {label: n for label, n in summary["counts"].items() if n} == beats["label"].value_counts().to_dict()
    assert (summary["lead"], summary["rate_hz"], summary["duration_s"], marks.fs) == ("MLII", 250, 180, 250)
    rhythms = read_annotations(raw / "simulated" / "arr00", "atr", 250).rhythm_at(beats["sample"].to_numpy())
    assert summary["reference"]["qrs_true"] + summary["reference"]["qrs_false"] == (rhythms != "VF").sum()
    assert "EC57" in result.stdout


def test_a_given_rate_leaves_the_annotations_on_their_samples(tmp_path, raw):
    record = raw / "simulated" / "nsr03"
    assert cli("analyze", record, "--out", ".", "--reference", "atr", "--rate", 280, "--no-pages").exit_code == 0
    summary = summary_of(tmp_path / "nsr03")
    assert summary["rate_hz"] == 280 and summary["reference"]["qrs_sensitivity"] > 0.98


def test_the_labels_of_a_model_with_other_classes_are_not_scored(tmp_path, raw):
    model = ROOT / "tests/stored/1/models/beats17"
    result = cli("analyze", raw / "simulated" / "nsr03", "--out", ".", "--reference", "atr", "--model", model)
    scores = summary_of(tmp_path / "nsr03")["reference"]
    assert scores["qrs_sensitivity"] > 0.98
    assert [scores[key] for key in ("N_sensitivity", "V_false", "f1")] == [None] * 3
    assert "their labels are not" in result.stdout and " 0.0%" not in result.stdout


@pytest.mark.parametrize(
    "change", [lambda card: card["segment"].update(channels=["I", "II"]), lambda card: card.update(multi_label=True)]
)
def test_a_model_of_several_leads_or_labels_is_referred_to_load_model(tmp_path, change):
    copy_with_changed_card(ROOT / "tests/stored/1/models/beats17", tmp_path / "mine", change)
    result = cli("analyze", "any.csv", "--model", "mine", "--out", "out")
    assert result.exit_code == 1 and "ecglens.load_model" in result.stderr


@pytest.mark.parametrize(("threshold", "is_predicted"), [(0.0, True), (1.1, False)])
def test_an_operating_point_decides_the_labels_of_beats(tmp_path, raw, threshold, is_predicted):
    def set_operating_point(card):
        card["thresholds"] = [threshold if name == "V" else None for name in card["classes"]]

    copy_with_changed_card(SHIPPED / "holter_beats", tmp_path / "mine", set_operating_point)
    cli("analyze", raw / "simulated" / "arr00", "--out", ".", "--model", "mine", "--no-pages")
    labels = pd.read_csv(tmp_path / "arr00/beats.csv").query("label != 'Q'")["label"]
    assert set(labels == "V") == {is_predicted}


def copy_window_model_that_calls_sinus_af(target):
    """Rename a stored classifier's class `sinus`, so that it finds "AF" where the shipped rhythm model finds none."""

    def rename_classes(card):
        card["classes"] = ["AF" if name == "sinus" else "other" for name in card["classes"]]

    copy_with_changed_card(ROOT / "tests/stored/1/models/ventricular", target, rename_classes)


@pytest.mark.parametrize("rhythm_options", [(), ("--model", SHIPPED / "holter_af")])
def test_a_window_model_with_a_class_af_keeps_its_own_episodes(tmp_path, sinus, rhythm_options):
    copy_window_model_that_calls_sinus_af(tmp_path / "mine")
    np.savez("a", ecg=sinus[0][:15_000], fs=250)
    assert cli("analyze", "a.npz", "--model", "mine", *rhythm_options, "--out", "out", "--no-pages").exit_code == 0
    summary = summary_of(tmp_path / "out/a")
    assert summary["episodes"]["AF"]["share"] > 0.5
    assert ("rhythm" in summary["model_version"]) == bool(rhythm_options)
    episodes = pd.read_csv(tmp_path / "out/a/episodes.csv")
    assert (episodes.query("label == 'AF'")["confidence"] > 0.5).all()


def test_a_window_model_that_finds_no_af_gives_a_burden_of_zero(tmp_path, sinus):
    def rename_classes(card):
        card["classes"] = ["sinus" if name == "sinus" else "AF" for name in card["classes"]]

    copy_with_changed_card(ROOT / "tests/stored/1/models/ventricular", tmp_path / "mine", rename_classes)
    np.savez("a", ecg=sinus[0][:5000], fs=250)
    assert cli("analyze", "a.npz", "--model", "mine", "--out", "out", "--no-pages").exit_code == 0
    summary = summary_of(tmp_path / "out/a")
    assert "rhythm" not in summary["model_version"]
    assert summary["af_burden"] == summary["episodes"]["AF"]["count"] == 0


def test_the_af_of_a_window_model_holds_no_s_beats(tmp_path, sinus):
    signal, peaks = sinus
    # Removing the quarter of a second before a QRS complex makes that beat premature, and takes its P wave.
    signal = np.delete(signal, np.concatenate([np.arange(peak - 80, peak - 15) for peak in peaks[10:100:10]]))
    copy_window_model_that_calls_sinus_af(tmp_path / "mine")
    beats, episodes = ecglens.analyze(signal, 250, model=tmp_path / "mine")
    is_in_af = spans.inside(spans_of(Analysis(beats, episodes), "AF", 250), beats["sample"].to_numpy())
    usual_labels = ecglens.analyze(signal, 250).beats["label"]
    assert "S" in set(usual_labels[is_in_af])
    assert "S" not in set(beats["label"][is_in_af])


def test_the_shipped_model_that_marks_noise_is_named_beside_a_window_model_without_that_class():
    shipped = load_models().versions
    versions = load_models([ROOT / "tests/stored/1/models/ventricular"]).versions
    assert "quality" not in shipped
    assert versions["quality"] == shipped["windows"] != versions["windows"]


def test_a_models_own_code_runs_only_with_permission(tmp_path, sinus):
    card = json.loads((ROOT / "tests/stored/1/models/beats17/model.json").read_text())
    card["network"] |= {"network": "analyze_test_network:build", "options": {}}
    n_classes, n_pixels = len(card["classes"]), 15 * 15
    weights = {"network.1.weight": np.eye(n_classes, n_pixels, dtype="f"), "network.1.bias": np.zeros(n_classes, "f")}
    (tmp_path / "mine").mkdir()
    save_model(tmp_path / "mine", card, weights)
    (tmp_path / "analyze_test_network.py").write_text(
        "from torch import nn\n"
        "open('imported', 'w').close()\n"
        f"def build(shape, n_classes): return nn.Sequential(nn.Flatten(), nn.Linear({n_pixels}, n_classes))\n"
    )
    np.savez("a", ecg=sinus[0][:2500], fs=250)
    command = ("analyze", "a.npz", "--model", "mine", "--out", "out", "--no-pages")
    assert "--allow-code" in cli(*command).stderr and not (tmp_path / "imported").exists()
    assert cli(*command, "--allow-code").exit_code == 0 and (tmp_path / "imported").exists()


def by_hand():
    times = np.array([1, 2, 2.5, 3, 3.5, 6, 6.5, 7, 5000, 5001])
    beats = pd.DataFrame(
        {"sample": (100 * times).astype(int), "time_s": times, "label": list("NVVVNSVVVN"), "confidence": 1.0}
    )
    episodes = pd.DataFrame(
        {"start_s": [8.0, 20], "end_s": [20.0, 4990], "label": ["VT/VF", "unreadable"], "confidence": 1.0}
    )
    return Analysis(beats, episodes)


def test_the_summary_by_hand():
    summary = summarise(by_hand(), array_lead("II", np.zeros(600_000), 100), load_models())
    assert summary["burden"] == {"N": 0.3, "S": 0.1, "V": 0.6}
    assert summary["heart_rate_bpm"]["mean"] == pytest.approx(60 * 8 / 7, abs=0.05)
    assert summary["pauses"] == {"count": 1, "longest_rr_s": 2.5}
    assert summary["runs"]["V"] == {"single": 1, "pairs": 1, "runs": 1, "longest": 3}
    assert summary["episodes"]["VT/VF"] == {"count": 1, "total_s": 12, "share": 0.002}


def test_wfdb_reads_episodes_and_long_gaps(tmp_path):
    (tmp_path / "a.lens").write_bytes(annotation_bytes(by_hand(), 100))
    marks = wfdb.rdann("a", "lens")
    assert marks.sample[9:].tolist() == [800, 2000, 2000, 499_000, 500_000, 500_100]
    assert marks.symbol[9:] == list("[]~~VN")
    assert (marks.aux_note[9], marks.aux_note[11], marks.subtype[11]) == ("VT/VF", "unreadable", -1)


def test_an_episode_whose_beats_are_counted_gets_no_brackets(tmp_path):
    beats, episodes = by_hand()
    counted = Analysis(beats, episodes[:1].assign(start_s=1.8, end_s=3.2))
    (tmp_path / "a.lens").write_bytes(annotation_bytes(counted, 100))
    marks = wfdb.rdann("a", "lens")
    shown = [note or symbol for symbol, note in zip(marks.symbol, marks.aux_note, strict=True)]
    assert " ".join(shown[:8]) == "(N N (VT V V V (N N"


def test_a_class_of_a_users_window_model_resumes_after_the_af_that_overlaps_it(tmp_path):
    episodes = pd.DataFrame(
        {"start_s": [0.0, 2, 4, 5], "end_s": [4.0, 3, 8, 9], "label": ["slow", "AF", "fast", "AF"], "confidence": 1.0}
    )
    (tmp_path / "a.lens").write_bytes(annotation_bytes(Analysis(by_hand().beats[:0], episodes), 100))
    marks = wfdb.rdann("a", "lens")
    assert marks.aux_note == ["(slow", "(AFIB", "(slow", "(fast", "(AFIB", "(N"]
    assert marks.sample.tolist() == [0, 200, 300, 400, 500, 900]


def test_a_reference_without_beats_scores_the_episodes(tmp_path, raw):
    for path in (raw / "simulated").glob("arr00.*"):
        shutil.copy(path, tmp_path)
    marks = wfdb.rdann("arr00", "atr")
    kept = np.array(marks.symbol) == "+"
    wfdb.wrann("arr00", "atr", marks.sample[kept], ["+"] * kept.sum(), aux_note=list(np.array(marks.aux_note)[kept]))
    assert "only the episodes are scored" in cli("analyze", "arr00", "--out", "out", "--reference", "atr").stdout
    scores = summary_of(tmp_path / "out" / "arr00")["reference"]
    assert scores["qrs_false"] is None and scores["episodes"]["vtvf_true_s"] > 10


def test_an_input_on_another_drive_is_named_in_full(tmp_path, sinus, monkeypatch):
    def refuse(*paths):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr("os.path.relpath", refuse)
    assert source_of(tmp_path / "a.npy", tmp_path / "out") == str(tmp_path / "a.npy")


def test_a_bad_file_stops_no_other_and_equal_names_are_kept_apart(tmp_path, sinus):
    for folder, length in (("x", 5000), ("y", 7500)):
        (tmp_path / folder).mkdir()
        np.save(f"{folder}/ecg.npy", sinus[0][:length])
    (tmp_path / "bad.csv").write_text("nothing here")
    result = cli("analyze", "x/ecg.npy", "bad.csv", "absent.edf", "y/ecg.npy", "--rate", 250, "--out", "out")
    assert result.exit_code == 1
    assert result.stderr.splitlines() == [
        "error: bad.csv: it holds no column of numbers",
        "error: absent.edf: there is no such file",
    ]
    assert {folder.name: summary_of(folder)["duration_s"] for folder in tmp_path.glob("out/*/")} == {
        "ecg": 20,
        "ecg-2": 30,
    }
    before = digests(tmp_path, "out")
    assert cli("analyze", "y/ecg.npy", "--rate", 250, "--out", "out").exit_code == 0
    assert digests(tmp_path, "out") == before


def test_a_folder_with_the_users_own_files_is_not_replaced(tmp_path, sinus):
    (tmp_path / "ecg").mkdir()
    np.save("ecg/ecg.npy", sinus[0])
    assert cli("analyze", "ecg/ecg.npy", "--rate", 250, "--out", ".").exit_code == 0
    assert (tmp_path / "ecg" / "ecg.npy").is_file() and (tmp_path / "ecg-2" / "beats.csv").is_file()


def test_no_ecg_is_said_everywhere(tmp_path):
    np.save("noise.npy", np.random.default_rng(0).normal(size=9000))
    assert "no ECG was found" in cli("analyze", "noise.npy", "--rate", 250, "--out", ".").stdout
    assert summary_of(tmp_path / "noise")["ecg_found"] is False
    assert "No ECG was found" in (tmp_path / "noise" / "report.html").read_text()
    assert wfdb.rdann("noise/noise", "lens").symbol == ["~", "~"]


@pytest.mark.parametrize(
    "damage", [lambda card: card.pop("segment"), lambda card: card["network"]["options"].update(width=7)]
)
def test_a_damaged_model_is_refused_by_name(tmp_path, damage):
    copy_with_changed_card(SHIPPED / "holter_beats", tmp_path / "mine", damage)
    result = cli("analyze", "any.csv", "--model", "mine", "--out", "out")
    assert result.exit_code == 1 and re.fullmatch(r"error: the model in .*mine cannot be used: .*\n", result.stderr)


def test_a_folder_is_searched_and_gets_a_table_and_an_index(tmp_path, raw, sinus):
    (ward := tmp_path / "study" / "ward #2").mkdir(parents=True)
    for path in (raw / "simulated").glob("nsr03.*"):
        shutil.copy(path, ward)
    np.savez("study/=b.npz", ecg=sinus[0], fs=250)
    (ward / "cut.npz").write_bytes((tmp_path / "study/=b.npz").read_bytes()[:-500])
    for name, text in {"README.txt": "Our study", "ages.csv": "id,age\n1,70\n2,64\n", "nsr03.pdf": "%PDF-1.4"}.items():
        (ward / name).write_text(text)
    for _ in range(2):  # The second run must not take the first one's outputs for recordings.
        result = cli("analyze", "study", "--out", "study/out")
        assert result.exit_code == 1 and "2 analyzed, 1 failed, " in result.stdout
    table = pd.read_csv("study/out/recordings.csv")
    assert table["folder"].fillna("").tolist() == ["'=b", "", "nsr03"]
    assert table["beats_N"][0] == len(sinus[1]) and "truncated" in table["error"][1]
    assert table["duration_s"].dropna().tolist() == [120, 180]
    links = re.findall(r'href="(.*?)"', (tmp_path / "study/out/index.html").read_text())
    assert len(links) == 3 and all((tmp_path / "study/out" / unquote(link)).is_file() for link in links)


def test_a_batch_keeps_the_users_own_index_and_earlier_rows(tmp_path, sinus):
    (tmp_path / "index.html").write_text("mine")
    for name in "abcd":
        np.savez(name, ecg=sinus[0][:2500], fs=250)
    for pair in ("ab", "cd"):
        assert cli("analyze", *(f"{name}.npz" for name in pair), "--out", ".", "--no-pages").exit_code == 0
    assert (tmp_path / "index.html").read_text() == "mine" and (tmp_path / "index-2.html").is_file()
    assert pd.read_csv("recordings.csv")["folder"].tolist() == list("abcd")


def test_a_folder_without_recordings_is_an_error(tmp_path):
    (tmp_path / "notes.txt").write_text("nothing")
    assert "no recording was found in .. Files skipped: 1" in cli("analyze", ".", "--out", "out").stderr


def test_the_sample_is_one_command(tmp_path):
    assert "report: analyses/sample/report.html" in cli("sample").stdout
    assert summary_of(tmp_path / "analyses" / "sample")["counts"]["V"] > 70

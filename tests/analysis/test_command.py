"""`ecglens analyze`."""

import hashlib
import json
import re
import shutil

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from ecglens.analysis.chain import SHIPPED, load_models
from ecglens.analysis.findings import Analysis
from ecglens.analysis.lens import annotation_bytes
from ecglens.analysis.summary import summarise
from ecglens.readers.leads import array_lead
from ecglens.records.annotations import read_annotations
from tests.support import ROOT, chromium, cli, digests, load_yaml

HOSTILE = "=1+<img src=x onerror=document.title='run'>"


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
    for name in ("detector", "holter_beats", "holter_vtvf"):
        files = [
            {"md5": hashlib.md5(path.read_bytes()).hexdigest(), "relpath": path.name}
            for path in sorted((SHIPPED / name).iterdir())
        ]
        assert locked[f"models/{name}"] == hashlib.md5(json.dumps(files).encode()).hexdigest() + ".dir"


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
    assert [[int(n), s] for n, s in zip(marks.sample, marks.symbol, strict=True) if s in "NSVQ"] == beats[
        ["sample", "label"]
    ].to_numpy().tolist()
    assert {label: n for label, n in summary["counts"].items() if n} == beats["label"].value_counts().to_dict()
    assert (summary["lead"], summary["rate_hz"], summary["duration_s"], marks.fs) == ("MLII", 250, 180, 250)
    rhythms = read_annotations(raw / "simulated" / "arr00", "atr", 250).rhythm_at(beats["sample"].to_numpy())
    assert summary["reference"]["qrs_true"] + summary["reference"]["qrs_false"] == (rhythms != "VF").sum()
    assert "EC57" in result.stdout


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
    assert marks.sample[8:].tolist() == [800, 2000, 2000, 499_000, 500_000, 500_100]
    assert marks.symbol[8:] == list("[]~~VN")
    assert (marks.aux_note[8], marks.aux_note[10], marks.subtype[10]) == ("VT/VF", "unreadable", -1)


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
    assert {folder.name: summary_of(folder)["duration_s"] for folder in (tmp_path / "out").iterdir()} == {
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
    path = shutil.copytree(SHIPPED / "holter_beats", tmp_path / "mine") / "model.json"
    card = json.loads(path.read_text())
    damage(card)
    path.write_text(json.dumps(card))
    result = cli("analyze", "any.csv", "--model", "mine", "--out", "out")
    assert result.exit_code == 1 and re.fullmatch(r"error: the model in .*mine cannot be used: .*\n", result.stderr)


def test_the_report_in_a_browser_shows_names_as_text(tmp_path, raw):
    signal = wfdb.rdrecord(raw / "simulated" / "arr00").p_signal[:, 0]
    pd.DataFrame({"time": np.arange(len(signal)) / 250, HOSTILE: signal}).to_csv(f"{HOSTILE}.csv", index=False)
    assert cli("analyze", f"{HOSTILE}.csv", "--out", "out").exit_code == 0
    page = chromium(tmp_path / "out" / HOSTILE / "report.html", "--dump-dom")
    assert "<img" not in page and "<script" not in page and "<title>=1+&lt;img" in page
    assert "no medical device" in page and "Ventricular ectopic: a typical beat" in page
    assert not re.search(r'(href|src)="|url\((?!#)', page)

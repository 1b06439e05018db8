"""`ecglens predict` and `ecglens.read_recording`."""

import importlib
import json
import shutil
from contextlib import chdir

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import resample_poly

import ecglens
from ecglens.core.files import read_table
from tests.support import ROOT, cli, set_params

SCORES = ["score_NSR", "score_CHF"]


@pytest.fixture(scope="module")
def signals(raw):
    """20 s of the leads MLII and V1, in mV at 250 Hz."""
    return wfdb.rdrecord(raw / "simulated/chf01", sampto=5000).p_signal.T


def write_csv(path, leads, rate=250):
    path.parent.mkdir(parents=True, exist_ok=True)
    n_samples = len(next(iter(leads.values())))
    pd.DataFrame({"time (s)": np.arange(n_samples) / rate, **leads}).to_csv(path, index=False)


def predict(model, folder, *flags, exit_code=0):
    result = cli("predict", model, folder, "--out", folder.parent / "scores.csv", *flags)
    assert result.exit_code == exit_code, result.output
    return (
        read_table(folder.parent / "scores.csv").astype({"warning": object}).fillna({"warning": ""}).set_index("record")
    )


def test_each_window_gets_the_pipelines_own_prediction(clinic, tmp_path):
    expected = read_table(clinic / "data/predictions/clinic.csv").query("model == 'selected/logistic_regression'")
    (tmp_path / "new").mkdir()
    for path in (clinic / "data/raw/simulated").glob("???0[13].*"):
        shutil.copy(path, tmp_path / "new")
    windows = predict(clinic / "models/clinic", tmp_path / "new", "--per-window")
    assert set(windows.index) == {"chf01", "nsr03"}

    expected = expected[expected["record"].isin(windows.index)]
    found = windows.set_index("start_s", append=True).loc[
        list(zip(expected["record"], expected["sample"] / 250, strict=True))
    ]
    assert len(found) >= 8 and list(found["predicted"]) == list(expected["predicted"])
    np.testing.assert_allclose(found[SCORES], expected[SCORES], atol=1e-3)

    records = predict(clinic / "models/clinic", tmp_path / "new")
    assert list(records.columns) == ["predicted", *SCORES, "warning"] and set(records["warning"]) == {""}
    np.testing.assert_allclose(records[SCORES], windows.groupby("record")[SCORES].mean(), atol=1e-5)


def test_format_unit_rate_and_order_of_leads_do_not_matter(clinic, signals, tmp_path):
    folder, (mlii, v1) = tmp_path / "new", signals
    write_csv(folder / "plain.csv", {"MLII (mV)": mlii, "V1 (mV)": v1})
    write_csv(folder / "ward 2/swapped.csv.gz", {"ECG V1 (uV)": 1000 * v1, "SpO2": 0 * v1, "Lead II (V)": mlii / 1000})
    fast = [1000 * resample_poly(lead, 2, 1, padtype="edge") for lead in signals]
    edf = [
        edfio.EdfSignal(lead, 500, label=name, physical_dimension="uV")
        for lead, name in zip(fast, ["MLII", "V1"], strict=True)
    ]
    edfio.Edf(edf).write(folder / "fast.edf")
    np.save(folder / "bare.npy", 1000 * signals[::-1])

    table = predict(clinic / "models/clinic", folder, "--rate", 250, "--unit", "uV", "--lead-names", "V1,MLII")
    assert list(table.index) == ["bare", "fast", "plain", "ward 2/swapped"] and set(table["warning"]) == {""}
    np.testing.assert_allclose(table[SCORES], table.loc[["plain"] * 4, SCORES], atol=0.02)

    recording = ecglens.read_recording(folder / "ward 2/swapped.csv.gz")
    np.testing.assert_allclose(recording.signals, [v1, mlii], atol=1e-5)
    model = ecglens.load_model(clinic / "models/clinic")
    scores = model.predict_proba([recording.signals], recording.rate, leads=recording.leads)
    np.testing.assert_allclose(scores[0], table.loc["plain", SCORES].astype(float), atol=1e-3)


def test_what_cannot_be_scored_gets_its_reason_and_stops_nothing(clinic, signals, tmp_path):
    folder, (mlii, v1) = tmp_path / "new", signals
    noise = np.random.default_rng(0).normal(size=signals.shape)
    gap = np.where(np.arange(5000) // 250 == 6, np.nan, mlii)
    cases = {
        "good": ({"MLII": mlii, "V1": v1}, ""),
        "=1+1": ({"MLII": mlii, "V1": v1}, ""),
        "gap": ({"MLII": gap, "V1": v1}, "samples are missing in 1 of 4 windows"),
        "microvolts": ({"MLII": 1000 * mlii, "V1": 1000 * v1}, "check the unit; the file states no unit"),
        "noisy_lead": ({"MLII": mlii, "V1": noise[0]}, "the lead V1 is noise"),
        "no_noise": ({"MLII": noise[0], "V1": noise[1]}, "it is noise"),
        "no_flat_lead": ({"MLII": mlii, "V1": 0 * v1}, "lead V1"),
        "no_lead": ({"MLII": mlii, "V5": v1}, "needs the lead V1, and there is only MLII, V5"),
        "no_short": ({"MLII": mlii[:750], "V1": v1[:750]}, "it lasts 3 s, and the model needs 5 s"),
    }
    for name, (leads, _) in cases.items():
        write_csv(folder / f"{name}.csv", leads)
    edfio.Edf([edfio.EdfSignal(np.zeros(5000), 250, label=name) for name in ("MLII", "V1")]).write(
        folder / "no_flat.edf"
    )
    (folder / "no_cut.edf").write_bytes((folder / "no_flat.edf").read_bytes()[:300])
    (folder / "no_empty.csv").touch()
    (folder / "notes.txt").write_text("From the second ward.")
    (folder / "labels.csv").write_text("record,label\ngood,CHF\n")
    reasons = {name: reason for name, (_, reason) in cases.items()} | {
        "no_flat": "flat line",
        "no_cut": "",
        "no_empty": "",
    }

    table = predict(clinic / "models/clinic", folder)
    assert set(table.index) == set(reasons)
    for name, row in table.iterrows():
        is_refused = name.startswith("no_")
        assert row[["predicted", *SCORES]].isna().tolist() == [is_refused] * 3, name
        assert reasons[name] in row["warning"] and bool(row["warning"]) == (is_refused or bool(reasons[name])), name
    with pytest.warns(UserWarning, match="samples are missing in 1 of 4 windows"):
        scores = ecglens.load_model(clinic / "models/clinic").predict_proba([[gap, v1]], 250)
    np.testing.assert_allclose(scores[0], table.loc["gap", SCORES].astype(float), atol=1e-4)
    assert "\n'=1+1," in (tmp_path / "scores.csv").read_text()


def test_an_operating_point_decides_the_label(clinic, signals, tmp_path):
    write_csv(tmp_path / "new/one.csv", {"MLII": signals[0], "V1": signals[1]})
    model = shutil.copytree(clinic / "models/clinic", tmp_path / "model")
    score = predict(model, tmp_path / "new").loc["one", "score_CHF"]
    card = json.loads((model / "model.json").read_text())
    for threshold, label in ((score - 1e-4, "CHF"), (score + 1e-4, "NSR")):
        (model / "model.json").write_text(json.dumps(card | {"thresholds": [None, threshold]}))
        assert predict(model, tmp_path / "new").loc["one", "predicted"] == label
        assert ecglens.load_model(model).predict([signals], 250) == [label]


def test_covariates_reach_the_model_and_missing_ones_are_warned_of(clinic, signals, tmp_path):
    project = shutil.copytree(clinic, tmp_path / "project")
    (project / "data/raw/simulated/covariates.csv").write_text("record,age,sex\nchf05,80,male\nnsr07,30,female\n")
    set_params(
        project,
        {"classify.clinic.covariates": ["age", "sex"], "evaluate.clinic.headline": "descriptors/logistic_regression"},
    )
    with chdir(project):
        importlib.import_module("stages.index").main()
        importlib.import_module("stages.classify").main("clinic")
    for name in ("old", "young", "unknown"):
        write_csv(tmp_path / f"new/{name}.csv", {"MLII": signals[0], "V1": signals[1]})
    (tmp_path / "people.csv").write_text("File;Age;Sex\nold.csv;79,5;Male\nyoung;31;female\n")

    table = predict(project / "models/clinic", tmp_path / "new", "--covariates", tmp_path / "people.csv")
    assert table.loc[["old", "young"], ["predicted", "warning"]].to_numpy().tolist() == [["CHF", ""], ["NSR", ""]]
    assert "age is not given" in table.loc["unknown", "warning"]
    model = ecglens.load_model(project / "models/clinic")
    scores = model.predict_proba([signals] * 2, 250, covariates={"age": [79.5, 31], "sex": ["male", "female"]})
    np.testing.assert_allclose(scores, table.loc[["old", "young"], SCORES], atol=1e-5)
    with pytest.warns(UserWarning, match="sex is not one of female, male"):
        model.predict_proba([signals], 250, covariates={"age": [50], "sex": ["M"]})


def test_files_of_one_name_stay_apart_and_no_input_is_overwritten(clinic, signals, tmp_path):
    model, files = clinic / "models/clinic", [tmp_path / ward / "one.csv" for ward in "ab"]
    for path in files:
        write_csv(path, {"MLII": signals[0], "V1": signals[1]})
    for _ in range(2):  # The second run finds the first one's table among the recordings.
        assert cli("predict", model, tmp_path / "a", *files, "--out", tmp_path / "a/scores.csv").exit_code == 0
        assert list(read_table(tmp_path / "a/scores.csv")["record"]) == [path.as_posix() for path in files]
    result = cli("predict", model, tmp_path / "a", "--out", files[0])
    assert result.exit_code == 1 and "would overwrite" in result.output


def test_the_shipped_model_takes_any_leads_and_short_signals(sinus, tmp_path):
    signal = sinus[0]
    write_csv(tmp_path / "new/whole.csv", {"II": signal[:2500]})
    write_csv(tmp_path / "new/brief.csv", {"II": signal[:1250]})
    result = cli("predict", "ptbxl_full", tmp_path / "new", "--out", tmp_path / "scores.csv")
    assert "research tool" in result.output
    table = read_table(tmp_path / "scores.csv").set_index("record")
    assert (table["score_SR"] > table["score_AFIB"]).all() and table["warning"].str.contains(
        "without the lead I, III"
    ).all()

    model = ecglens.load_model("ptbxl_full")
    with pytest.warns(UserWarning, match="without the lead I, III"):
        scores = model.predict_proba([signal[:1250]], 250, leads=["II"])
    np.testing.assert_allclose(scores[0], table.filter(like="score_").loc["brief"], atol=1e-4)


def test_a_model_of_an_earlier_release_scores_files(sinus, tmp_path):
    folder = ROOT / "tests/stored/3/models/several_labels"
    leads = json.loads((folder / "model.json").read_text())["leads"]
    write_csv(tmp_path / "new/one.csv", dict.fromkeys(leads, sinus[0][:5000]))
    row = predict(folder, tmp_path / "new").loc["one"]
    assert row.filter(like="score_").notna().all() and row["warning"] == ""


@pytest.mark.parametrize(
    ("model", "message"),
    [(ROOT / "tests/stored/1/models/beats17", "Use `ecglens analyze"), ("holter_vtfv", "Did you mean 'holter_vtvf'")],
)
def test_an_unsuitable_model_is_refused_with_the_way_out(model, message, tmp_path):
    result = cli("predict", model, tmp_path, "--out", tmp_path / "scores.csv")
    assert result.exit_code == 1 and message in result.output and not (tmp_path / "scores.csv").exists()


@pytest.mark.parametrize(
    ("change", "rate", "message"),
    [
        (np.zeros_like, 250, "Signal 1: it is a flat line"),
        (lambda signals: np.random.default_rng(0).normal(size=signals.shape), 250, "Signal 1: it is noise"),
        (lambda signals: signals / 1000, 250, "Signal 1: the amplitude"),
        (lambda signals: signals, 50, "the sampling rate, 50 Hz"),
    ],
)
def test_predict_proba_warns_of_what_is_no_familiar_ecg(clinic, signals, change, rate, message):
    signals = signals[:, :: 250 // rate]
    with pytest.warns(UserWarning, match=message):
        ecglens.load_model(clinic / "models/clinic").predict_proba([signals, change(signals)], rate)


def test_only_the_command_advises_its_flag_for_unnamed_leads(clinic, signals, tmp_path):
    three_leads = signals[[0, 1, 0]]
    (tmp_path / "new").mkdir()
    np.save(tmp_path / "new/bare.npy", three_leads)
    write_csv(tmp_path / "new/good.csv", {"MLII": signals[0], "V1": signals[1]})
    table = predict(clinic / "models/clinic", tmp_path / "new", "--rate", 250)
    assert table.loc["bare", "warning"].endswith("name them with --lead-names")
    with pytest.raises(ecglens.EcglensError, match=r"needs the lead MLII, V1, and there is only ECG1, ECG2, ECG3$"):
        ecglens.load_model(clinic / "models/clinic").predict_proba([three_leads], 250, leads=["ECG1", "ECG2", "ECG3"])

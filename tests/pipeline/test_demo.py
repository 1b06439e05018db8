import json
import re
import shutil
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import vl_convert
from sklearn.metrics import accuracy_score

from ecglens.provenance.pin import package_hash, read_pin
from ecglens.segments.splits.fits import UNUSED
from tests.support import chromium, cli, digests, load_yaml, run, run_in_one_process, set_params, stages_run

pytestmark = [pytest.mark.xdist_group("whole")]
STUDIES = [
    *("ventricular", "ventricular_multiview", "beats17", "aami5", "aami5_multiview", "beats5", "heart_failure"),
    *("holter_beats", "holter_vtvf", "holter_af"),
]
PROTOCOLS = {
    "holter_beats": ["patient", "validation"],
    "holter_vtvf": ["patient"],
    "holter_af": ["patient", "validation"],
}


@pytest.mark.parametrize("study", STUDIES)
def test_metrics_and_predictions_keep_their_contracts(demo, study):
    metrics = json.loads((demo / "metrics" / f"{study}.json").read_text())
    table = pd.read_csv(demo / "data" / "predictions" / f"{study}.csv")
    assert ",".join(table).startswith("protocol,model,fold,database,record,patient,sample,label,predicted")
    assert list(metrics) == PROTOCOLS.get(study, ["random", "patient"])
    own = table[table["model"] == load_yaml(demo / "params.yaml")["evaluate"][study]["headline"]]
    for protocol, scores in metrics.items():
        rows = own[own["protocol"] == protocol]
        rows = rows[~rows["label"].isin(["Q"] if study == "holter_beats" else [])]
        assert list(scores) == [
            "accuracy",
            "sensitivity",
            "specificity",
            "precision",
            "f1",
            "f1_low",
            "f1_high",
            "auroc",
            *([] if study == "ventricular" else ["brier", "calibration_error"]),  # Its SVM is not calibrated.
        ]
        assert scores["accuracy"] == pytest.approx(accuracy_score(rows["label"], rows["predicted"]), abs=0.01)
    assert set(own[own["protocol"] == "patient"].groupby("patient")["fold"].nunique()) == {1}


def test_it_is_marked_as_simulated_wherever_a_score_shows(demo):
    shown = [
        demo.parent / "output.txt",
        demo / "report/index.html",
        demo / "docs/results.md",
        *demo.glob("metrics/**/*.csv"),
    ]
    assert [path for path in shown if "SIMULATED" not in path.read_text()] == []
    assert "SIMULATED" in run("dvc", "metrics", "show", cwd=demo).stdout


def test_a_second_run_does_nothing_and_git_holds_no_data(whole_project):
    project = whole_project
    assert stages_run(run("dvc", "repro", cwd=project).stdout) == set()
    assert run("git", "status", "--porcelain", cwd=project).stdout == ""
    assert not re.search(r"\.(dat|npy)$", run("git", "ls-files", cwd=project).stdout, re.M)


def test_the_report_is_one_page_with_every_study(demo, tmp_path):
    page = chromium(Path(shutil.copy(demo / "report" / "index.html", tmp_path)), "--dump-dom")
    assert re.findall(r'<h2 id="(\w+)"', page) == [*STUDIES, "detector", "ec57", "audit"]
    assert Counter(re.findall(r'src="([^,]*)', page)) == {
        "data:image/png;base64": 4 * len(STUDIES) + 7,  # 7 have images
        "data:image/svg+xml;base64": len(list(demo.glob("plots/*/curves/*.svg"))),
    }


def test_dvc_draws_the_plots(project):
    plots = json.loads(run("dvc", "plots", "show", "--json", cwd=project).stdout)["data"]
    for name, word in (("confusion", "LBBB"), ("roc", "patient"), ("learning", "cnn_2d")):
        picture = vl_convert.vegalite_to_svg(plots[f"plots/beats17/{name}.csv"][0]["content"])
        assert word in picture and "SIMULATED" in picture


@pytest.mark.parametrize("study", [*STUDIES[:7], "detector"])
def test_analyze_applies_each_saved_model(demo, tmp_path, study):
    assert (
        cli(
            "analyze", demo / "data/raw/simulated/arr04", "--model", demo / "models" / study, "--out", tmp_path
        ).exit_code
        == 0
    )
    card, summary = (
        json.loads(path.read_text())
        for path in (demo / "models" / study / "model.json", tmp_path / "arr04/summary.json")
    )
    assert f"{study} {card['weights_sha256'][:12]}" in summary["model_version"].values()
    if study != "detector":
        labels = set(
            pd.read_csv(tmp_path / "arr04" / ("beats.csv" if card["segment"]["around"] == "beats" else "episodes.csv"))[
                "label"
            ]
        )
        assert labels & set(card["classes"]) and labels <= {*card["classes"], "Q", "unreadable"}


def test_analyze_cuts_and_labels_beats_as_training_did(demo):
    """The scored model of holter_beats is the saved one, so both ways must give the same calls."""
    trained = pd.read_csv(demo / "metrics/holter_beats/records.csv").query("protocol == 'patient'")
    analyzed = pd.read_csv(demo / "metrics/ec57/records.csv").query("beats == 'annotated' and lead == 'MLII'")
    both = analyzed.merge(trained, on="record")
    assert len(both) >= 2
    for name in ("N_true", "S_true", "V_true"):
        assert (both[f"{name}_x"] - both[f"{name}_y"]).abs().max() <= 1


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_installed_copy_analyzes(installed_demo, kind, tmp_path):
    demo = installed_demo(kind)
    output = run(
        demo.parent / "env/bin/ecglens",
        "analyze",
        demo / "data/raw/simulated/nsr03",
        "--out",
        "Ergebnis ü",
        cwd=tmp_path,
    ).stdout
    assert " 0 S, 0 V, 0 Q" in output and "SIMULATED" not in output


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_pip_installs_a_projects_pin_for_a_teammate(installed_demo, kind, tmp_path):
    demo = installed_demo(kind)
    pin = read_pin(demo)
    assert ("#sha256=" if kind == "wheel" else "@ git+file:") in pin.requirement
    (tmp_path / "requirements.txt").write_text(str(pin))  # The libraries' lines would need the network.
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path]
    run("python", "-m", "pip", "install", *options, "--requirement", "requirements.txt", cwd=tmp_path)
    assert package_hash(tmp_path / "ecglens") == pin.code == package_hash()


def test_a_study_gives_the_same_bytes_in_the_whole_demo_and_in_a_small_one(installed_demo):
    """test_release.py checks that the other studies repeat."""
    small, whole = (digests(installed_demo(kind), "data", "models", "metrics", "plots") for kind in ("git", "wheel"))
    small = {
        name: digest
        for name, digest in small.items()
        if not name.endswith((".gitignore", "/detect.csv", "/ec57.csv", "/indexed.json"))
    }
    assert len(small) > 100 and small == {name: whole.get(name) for name in small}


def test_the_stages_that_no_other_test_runs_twice_repeat_to_the_byte(whole_project):
    parts = ("data", "models", "metrics", "plots", "report", "docs")
    before = digests(whole_project, *parts)
    stages = ("encode", "embed", "select", "classify", "evaluate", "illustrate", "explain")
    commands = [f"{stage} aami5_multiview" for stage in stages]
    commands += [f"{stage} {study}" for stage in ("mix", "train") for study in ("holter_beats", "holter_vtvf")]
    commands += ["audit simulated", "ec57", "report"]
    run_in_one_process([f"stages.{command}" for command in commands], whole_project)
    assert digests(whole_project, *parts) == before


def test_the_demo_counts_its_stages_and_fits_100_columns(demo):
    output = (demo.parent / "output.txt").read_text()
    n_stages = len(load_yaml(demo / "dvc.lock")["stages"])
    assert re.search(rf"\[{n_stages} of {n_stages}, .*report", output) and "dvc push" not in output
    assert max(len(line) for line in output.splitlines() if "/env/bin" not in line) <= 100


def test_the_demo_again_runs_only_what_changed(installed_demo, project):
    with (project / "report.yaml").open("a") as notes:
        notes.write("# changed\n")
    its_ecglens = installed_demo("git").parent / "env/bin/ecglens"  # Another one would first change the pin.
    output = run(its_ecglens, "demo", project, cwd=project.parent).stdout
    assert re.findall(r"(?m)^\[ ?(\d+) of (\d+), .*\] (\S+)$", output) == [("21", "21", "report")]


def test_the_demo_can_stop_at_the_metrics_and_ends_with_how_to_run_a_real_study(project):
    shutil.rmtree(project / "report")
    (project / "metrics/beats17.json").unlink()
    output = run("ecglens", "demo", project, "--study", "beats17", "--no-report", cwd=project.parent).stdout
    assert re.findall(r"(?m)^\[.* of (\d+), .*\] (\S+)$", output)[-1] == ("16", "evaluate@beats17")
    assert not (project / "report").exists() and output.splitlines()[-2].endswith("init my-project --study beats17")


def test_a_stage_run_by_hand_gives_the_same_bytes_as_under_dvc(project):
    before = digests(project, "models", "data/predictions")
    run("python", "-m", "stages.train", "beats17", cwd=project)
    assert digests(project, "models", "data/predictions") == before
    failed = run("python", "-m", "stages.train", "absent", cwd=project, check=False)
    assert failed.returncode == 1 and failed.stdout == "error: train.absent is missing from params.yaml\n"


def test_no_link_of_the_chain_has_seen_a_scored_patient(demo):
    studies = ("holter_beats", "holter_vtvf", "holter_af")
    tables = [
        pd.concat(
            [pd.read_csv(demo / "data/mixtures" / study / f"{name}.csv") for name in ("segments", "folds")], axis=1
        ).drop(columns="trainable", errors="ignore")
        for study in studies
    ]
    rows = pd.concat(
        table.assign(fold=table.get("validation", table.iloc[:, -3])).iloc[:, [2, -3, -2, -1]] for table in tables
    )
    tested = rows["patient"].isin([f"simulated/{name}" for name in ("arr00", "arr02", "nsr03", "paf00")])
    assert set(rows["final"][tested]) == {UNUSED}
    assert set(rows[~tested].groupby("patient")["fold"].nunique()) == {1}


def test_seeds_keeps_a_spread_that_the_report_and_compare_use(project):
    before = digests(project, "data", "models")
    assert "seed 2: beats17" in run("ecglens", "seeds", "beats17", cwd=project).stdout
    spread = pd.read_csv(project / "metrics/spread.csv").query("protocol == 'random' and measure == 'f1'")
    assert spread["seed"].tolist() == [0, 1, 2] and spread["value"].nunique() > 1
    assert digests(project, "data", "models") == before
    assert "seed 1" not in run("ecglens", "seeds", "beats17", cwd=project).stdout
    run("dvc", "repro", "--single-item", "report", cwd=project)
    assert "## The variance across seeds" in (project / "docs/results.md").read_text()
    set_params(project, {"train.beats17.fit.epochs": 1})
    run("dvc", "repro", cwd=project)
    assert "## The variance across seeds" not in (project / "docs/results.md").read_text()
    assert "intervals include the variance across seeds" in run("ecglens", "compare", "HEAD", cwd=project).stdout


def test_a_database_that_no_study_reads_reruns_nothing(project, raw):
    shutil.copytree(raw / "simulated", project / "data/raw/other")
    assert stages_run(run("dvc", "repro", cwd=project).stdout) == {"index"}

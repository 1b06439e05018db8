import json

import pytest
from click.testing import CliRunner

from ecglens.cli.results import results, results_table
from ecglens.core.errors import EcglensError
from tests.evaluation.predictions import make_predictions, run_evaluate

SCORES = dict.fromkeys(["accuracy", "sensitivity", "specificity", "precision", "f1", "f1_high"], 1) | {"f1_low": 0.9999}


def write_project(folder, summaries):
    (folder / "params.yaml").write_text(json.dumps({"evaluate": {name: {} for name in summaries}}))
    (folder / "metrics").mkdir()
    for name, summary in summaries.items():
        if summary is not None:
            (folder / f"metrics/{name}.json").write_text(json.dumps(summary))


def test_the_table_shows_what_evaluate_wrote_from_any_folder_of_the_project(tmp_path, monkeypatch):
    run_evaluate(tmp_path, "own", make_predictions(), simulated=True, unit="record")
    scores = json.loads((tmp_path / "metrics/own.json").read_text())["patient"]
    monkeypatch.chdir(tmp_path / "metrics")
    output = CliRunner().invoke(results).stdout
    cells = output.splitlines()[1].split()
    assert cells[:3] == ["own", "inter-patient", f"{100 * scores['accuracy']:.1f}"]
    assert cells[-1] == f"{100 * scores['auroc']:.1f}"
    assert all(remark in output for remark in ("SIMULATED", "Scored per record: own", "Multi-label"))


@pytest.mark.parametrize("length", [5, 26, 27, 130])
def test_the_table_fits_100_columns_and_keeps_the_whole_name(tmp_path, length):
    write_project(tmp_path, {"x" * length: {"random": SCORES, "patient": SCORES | {"auroc": 1}}})
    table = results_table(tmp_path)
    assert max(map(len, table.splitlines())) <= 100 and "x" * length in table.replace("\n", "")


def test_old_metrics_and_studies_that_have_not_run_are_shown_as_such(tmp_path):
    write_project(tmp_path, {"old": {"patient": SCORES}, "new": None})
    lines = results_table(tmp_path).splitlines()
    assert lines[1].split()[-1] == "-" and lines[-1] == "No scores yet (run `dvc repro`): new."


def test_a_project_without_studies_says_how_to_add_one(tmp_path):
    write_project(tmp_path, {})
    assert "ecglens study add" in results_table(tmp_path)


@pytest.mark.parametrize("summary", [[1], {"patient": 1}, {"patient": {"f1": "high"}}])
def test_a_damaged_file_is_named(tmp_path, summary):
    write_project(tmp_path, {"x": summary})
    with pytest.raises(EcglensError, match=r"x\.json is damaged"):
        results_table(tmp_path)


def test_external_scores_follow_those_of_their_study(tmp_path):
    write_project(tmp_path, {"a": {"patient": SCORES}, "b": {"validation": SCORES}, "site": {"external": SCORES}})
    (tmp_path / "params.yaml").write_text("{evaluate: {a: {}, b: {}}, validate: {site: {study: a}}}")
    table = results_table(tmp_path)
    rows = [line.split()[:2] for line in table.splitlines()[1:4]]
    assert rows == [["a", "inter-patient"], ["site", "external"], ["b", "validation"]]
    assert "saved model of a: site." in table


def test_scores_are_shown_and_marked_while_the_lock_is_in_conflict_or_missing(tmp_path):
    write_project(tmp_path, {"a": {"patient": SCORES}})
    (tmp_path / "dvc.lock").write_text("stages:\n<<<<<<< HEAD\n  a: 1\n")
    table = results_table(tmp_path)
    assert "inter-patient *" in table and "dvc.lock cannot be read" in " ".join(table.split())
    (tmp_path / "dvc.lock").rename(tmp_path / "dvc.yaml")
    assert "not those that dvc.lock records: a." in results_table(tmp_path)

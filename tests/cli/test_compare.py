import json

import pandas as pd
import pytest
from click.testing import CliRunner

from ecglens.cli.compare import compare
from ecglens.cli.comparison.models import compare_models
from ecglens.cli.comparison.studies import compare_revisions
from ecglens.core.errors import EcglensError
from ecglens.evaluation.scores.metrics import MEASURES
from ecglens.evaluation.scores.spread import COLUMNS
from tests.evaluation.predictions import binary_predictions, make_predictions, run_evaluate
from tests.support import cli, commit, run


def write_run(folder, right, size=32, tested="same", seed=0, precision="float32"):
    """Twenty patients with 100 segments of each class, of which `right(patient)` are called rightly."""
    rows = [
        ("patient", f"p{n}", label, called, right(n) if label == called else 100 - right(n))
        for n in range(20)
        for label in "ab"
        for called in "ab"
    ]
    (folder / "metrics/x").mkdir(parents=True, exist_ok=True)
    pd.DataFrame(rows, columns=["protocol", "patient", "label", "predicted", "count"]).to_csv(
        folder / "metrics/x/patients.csv", index=False
    )
    about = {
        "simulated": False,
        "classes": ["a", "b"],
        "positive": "b",
        "computed_in": precision,
        "tested": {"patient": {"segments": 4000, "sha256": tested}},
    }
    (folder / "metrics/x/study.json").write_text(json.dumps(about))
    (folder / "params.yaml").write_text(
        json.dumps({"seed": seed, "encode": {"x": {"size": size}}, "evaluate": {"x": {"headline": "m"}}})
    )


@pytest.fixture
def repo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("git", "init", "-q", cwd=tmp_path)
    write_run(tmp_path, lambda n: 50 + 2 * n)
    commit(tmp_path)
    return tmp_path


def test_pairing_finds_a_gain_far_smaller_than_the_spread_between_patients(repo):
    write_run(repo, lambda n: 51 + 2 * n, size=48)
    (section,) = compare_revisions("HEAD", None).sections
    assert section.parameters == [("encode.x.size", 32, 48)]
    assert section.changes[0][2:] == pytest.approx((0.69, 0.70, 0.01, 0.01))
    assert "+1.00 to +1.00  better" in cli("compare", "HEAD").stdout


def test_a_gain_from_one_patient_is_within_noise(repo):
    write_run(repo, lambda n: 90 if n == 0 else 50 + 2 * n)
    commit(repo)
    assert (
        "| patient | accuracy | 69.00 | 71.00 | +2.00 | +0.00 to +6.00 | within noise |"
        in cli("compare", "HEAD~", "HEAD", "--markdown").stdout
    )


def test_different_test_sets_are_not_paired(repo):
    write_run(repo, lambda n: 99, tested="other")
    output = cli("compare", "HEAD").stdout
    assert "the test sets differ" in output and "better" not in output


def test_names_stay_text(repo):
    name = "$(touch${IFS}ran)<b>|`x`"
    run("git", "branch", name, cwd=repo)
    assert r"From \$(touch\${IFS}ran)\<b\>\|\`x\` to" in cli("compare", name, "--markdown").stdout
    assert "is not a revision" in cli("compare", "--", "--output=ran").stderr
    assert not (repo / "ran").exists()


def write_spread(folder, values):
    rows = [("x", "patient", key, seed, value) for key in MEASURES for seed, value in enumerate(values)]
    pd.DataFrame(rows, columns=COLUMNS).to_csv(folder / "metrics/spread.csv", index=False)


@pytest.mark.parametrize(("gain", "verdict"), [(2, "within noise"), (-2, "within noise"), (11, "better")])
def test_a_change_that_a_seed_could_give_is_neither_better_nor_worse(repo, gain, verdict):
    write_spread(repo, [0.69, 0.70, 0.68])
    write_run(repo, lambda n: 50 + gain + 2 * n, seed=1)
    output = cli("compare", "HEAD").stdout
    assert output.count(verdict) == 5 and "include the variance across seeds" in output


@pytest.mark.parametrize("change", [{"seed": 1}, {"precision": "bfloat16"}])
def test_without_a_spread_another_draw_may_be_luck(repo, change):
    write_run(repo, lambda n: 52 + 2 * n, **change)
    output = cli("compare", "HEAD").stdout
    assert output.count("may be luck") == 5 and "variance across seeds is not known" in output
    assert ("float32 and bfloat16" in output) == ("precision" in change)


def summary_of(folder):
    return json.loads((folder / "metrics/own.json").read_text())["patient"]


@pytest.mark.parametrize("multi_label", [True, False])
def test_records_stay_paired_when_their_segments_change(repo, multi_label):
    run_evaluate(repo, "own", make_predictions(multi_label=multi_label, skill=0.1), unit="record")
    commit(repo)
    before = summary_of(repo)
    run_evaluate(repo, "own", make_predictions(multi_label=multi_label, skill=0.4, per_record=3), unit="record")
    changes = compare_revisions("HEAD", None).sections[-1].changes
    assert [change.measure for change in changes] == [*MEASURES, "auroc"]
    for change in changes:
        assert (change.old, change.new) == pytest.approx(
            (before[change.measure], summary_of(repo)[change.measure]), abs=1e-5
        )
        assert change.low < change.new - change.old < change.high
    assert changes[-1].low > 0


def test_a_revision_without_auroc_is_compared_on_the_other_scores(repo):
    run_evaluate(repo, "own", make_predictions(multi_label=False, skill=0.1))
    (repo / "metrics/own/auroc.csv").unlink()
    commit(repo)
    run_evaluate(repo, "own", make_predictions(multi_label=False, skill=0.4))
    output = cli("compare", "HEAD").stdout
    assert output.count("better") == 5 and "AUROC is left out" in output


def test_a_project_without_studies_can_be_compared(repo):
    (repo / "params.yaml").write_text("seed: 0\nevaluate:\n")
    assert "There are no scores in the work tree" in cli("compare", "HEAD").stdout


def test_two_models_of_one_run_are_compared(repo):
    good = binary_predictions()
    poor = good.assign(model="poor", score_AF=0.5, score_N=0.5, predicted="N")
    run_evaluate(repo, "own", pd.concat([good, poor]), positive="AF")
    changes = {change.measure: change for change in compare_models("own", "poor", None).sections[0].changes}
    assert changes["accuracy"].old == pytest.approx((good["label"] == "N").mean())
    assert changes["auroc"].old == 0.5 and 0 < changes["auroc"].low < changes["auroc"].new - 0.5
    lines = CliRunner().invoke(compare, ["--study", "own", "m", "poor"]).output.splitlines()
    assert [line.split()[-1] for line in lines if " brier " in line or " auroc " in line] == ["worse", "worse"]
    with pytest.raises(EcglensError, match="Did you mean 'poor'"):
        compare_models("own", "pour", "m")

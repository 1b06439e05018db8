from ecglens.cli.project.seed_runs import _prepare_scratch
from ecglens.evaluation.scores.params import EvaluateParams
from tests.support import load_yaml


def test_a_further_seed_can_be_scored_without_the_baseline_that_it_does_not_train(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    train, evaluate = {"models": {"large": {}, "small": {}}}, {"headline": "large", "baseline": "small"}
    _prepare_scratch(tmp_path / "scratch", {"train": {"s": train}, "evaluate": {"s": evaluate}}, seed=1)
    params = load_yaml(tmp_path / "scratch/params.yaml")
    trained = list(params["train"]["s"]["models"])
    assert trained == ["large"]
    assert not list(EvaluateParams(**params["evaluate"]["s"]).faults(None, trained, "evaluate.s"))

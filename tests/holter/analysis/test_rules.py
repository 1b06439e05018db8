"""The configuration of the rules, and the files that lie beside the weights."""

import json
import shutil
from dataclasses import replace

import pytest

from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.holter.analysis import chain
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.rules import Rules
from ecglens.holter.analysis.steps import label_lead
from ecglens.holter.analysis.tables import tabulate
from ecglens.io.leads import array_lead
from ecglens.models.inference.study_model import StudyModel
from tests.support import ROOT


@pytest.fixture
def weights(tmp_path, monkeypatch):
    folder = shutil.copytree(chain.SHIPPED, tmp_path / "weights")
    monkeypatch.setattr(chain, "SHIPPED", folder)
    return folder


def test_the_shipped_rules_are_those_that_the_audits_score():
    shipped = json.loads((chain.SHIPPED / "rules.json").read_text())
    assert shipped == Rules().model_dump(), "write Rules().model_dump_json(indent=2) to ecglens/weights/rules.json"
    assert chain.shipped_rules().version == Rules().version


def test_the_manual_lists_every_rule():
    page = (ROOT / "docs/analyze.md").read_text()
    assert [name for name in Rules.model_fields if f"`{name}`" not in page] == []


def test_a_changed_threshold_keeps_the_others_and_changes_the_version():
    rules = validate(Rules, {"af_episodes": {"min_s": 10}}, "rules")
    assert (rules.af_episodes.min_s, rules.af_episodes.min_beats, rules.short_alarms) == (10, 8, Rules().short_alarms)
    assert len({rules.version, Rules().version, Rules().without("short_alarms").version}) == 3


def test_an_unknown_threshold_is_refused_by_name():
    with pytest.raises(EcglensError, match=r"rules\.af_episodes\.shortest: unknown key"):
        validate(Rules, {"af_episodes": {"shortest": 10}}, "rules")


def test_the_rules_beside_the_weights_apply(weights):
    (weights / "rules.json").write_text('{"short_alarms": {"enabled": false}}')
    assert chain.load_models().versions["rules"] == Rules().without("short_alarms").version


def test_weights_without_the_two_files_give_the_same_chain(weights):
    versions = chain.load_models().versions
    (weights / "chain.json").unlink()
    (weights / "rules.json").unlink()
    assert chain.load_models().versions == versions
    shutil.copytree(weights / "holter_beats", weights / "another")
    with pytest.raises(EcglensError, match="another and holter_beats are all models of beats"):
        chain.load_models()


def test_a_missing_model_is_named_by_its_job(weights):
    shutil.rmtree(weights / "holter_af")
    assert chain.load_models().rhythm is None
    shutil.rmtree(weights / "holter_beats")
    with pytest.raises(EcglensError, match="no model for the job 'beats'"):
        chain.load_models()


def test_switching_off_rules_that_do_not_fire_changes_nothing_and_runs_no_network(sinus, monkeypatch):
    models, outputs = chain.load_models(), ModelOutputs(array_lead("II", sinus[0], 250))
    expected = tabulate(label_lead(outputs, models))
    monkeypatch.delattr(StudyModel, "scores")
    for name in models.rules.scored_names():
        found = tabulate(label_lead(outputs, replace(models, rules=models.rules.without(name))))
        assert found.beats[["sample", "label"]].equals(expected.beats[["sample", "label"]]), name
        assert found.episodes.equals(expected.episodes), name

"""What users stored with a released format must open whole. The files are of simulated patients, and never change."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecglens
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.datasets.fetch import FetchParams
from ecglens.datasets.simulate import SimulateParams
from ecglens.evaluation.report.notes import ReportParams
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.features.entropy import SelectParams
from ecglens.features.params import EmbedParams
from ecglens.holter.audit.reference import Ec57Params
from ecglens.holter.audit.runner import AuditParams
from ecglens.holter.detector.training import DetectParams
from ecglens.holter.training.params import MixParams
from ecglens.images.params import EncodeParams
from ecglens.models.classifiers.params import ClassifyParams
from ecglens.models.networks.params import TrainParams
from ecglens.segments.params import SegmentParams
from ecglens.segments.splits.protocols import SplitParams
from tests.support import ROOT, cli

BY_STUDY = {"segment": SegmentParams, "split": SplitParams, "encode": EncodeParams, "embed": EmbedParams}
BY_STUDY |= {"select": SelectParams, "classify": ClassifyParams, "train": TrainParams, "evaluate": EvaluateParams}


@pytest.fixture(params=["1"])
def stored(request):
    return ROOT / "tests/stored" / request.param


def holds(found, written):
    """Whether every value that was written is there. A later version may add keys."""
    if isinstance(written, dict):
        return all(key in found and holds(found[key], value) for key, value in written.items())
    if isinstance(written, list):
        return len(found) == len(written) and all(map(holds, found, written))
    return found == written


def test_every_section_of_the_parameters_opens(stored, monkeypatch):
    monkeypatch.chdir(stored)
    sections = {f"{stage}.{study}": model for stage, model in BY_STUDY.items() for study in look_up(stage)}
    sections |= {f"fetch.{name}": SimulateParams if name == "simulated" else FetchParams for name in look_up("fetch")}
    sections |= {"detect": DetectParams, "ec57": Ec57Params, "report": ReportParams}
    assert len(sections) > 40 and load_seed() == 0
    for name, model in sections.items():
        assert holds(load_params(name, model).model_dump(), look_up(name)), name


@pytest.mark.parametrize(
    ("name", "models"), [("holter", ["detector", "holter_beats", "holter_vtvf"]), ("papers", ["detector", "beats17"])]
)
def test_the_models_give_the_stored_analysis_again(stored, tmp_path, name, models):
    options = [part for model in models for part in ("--model", stored / "models" / model)]
    options += ["--model", stored / "models/holter_vtvf"] * (name == "papers")
    assert cli("analyze", stored / "simulated.npy", "--rate", 250, "--out", tmp_path, *options).exit_code == 0
    old, new = stored / "analyses" / name / "simulated", tmp_path / "simulated"
    for table in ("beats.csv", "episodes.csv"):
        written = pd.read_csv(old / table)
        pd.testing.assert_frame_equal(pd.read_csv(new / table)[written.columns], written, atol=0.01, check_exact=False)
    written = json.loads((old / "summary.json").read_text())
    assert holds(json.loads((new / "summary.json").read_text()) | {"source": written["source"]}, written)
    marks = wfdb.rdann(str(old / "simulated"), "lens")
    assert set(pd.read_csv(old / "beats.csv")["sample"]) <= set(marks.sample)


def test_the_classifier_tells_sinus_rhythm_from_fibrillation(stored, tmp_path):
    model = stored / "models/ventricular"
    assert cli("analyze", stored / "simulated.npy", "--rate", 250, "--out", tmp_path, "--model", model).exit_code == 0
    written = pd.read_csv(stored / "analyses/classifier/simulated/episodes.csv")
    assert "VT/VF" in set(written["label"])
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "simulated/episodes.csv"), written, atol=0.01, check_exact=False
    )


def test_the_ensembles_of_format_2_give_the_stored_analysis_again(tmp_path):
    stored = ROOT / "tests/stored/2"
    options = [part for model in sorted((stored / "models").iterdir()) for part in ("--model", model)]
    assert cli("analyze", stored / "simulated.npy", "--rate", 250, "--out", tmp_path, *options).exit_code == 0
    assert "AF" in set(pd.read_csv(stored / "analysis/episodes.csv")["label"])
    for table in ("beats.csv", "episodes.csv"):
        written = pd.read_csv(stored / "analysis" / table)
        found = pd.read_csv(tmp_path / "simulated" / table)[written.columns]
        pd.testing.assert_frame_equal(found, written, atol=0.01, check_exact=False)


@pytest.mark.parametrize("name", ["several_labels", "several_leads_network"])
def test_the_models_of_format_3_give_the_stored_scores_again(name):
    stored = ROOT / "tests/stored/3"
    model = ecglens.load_model(stored / "models" / name)
    written = pd.read_csv(stored / "scores" / f"{name}.csv")
    assert model.classes == list(written.columns) and len(model.thresholds) == len(model.classes)
    np.testing.assert_allclose(model.predict_proba(np.load(stored / "segments.npy"), 125), written, atol=0.01)


@pytest.mark.filterwarnings("ignore:.* is not given")
@pytest.mark.parametrize(("name", "needs_code"), [("fused", False), ("own_code", True)])
def test_the_models_of_format_4_give_the_stored_scores_again(monkeypatch, name, needs_code):
    """`fused` carries a small ECG network of its own, and `own_code` the checksum of its backbone and a skops file."""
    stored = ROOT / "tests/stored/4"
    monkeypatch.chdir(stored)
    monkeypatch.delitem(sys.modules, "networks", raising=False)
    try:
        model = ecglens.load_model(stored / "models" / name, allow_code=needs_code)
        scores = model.predict_proba(np.load(ROOT / "tests/stored/3/segments.npy"), 125)
    finally:
        for module in ("networks", "networks.mine"):
            sys.modules.pop(module, None)
    written = pd.read_csv(stored / "scores" / f"{name}.csv")
    assert model.classes == list(written.columns) and np.ptp(written["CHF"]) > 0.3
    np.testing.assert_allclose(scores, written, atol=0.01)


@pytest.mark.parametrize(("version", "name"), [("3", "beat_views"), ("4", "beat_surroundings")])
def test_a_classifier_of_beats_gives_the_stored_analysis_again(tmp_path, version, name):
    signal, stored = ROOT / "tests/stored/2/simulated.npy", ROOT / "tests/stored" / version
    models = [
        *(ROOT / "tests/stored/2/models" / name for name in ("detector", "holter_vtvf", "holter_af")),
        stored / "models" / name,
    ]
    options = [part for model in models for part in ("--model", model)]
    assert cli("analyze", signal, "--rate", 250, "--out", tmp_path, *options).exit_code == 0
    written = pd.read_csv(stored / "analysis/beats.csv")
    assert len(written) > 100 and written["confidence"].nunique() > 10
    found = pd.read_csv(tmp_path / "simulated/beats.csv")[written.columns]
    pd.testing.assert_frame_equal(found, written, atol=0.01, check_exact=False)


@pytest.mark.parametrize("version", ["2", "3", "4"])
def test_the_sections_of_the_later_formats_open(monkeypatch, version):
    monkeypatch.chdir(ROOT / "tests/stored" / version)
    for stage, model in (BY_STUDY | {"mix": MixParams, "audit": AuditParams}).items():
        for name in (f"{stage}.{key}" for key in look_up(stage)):
            assert holds(load_params(name, model).model_dump(), look_up(name)), name

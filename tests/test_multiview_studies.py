"""Each multi-view study must be scored on exactly the rows and folds of the study that it is compared with."""

import pandas as pd
import pytest
from ruamel.yaml import YAML

import ecglens
from tests.stages.running import run_studies
from tests.support import ROOT, load_yaml

PARAMS = load_yaml(ROOT / "params.yaml")
BASE_STUDIES = [name.removesuffix("_multiview") for name in PARAMS["segment"] if name.endswith("_multiview")]


def test_every_paper_has_a_multiview_study():
    assert {"ventricular", "beats17", "aami5", "beats5", "heart_failure"} <= set(BASE_STUDIES)


@pytest.mark.parametrize("study", BASE_STUDIES)
def test_the_parameters_that_choose_rows_and_folds_are_the_same(study):
    base, multiview = (PARAMS["segment"][name] | {"describe": None} for name in (study, f"{study}_multiview"))
    assert base == multiview and PARAMS["split"][study] == PARAMS["split"][f"{study}_multiview"]


@pytest.mark.parametrize("studies", [("ventricular", "heart_failure"), ("beats17", "aami5", "beats5")])
def test_tasks_of_one_kind_share_one_recipe(studies):
    for section in ("encode", "embed", "select", "classify"):
        first, *others = (PARAMS[section][f"{study}_multiview"] for study in studies)
        assert all(other == first for other in others), section


@pytest.mark.parametrize("study", ["ventricular", "aami5"])
def test_the_stages_give_both_studies_the_same_rows_and_folds(raw, tmp_path, study):
    names, simulated = (study, f"{study}_multiview"), {"records": ["simulated/arr*", "simulated/nsr*"], "per_class": 10}
    params = {
        "seed": 0,
        "segment": {name: PARAMS["segment"][name] | simulated for name in names},
        "split": {name: PARAMS["split"][name] | {"folds": 2} for name in names},
    }
    YAML().dump(params, tmp_path / "params.yaml")
    (tmp_path / "data").mkdir()
    (tmp_path / "data/raw").symlink_to(raw)
    run_studies(tmp_path, names, ["segment", "split"])
    base, multiview = (ecglens.load_study(name, tmp_path).segments for name in names)
    assert len(base) >= 20 and set(base["fold_random"]) == set(base["fold_patient"]) == {0, 1}
    pd.testing.assert_frame_equal(base, multiview)

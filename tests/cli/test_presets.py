import shutil

import pytest

from tests.support import ROOT, cli, load_yaml, set_params


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "params.yaml", tmp_path)
    return tmp_path


def test_a_preset_merges_removes_and_keeps_comments(folder):
    assert cli("preset", "paper").exit_code == 0
    params, text = load_yaml(folder / "params.yaml"), (folder / "params.yaml").read_text()
    assert list(params["embed"]["ventricular"]["backbones"]) == ["alexnet", "vgg19", "inception_v3"]
    assert params["encode"]["beats5"] == {"size": 187, "encodings": {"gasf": {}, "gadf": {}, "mtf": {}}}
    assert "# Naz et al. 2021" in text and "# the same patient as 202" in text
    assert cli("preset", "paper").exit_code == 0
    assert load_yaml(folder / "params.yaml") == params


def test_a_removed_study_stays_removed(folder):
    params = load_yaml(folder / "params.yaml")
    set_params(folder, {key: {"ventricular": params[key]["ventricular"]} for key in ("segment", "split", "encode")})
    cli("preset", "demo")
    assert list(load_yaml(folder / "params.yaml")["encode"]) == ["ventricular"]


def test_an_unknown_preset_or_a_used_folder_changes_nothing(folder):
    assert "no preset 'fast'. Name a YAML file, or one of demo, paper" in cli("init", "new", "--preset", "fast").stderr
    assert "is not an empty folder" in cli("demo", ".").stderr
    assert [path.name for path in folder.iterdir()] == ["params.yaml"]
    assert (folder / "params.yaml").read_bytes() == (ROOT / "params.yaml").read_bytes()

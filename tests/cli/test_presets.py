import shutil

import pytest

from ecglens.checks.project import check_before_fetch
from tests.support import ROOT, cli, load_yaml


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
    cli("study", "remove", *(set(load_yaml(folder / "params.yaml")["segment"]) - {"ventricular"}))
    cli("preset", "demo")
    assert list(load_yaml(folder / "params.yaml")["encode"]) == ["ventricular"]


def test_an_unknown_preset_or_a_used_folder_changes_nothing(folder):
    assert "no preset 'fast'. Name a YAML file, or one of demo, paper" in cli("init", "new", "--preset", "fast").stderr
    assert "is not an empty folder" in cli("demo", ".").stderr
    assert [path.name for path in folder.iterdir()] == ["params.yaml"]
    assert (folder / "params.yaml").read_bytes() == (ROOT / "params.yaml").read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("split: {ventriculr: {folds: 5}}", "Did you mean 'ventricular'?"),
        ("segment: {ventriculr: {length: 512}}", "Did you mean 'ventricular'?"),
        ("train: {beats71: null}", "Did you mean 'beats17'?"),
        ("segmnt: {ventricular: {length: 512}}", "Did you mean 'segment'?"),
    ],
)
def test_a_misspelt_name_is_refused_with_the_nearest_one(folder, text, message):
    (folder / "mine.yaml").write_text(f"seed: 5\n{text}")
    result = cli("preset", "mine.yaml")
    assert result.exit_code == 1 and message in result.stderr
    assert (folder / "params.yaml").read_bytes() == (ROOT / "params.yaml").read_bytes()


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "presets").glob("*.yaml")))
def test_a_built_in_preset_adds_no_study_or_download_to_a_small_project(folder, name):
    cli("study", "remove", *(set(load_yaml(folder / "params.yaml")["segment"]) - {"beats5"}))
    before = load_yaml(folder / "params.yaml")
    result = cli("preset", name)
    after = load_yaml(folder / "params.yaml")
    assert result.exit_code == 0 and "Skipped" in result.stdout
    assert list(after) == list(before) and list(after["fetch"]) in (["mitdb"], ["simulated"])
    assert {study for section in ("segment", "split", "embed", "train") for study in after[section]} == {"beats5"}
    assert check_before_fetch(folder).lines() == []


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "presets").glob("*.yaml")))
def test_a_built_in_preset_leaves_valid_parameters(folder, name):
    assert "Changed params.yaml" in cli("preset", name).stdout
    assert check_before_fetch(folder).lines() == []

import shutil

import pytest

from ecglens.cli.project.studies import STUDY_SECTIONS, databases_used
from ecglens.cli.project.study_list import read_study_facts
from tests.support import ROOT, cli, load_yaml

BUILT_IN = load_yaml(ROOT / "params.yaml")
HOLTER = ["holter_beats", "holter_vtvf", "holter_af"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def keep_only(*names):
    assert cli("study", "remove", *(name for name in BUILT_IN["segment"] if name not in names)).exit_code == 0


def test_one_study_keeps_its_own_entries_and_databases_and_no_holter_stage(folder):
    keep_only("ventricular")
    params = load_yaml(folder / "params.yaml")
    assert list(params["fetch"]) == ["mitdb", "cudb", "vfdb"]
    assert {name for section in STUDY_SECTIONS for name in params.get(section, ())} == {"ventricular"}
    assert params["segment"]["ventricular"] == BUILT_IN["segment"]["ventricular"]
    assert list(load_yaml(folder / "dvc.yaml")["stages"])[-1] == "report"
    assert "Holter tool" not in (folder / "dvc.yaml").read_text()


def test_removing_every_study_and_adding_them_back_restores_the_project(folder):
    keep_only()
    assert load_yaml(folder / "params.yaml")["fetch"] == {}
    assert cli("study", "add", *BUILT_IN["segment"]).exit_code == 0
    assert load_yaml(folder / "params.yaml") == BUILT_IN
    assert "# Naz et al. 2021" in (folder / "params.yaml").read_text()
    assert (folder / "dvc.yaml").read_text() == (ROOT / "dvc.yaml").read_text()


def test_one_holter_study_brings_the_detector_and_all_three_bring_the_audits(folder):
    keep_only()
    cli("study", "add", HOLTER[0])
    assert list(load_yaml(folder / "dvc.yaml")["stages"])[-4:] == ["report", "detect", "evaluate_detector", "mix"]
    cli("study", "add", *HOLTER[1:])
    params = load_yaml(folder / "params.yaml")
    assert params["audit"] == BUILT_IN["audit"] and set(params["fetch"]) == databases_used(params)


def test_a_study_added_to_a_demo_uses_the_simulated_patients(folder):
    keep_only("ventricular")
    cli("preset", "demo")
    assert cli("study", "add", "beats5", *HOLTER).exit_code == 0
    params = load_yaml(folder / "params.yaml")
    assert list(params["fetch"]) == ["simulated"] and databases_used(params) == {"simulated"}


def test_adding_a_study_again_keeps_the_users_changes(folder):
    text = (folder / "params.yaml").read_text().replace("length: 1024", "length: 576  # ours")
    (folder / "params.yaml").write_text(text)
    assert "already has ventricular" in cli("study", "add", "ventricular").stdout
    assert (folder / "params.yaml").read_text() == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("study add beats5 ventriculr", "Did you mean 'ventricular'?"),
        ("study remove beats5 ventriculr", "Did you mean 'ventricular'?"),
        ("study remove ..", "there is no study '..'"),
        ("init new --study ventriculr", "Did you mean 'ventricular'?"),
        ("init new --study beats5 --empty", "cannot be used together"),
        ("demo new --study ptbxl", "cannot run on the demo's simulated patients"),
    ],
)
def test_a_bad_name_changes_nothing(folder, arguments, message):
    result = cli(*arguments.split())
    assert result.exit_code != 0 and message in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["dvc.yaml", "params.yaml"]
    assert (folder / "params.yaml").read_bytes() == (ROOT / "params.yaml").read_bytes()


def test_the_list_describes_every_study_within_100_columns(folder):
    facts = read_study_facts()
    assert set(facts["studies"]) == set(BUILT_IN["segment"]) and set(facts["download_mb"]) == set(BUILT_IN["fetch"])
    keep_only("beats5")
    lines = cli("study", "list").stdout.splitlines()
    assert max(map(len, lines)) <= 100 and "?" not in "".join(lines)
    assert [line.split()[1] for line in lines[:-1] if line.startswith("*")] == ["beats5"]


def test_removing_a_study_keeps_the_outputs_of_the_teams_own_stages(folder):
    outputs = {"segment@beats5": "data/segments/beats5", "review@beats5": "data/reviewed/beats5"}
    lock = "".join(f"  {stage}:\n    outs:\n    - path: {path}\n" for stage, path in outputs.items())
    (folder / "dvc.lock").write_text(f"schema: '2.0'\nstages:\n{lock}")
    for path in outputs.values():
        (folder / path).mkdir(parents=True)
    assert cli("study", "remove", "beats5").exit_code == 0
    assert [path for path in outputs.values() if (folder / path).exists()] == ["data/reviewed/beats5"]
    assert list(load_yaml(folder / "dvc.lock")["stages"]) == ["review@beats5"]


@pytest.mark.parametrize(("name", "studies_left"), [("site", ["ventricular"]), ("ventricular", [])])
def test_a_validation_is_removed_by_its_name_or_with_its_study(folder, name, studies_left):
    params = "{segment: {ventricular: {}}, validate: {site: {study: ventricular}}}"
    (folder / "params.yaml").write_text(params)
    (folder / "data/raw/site").mkdir(parents=True)
    (folder / "metrics/site").mkdir(parents=True)
    assert "Kept data/raw/site" in cli("study", "remove", name).stdout and not (folder / "metrics/site").exists()
    params = load_yaml(folder / "params.yaml")
    assert (params["validate"], list(params["segment"])) == ({}, studies_left)

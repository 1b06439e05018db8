"""Projects that hold only some studies, with real git and DVC."""

import json
import re
import shutil

import pytest

from tests.support import ROOT, commit, digests, load_yaml, run, small_demo_preset, stages_run

pytestmark = [pytest.mark.xdist_group("small")]


def assert_dvc_is_content(project):
    assert json.loads(run("dvc", "status", "--json", cwd=project).stdout) == {}
    for view in ("metrics", "plots"):
        assert not re.search("(?i)warning|failed|error:", run("dvc", view, "diff", cwd=project).stdout)


def test_the_tutorial_runs_and_the_teammate_reruns_nothing(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    assert "pip install" in blocks[0]  # The fixture `installed_demo` tests installing.
    (tmp_path / "small.yaml").write_text(small_demo_preset())
    script = "echo NEXT BLOCK\n".join(blocks[1:]).replace("init my-project", "init my-project --preset small.yaml")
    identity = {f"GIT_{role}_{key}": "test@localhost" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
    output = run("bash", "-eo", "pipefail", "-c", script, cwd=tmp_path, env=identity | {"DVC_PAGER": "cat"}).stdout
    _, first, branch, diff, _, teammate, views, _ = output.split("NEXT BLOCK\n")
    assert not re.search("WARNING|ERROR|failed", output)
    assert {name.partition("@")[2] for name in stages_run(first)} == {"", "simulated", "ventricular"}
    assert "segment@ventricular" in stages_run(branch) and "fetch@simulated" not in stages_run(branch)
    assert re.search(r"segment\.ventricular\.length +1024 +576", diff) and "patient.f1" in diff
    assert "up to date" in teammate and stages_run(teammate) == set()
    assert max(len(line) for line in views.splitlines() if "file://" not in line) <= 120
    changed = run("git", "diff", "--numstat", "main", "HEAD", "params.yaml", cwd=tmp_path / "my-project").stdout
    assert changed.split()[:2] == ["3", "3"]
    run("git", "switch", "--discard-changes", "main", cwd=tmp_path / "teammate")  # The last block changed its studies.
    run("dvc", "pull", cwd=tmp_path / "teammate")
    assert "up to date" in run("dvc", "status", cwd=tmp_path / "teammate").stdout


def test_removing_studies_leaves_no_trace_and_an_empty_project_runs(project):
    (project / "data/raw/mine").mkdir()
    (project / "data/raw/mine/notes.txt").write_text("mine")
    kept = digests(project, "models/beats17", "metrics/beats17", "data/raw/mine")
    run("ecglens", "study", "remove", "ventricular", cwd=project)
    assert "ventricular" not in "".join(load_yaml(project / "dvc.lock")["stages"])
    outputs = [project / name for name in ("data", "models", "metrics", "plots")]
    assert [path for folder in outputs for path in folder.rglob("ventricular*")] == []
    assert stages_run(run("dvc", "repro", cwd=project).stdout) <= {"check", "index", "report"}
    assert digests(project, "models/beats17", "metrics/beats17", "data/raw/mine") == kept
    commit(project)
    assert_dvc_is_content(project)

    run("ecglens", "study", "remove", "beats17", cwd=project)
    run("dvc", "repro", cwd=project)
    assert (project / "data/raw/mine/notes.txt").read_text() == "mine"
    commit(project)
    assert_dvc_is_content(project)


def test_a_clone_of_an_empty_project_runs(tmp_path):
    run("ecglens", "init", "empty", "--empty", cwd=tmp_path)
    run("git", "clone", "-q", "empty", "clone", cwd=tmp_path)
    assert stages_run(run("dvc", "repro", cwd=tmp_path / "clone").stdout) == {"code", "check", "index", "report"}
    commit(tmp_path / "clone")
    assert_dvc_is_content(tmp_path / "clone")


def test_an_unused_download_is_deleted_unless_the_user_changed_its_folder(tmp_path):
    """A stand-in for the fetch script writes the folders, so that DVC's record of them is real."""
    run("ecglens", "init", "new", "--study", "ventricular", "--study", "beats5", cwd=tmp_path)
    project = tmp_path / "new"
    (project / "stages/fetch.py").write_text(
        "import os, sys\nos.makedirs(f'data/raw/{sys.argv[1]}')\nopen(f'data/raw/{sys.argv[1]}/a.hea', 'w').close()"
    )
    run("dvc", "repro", "fetch", cwd=project)
    (project / "data/raw/cudb/patients.csv").write_text("record,patient\n")
    assert "Kept data/raw/cudb" in run("ecglens", "study", "remove", "ventricular", cwd=project).stdout
    assert sorted(path.name for path in project.glob("data/raw/*/")) == ["cudb", "mitdb"]
    assert list(load_yaml(project / "params.yaml")["fetch"]) == ["mitdb"]
    assert [name for name in load_yaml(project / "dvc.lock")["stages"] if "@" in name] == ["fetch@mitdb"]
    assert "data/raw/cudb" not in run("git", "status", "--porcelain", "-uall", cwd=project).stdout


def test_the_chain_can_name_another_beat_model_and_lose_the_default(tmp_path):
    run("ecglens", "init", "new", cwd=tmp_path)
    project = tmp_path / "new"
    (project / "mine.yaml").write_text("chain: {beats: aami5}")
    run("ecglens", "preset", "mine.yaml", cwd=project)
    run("ecglens", "study", "remove", "holter_beats", cwd=project)
    graph = run("dvc", "dag", "--dot", cwd=project).stdout
    assert '"train@aami5" -> "link@beats"' in graph and '"link@beats" -> "ec57"' in graph
    assert "holter_beats" not in graph and "default_beats" not in graph


def test_python_m_ecglens_analyzes_in_a_project_to_which_ship_has_written(tmp_path, raw):
    run("ecglens", "init", "new", cwd=tmp_path)
    (tmp_path / "new/ecglens/weights").mkdir(parents=True)  # This must not hide the installed package.
    for path in raw.glob("simulated/nsr03.*"):
        shutil.copy(path, tmp_path / "new")
    run("python", "-m", "ecglens", "analyze", "nsr03", "--out", "analyses", "--no-pages", cwd=tmp_path / "new")
    assert (tmp_path / "new/analyses/nsr03/beats.csv").is_file()

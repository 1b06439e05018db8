import shutil

import pytest

from ecglens.cli.project import template, upgrade
from ecglens.provenance.pin import pin_fault
from tests.support import RELEASES, ROOT, cli, digests, load_yaml, project_of_release

OWN_STAGE = """
  # Ours, above the stage.
  count:  # Ours, beside it.
    cmd: python -m stages.count
    deps: [stages/count.py, ecglens/core, data/raw]
artifacts: {ours: {path: models/ventricular}}
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Gives a new project of a release, or of today's code."""
    home = tmp_path_factory.mktemp("made")

    def make(release):
        if not (home / release).exists():
            project_of_release(release, home / release) if release != "today" else cli("init", home / release)
        return home / release

    return make


@pytest.fixture
def enter(made, tmp_path, monkeypatch):
    def copy_and_enter(release):
        folder = shutil.copytree(made(release), tmp_path / "ours", ignore=shutil.ignore_patterns(".git"))
        monkeypatch.chdir(folder)
        return folder

    return copy_and_enter


def append(path, text):
    path.parent.mkdir(exist_ok=True)
    with path.open("a") as stream:
        stream.write(text)


def test_a_new_project_holds_no_copy_of_the_package(made):
    project = made("today")
    assert not (project / "ecglens").exists() and pin_fault(project) is None
    assert load_yaml(project / "dvc.yaml")["stages"]["code"]["deps"] == ["stages", "networks", "requirements.txt"]


@pytest.mark.parametrize("release", RELEASES)
def test_a_released_project_becomes_a_new_one_and_keeps_what_is_the_teams(made, enter, release):
    project = enter(release)
    own = ["params.yaml", "presets/demo.yaml", "stages/count.py", "networks/tiny.py", "data/notes.txt", "report.yaml"]
    for name in [*own, ".gitignore", "requirements.txt"]:
        append(project / name, "# ours\n")
    append(project / "dvc.yaml", OWN_STAGE)
    text = (project / "dvc.yaml").read_text()
    (project / "dvc.yaml").write_text(text.replace("stages.encode ${key}", "stages.encode ${key}  # Ours, within."))
    before = {name: (project / name).read_bytes() for name in own}

    output = cli("upgrade").stdout
    assert "unedited copy of the package" in output and "stages/count.py" in output
    assert not (project / "ecglens").exists() and pin_fault(project) is None
    assert {name: (project / name).read_bytes() for name in own} == before
    assert all("# ours\n" in (project / name).read_text() for name in (".gitignore", "requirements.txt"))
    assert digests(project, "stages").items() - digests(made("today"), "stages").items() == {
        ("stages/count.py", digests(project, "stages")["stages/count.py"])
    }
    pipeline, todays = load_yaml(project / "dvc.yaml"), load_yaml(made("today") / "dvc.yaml")
    assert pipeline["stages"].pop("count")["deps"] == ["stages/count.py", "data/raw", "data/code/count.txt"]
    assert pipeline.pop("artifacts") and pipeline == todays
    text = (project / "dvc.yaml").read_text()
    assert "  # Ours, within.\n  encode:" in text and "# Ours, above the stage.\n  count:  # Ours, beside it." in text
    assert "up to date" in cli("upgrade").stdout


@pytest.mark.parametrize("release", RELEASES)
def test_edited_code_is_named_and_nothing_changes(enter, release):
    project = enter(release)
    edited = ["ecglens/core/files.py", "ecglens/images/ours.py", "stages/encode.py"]
    for name in edited:
        append(project / name, "x = 1\n")
    text = (project / "dvc.yaml").read_text()
    (project / "dvc.yaml").write_text(text.replace("cmd: python -m stages.split", "cmd: nice python -m stages.split"))
    before, result = digests(project, "."), cli("upgrade")
    named = [line.strip() for line in result.stderr.splitlines() if line.startswith("  ")]
    assert result.exit_code == 1 and named == [*edited, "the stage `split` in dvc.yaml"]
    assert digests(project, ".") == before


def test_windows_line_ends_are_no_edit_and_retrained_weights_stay(enter):
    project = enter(RELEASES[-1])
    for path in (project / "stages/encode.py", project / "ecglens/core/files.py", project / "dvc.yaml"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    (project / "ecglens/weights/detector/weights.safetensors").write_bytes(b"ours")
    assert cli("upgrade").exit_code == 0
    assert sorted(digests(project, "ecglens")) == [
        f"ecglens/weights/detector/{name}" for name in ("model.json", "weights.safetensors")
    ]


def test_an_edited_script_stays_until_a_later_ecglens_changes_it(enter, monkeypatch):
    project = enter("today")
    append(project / "stages/encode.py", "x = 1\n")
    later = template.project_files() | {"stages/split.py": b"later"}
    monkeypatch.setattr(upgrade, "project_files", lambda: later)
    output = cli("upgrade").stdout
    assert "Updated stages/split.py." in output and "Kept your params.yaml, stages/encode.py." in output
    later["stages/encode.py"] = b"later"
    assert "stages/encode.py" in cli("upgrade").stderr and (project / "stages/encode.py").read_text().endswith(
        "x = 1\n"
    )


def test_the_repository_of_ecglens_and_a_folder_without_a_project_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "has no params.yaml" in cli("upgrade").stderr
    for name in ("params.yaml", "dvc.yaml", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    assert "repository of ecglens itself" in cli("upgrade").stderr

import json
import re
import shutil

import pandas as pd
import pytest
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

from ecglens.cli.project.outdated import outdated_scores
from tests.support import ROOT, cli, commit, digests, run, set_params, stages_run

pytestmark = [pytest.mark.xdist_group("small")]
ONE_STUDY = ("dvc", "repro", "evaluate@ventricular")


def stages(*names):
    return {f"{name}@ventricular" for name in names}


def clone_of(project):
    run("git", "clone", "-q", project, "teammate", cwd=project.parent)
    return project.parent / "teammate"


@pytest.fixture
def s3(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    S3FileSystem(endpoint_url=url).mkdir("team")
    yield url
    server.stop()


@pytest.mark.parametrize("kind", ["folder", "s3"])
def test_a_teammate_pulls_and_runs_nothing(project, request, kind):
    run(
        "dvc",
        "remote",
        "add",
        "-d",
        "team",
        project.parent / "our storage" if kind == "folder" else "s3://team/ecg",
        cwd=project,
    )
    if kind == "s3":
        run("dvc", "remote", "modify", "team", "endpointurl", request.getfixturevalue("s3"), cwd=project)
    commit(project)
    run("dvc", "push", cwd=project)
    teammate = clone_of(project)
    run("dvc", "pull", cwd=teammate)
    assert outdated_scores(teammate, ["ventricular", "beats17"]) == {}
    assert stages_run(run("dvc", "repro", cwd=teammate).stdout) == set()
    assert digests(teammate, "data", "models") == digests(project, "data", "models")


def test_a_new_fold_count_reruns_little_and_a_teammate_gets_it_from_the_run_cache(project):
    run("dvc", "remote", "add", "-d", "team", project.parent / "storage", cwd=project)
    commit(project)
    teammate = clone_of(project)
    for folder in (project, teammate):
        set_params(folder, {"split.ventricular.folds": 4})
    assert stages_run(run("dvc", "repro", cwd=project).stdout) == {
        *stages("split", "select", "classify", "evaluate", "explain"),
        "check",
        "index",
        "report",
    }
    run("dvc", "push", "--run-cache", cwd=project)
    run("dvc", "pull", "--run-cache", "--allow-missing", cwd=teammate, check=False)
    assert stages_run(run("dvc", "repro", "--pull", "evaluate@ventricular", cwd=teammate).stdout) <= {
        "check",
        "index",
        *stages("evaluate"),
    }
    assert digests(teammate, "metrics") == digests(project, "metrics")


def test_a_branch_with_a_new_image_size_shows_its_change(project):
    run("git", "switch", "-qc", "smaller", cwd=project)
    set_params(project, {"encode.ventricular.size": 8})
    assert "older than the parameters" in run("ecglens", "compare", "main", cwd=project).stdout
    ran = stages_run(run("dvc", "repro", cwd=project).stdout)
    assert ran - {"check", "index"} == {
        *stages("encode", "illustrate", "embed", "select", "classify", "evaluate", "explain"),
        "report",
    }
    assert re.search(r"encode\.ventricular\.size +32 +8", run("dvc", "params", "diff", "main", cwd=project).stdout)
    assert list(json.loads(run("dvc", "metrics", "diff", "main", "--json", cwd=project).stdout)) == [
        "metrics/ventricular.json"
    ]
    plots = json.loads(
        run("dvc", "plots", "diff", "main", "--json", "--targets", "plots/ventricular/roc.csv", cwd=project).stdout
    )
    assert set(plots["data"]["plots/ventricular/roc.csv"][0]["revisions"]) == {"main", "workspace"}
    commit(project)
    output = run("ecglens", "compare", "origin/main", "HEAD", cwd=clone_of(project)).stdout
    assert "encode.ventricular.size: 32 -> 8" in output and re.search(r"patient +f1 .* to ", output)
    assert output.count("The scores are the same") == 1


def test_experiments_run_at_once_and_from_the_queue(project):
    project = project.rename(project.with_name("our project"))  # DVC's queue fails on a path that is not ASCII
    for key in ("name", "email"):  # DVC commits each experiment
        run("git", "config", f"user.{key}", "test@localhost", cwd=project)
    run("dvc", "exp", "run", "--queue", "-n", "queued", "-S", "select.ventricular.keep=0.1", ONE_STUDY[2], cwd=project)
    run("dvc", "exp", "run", "--run-all", cwd=project, timeout=300)
    output = run(
        "dvc", "exp", "run", "-n", "shorter", "-S", "segment.ventricular.length=512", ONE_STUDY[2], cwd=project
    ).stdout
    assert stages_run(output) - {"check", "index"} == stages(
        "segment", "split", "encode", "embed", "select", "classify", "evaluate"
    )
    (project.parent / "shown.csv").write_text(run("dvc", "exp", "show", "--csv", cwd=project).stdout)
    shown = pd.read_csv(project.parent / "shown.csv").set_index("Experiment").loc[["queued", "shorter"]]
    assert shown[["select.ventricular.keep", "segment.ventricular.length"]].to_numpy().tolist() == [
        [0.1, 1024],
        [0.5, 512],
    ]
    assert shown["metrics/ventricular.json:patient.f1"].between(0.3, 1).all()
    assert "the test sets differ" in run("ecglens", "compare", "HEAD", cwd=project).stdout


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_a_folder_of_records_becomes_a_study_as_the_docs_say(project, raw):
    folder = shutil.copytree(raw / "simulated", project / "data/raw/clinic")
    rows = [f"{path.stem};Patient {number // 2}" for number, path in enumerate(sorted(folder.glob("*.hea")))]
    (folder / "patients.csv").write_text("\n".join(["Record;Patient", *rows]), "utf-16")
    (project / "clinic.yaml").write_text(blocks_of("own-data.md", "yaml")[0])
    shutil.copy(folder / "arr00.dat", project / "new.dat")
    (project / "new.hea").write_text((folder / "arr00.hea").read_text().replace("arr00", "new"))
    run("bash", "-ec", blocks_of("own-data.md", "sh")[-1], cwd=project)
    assert json.loads((project / "metrics/clinic/study.json").read_text())["tested"]["patient"]["patients"] == 4
    assert {"normal", "ventricular"} <= set(pd.read_csv(project / "analyses/new/beats.csv")["label"])

    # A corrected table marks this study alone: at once, in a clone once `dvc add` has seen it, and after `index`.
    studies, marked = ["ventricular", "clinic"], {"clinic": "older than the data"}
    assert outdated_scores(project, studies) == {}
    (folder / "patients.csv").write_text("\n".join(["Record;Patient", *rows[:-1], rows[-1][:-1] + "0"]), "utf-16")
    assert outdated_scores(project, studies) == marked
    run("dvc", "add", folder, cwd=project)
    commit(project)
    assert outdated_scores(clone_of(project), studies) == marked
    run("dvc", "repro", "index", cwd=project)
    assert outdated_scores(project, studies) == marked


def test_the_example_of_extending_runs(project, tmp_path):
    for block in blocks_of("extending.md", "python"):
        (project / re.match(r"# (networks/\S+)", block)[1]).write_text(block)
    (project / "mine.yaml").write_text(blocks_of("extending.md", "yaml")[0])
    run("bash", "-ec", blocks_of("extending.md", "sh")[0], cwd=project)
    assert "params.yaml is valid." in run("ecglens", "check", cwd=project).stdout
    models = pd.read_csv(project / "metrics/ventricular/models.csv").set_index(["protocol", "model"])
    assert models["accuracy"]["random", "thumbnail/nearest_mean"] > 0.7
    assert "--allow-code" in cli("analyze", "any", "--model", project / "models/ventricular", "--out", tmp_path).stderr

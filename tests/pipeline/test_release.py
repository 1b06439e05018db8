"""Each release's `params.yaml` runs under today's dvc.yaml, and everything that it wrote is still written."""

import json
import re

import pandas as pd
import pytest

from ecglens.core.params import dotted_items
from tests.support import ROOT, cli, digests, load_yaml, run, run_in_one_process, set_params, with_short_training

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    """Gives the project in which the parameters of format 1 or 2 have run."""
    projects = {}

    def run_format(number):
        if number not in projects:
            project = tmp_path_factory.mktemp("release")
            assert cli("init", project).exit_code == 0
            released = (ROOT / f"tests/stored/{number}/params.yaml").read_text()
            (project / "params.yaml").write_text(with_short_training(released))
            if number == 1:
                set_params(project, {"classify.ventricular.sweep": [0.1]})  # or its table would not be written
            plan = run("dvc", "repro", "--dry", "--force", cwd=project).stdout
            commands = re.findall(r"(?m)^> python -m (.+)$", plan)
            assert len(commands) >= 50
            run_in_one_process(commands, project)
            projects[number] = project
        return projects[number]

    return run_format


@pytest.mark.parametrize("number", [1, 2])
def test_every_file_key_and_column_is_still_written(rerun, number):
    for name, written in json.loads((ROOT / f"tests/pipeline/written_by_format_{number}.json").read_text()).items():
        path = rerun(number) / name
        assert path.is_file()
        if name.endswith(".csv"):
            assert [key for key in pd.read_csv(path) if key in written.split(",")] == written.split(","), name
        elif name.endswith(".json"):
            found = [key for key, _ in dotted_items(json.loads(path.read_text()))]
            assert [key for key in found if key in written.split(",")] == written.split(","), name


@pytest.mark.parametrize("study", ["beats17", "detector", "holter_beats", "holter_vtvf", "ventricular"])
def test_models_of_format_1_keep_their_keys_and_label(rerun, tmp_path, study):
    project = rerun(1)
    old, new = (
        dict(dotted_items(json.loads((home / "models" / study / "model.json").read_text())))
        for home in (ROOT / "tests/stored/1", project)
    )
    assert set(old) <= set(new) and new["format_version"] == 1
    record = project / "data/raw/simulated/nsr03"
    assert cli("analyze", record, "--model", project / "models" / study, "--out", tmp_path).exit_code == 0
    assert len(pd.read_csv(tmp_path / "nsr03/beats.csv")) > 100


def test_every_released_stage_name_is_still_in_the_demo(demo):
    released = (ROOT / "tests/pipeline/stages_of_format_2.txt").read_text().split()
    assert set(released) <= set(load_yaml(demo / "dvc.lock")["stages"])


def test_unchanged_parameters_give_the_same_bytes_as_the_demo(rerun, demo):
    """The demo starts a process for each stage, and the rerun runs them all in one process."""
    parts = ["data/raw/simulated", "data/mixtures/holter_af", "models/detector", "metrics/detector"]
    for study in load_yaml(rerun(2) / "params.yaml")["segment"]:
        parts += [f"data/{kind}/{study}" for kind in ("segments", "splits", "images")]
        if study not in (
            "ventricular",
            "holter_beats",
            "holter_vtvf",
        ):  # These have changed: test_demo.py repeats them.
            parts.append(f"models/{study}")
        if study in ("holter_af", "heart_failure"):  # The beat studies have lost the model `plus` since.
            parts += [f"metrics/{study}", f"plots/{study}"]
    first, second = digests(rerun(2), *parts), digests(demo, *parts)
    assert len(first) > 200 and first == second

import os

import pandas as pd
import pytest

from benchmarks import full_run
from tests.support import BIN, commit, run


def test_only_the_studies_of_params_yaml_are_summed_as_studies():
    seconds = {"fetch@a": 10, "segment@a": 20, "train@a": 30, "ship@a": 15, "link@rhythm": 5, "train@b": 20}
    rows = {row["part"]: row for row in full_run.summarise(seconds, ["a", "b"])}
    assert [part for part in rows if part.startswith("study")] == ["study a", "study b"]
    assert list(rows["study a"].values()) == ["study a", "50", "50.0%", "segment 20; train 30"]
    assert rows["stage train"]["seconds"] == "50"


def test_a_failed_run_keeps_its_clone_and_its_times_and_can_be_resumed(tmp_path, monkeypatch):
    source, clone = tmp_path / "source", tmp_path / "clone"
    source.mkdir()
    (source / "params.yaml").write_text("segment: {a: {}}")
    (source / "dvc.yaml").write_text(
        "stages:\n"
        "  segment: {foreach: [a], do: {cmd: echo 1 > rows, deps: [params.yaml], outs: [rows]}}\n"
        "  train: {foreach: [a], do: {cmd: cp fix model, deps: [rows], outs: [model]}}\n"
    )
    run("bash", "-ec", "git init -q; dvc init -q", cwd=source)
    commit(source)
    monkeypatch.chdir(source)
    monkeypatch.setenv("PATH", str(BIN), prepend=os.pathsep)
    with pytest.raises(SystemExit, match="failed in train@a"):
        full_run.run(clone)
    with pytest.raises(SystemExit, match="is not empty"):
        full_run.run(clone)
    (clone / "fix").touch()
    rows = full_run.run(clone, resume=True)
    assert list(pd.read_csv(tmp_path / "clone.timings.csv")["stage"]) == ["DVC's start", "segment@a", "train@a"]
    assert "resumed" in rows[0]["part"] and rows[-2]["part"] == "study a"
    assert (clone / "model").exists()

"""The `params.yaml` of the first release runs under today's dvc.yaml, and all that it wrote is still written."""

import json
import re
import shutil

import pandas as pd
import pytest

from ecglens.core.params import dotted_items
from tests.support import ROOT, cli, run, set_params

pytestmark = pytest.mark.xdist_group("git")
# One process for all stages, because most of a small run is Python starting.
IN_TURN = """
import runpy, sys
for line in sys.argv[1:]:
    sys.argv = line.split()
    runpy.run_module(sys.argv[0], run_name="__main__")
"""


@pytest.fixture(scope="module")
def rerun(tmp_path_factory):
    project = tmp_path_factory.mktemp("release")
    assert cli("init", project, "--preset", "demo").exit_code == 0
    shutil.copy(ROOT / "tests/stored/1/params.yaml", project)
    set_params(project, {"classify.ventricular.sweep": [0.1]})  # or its table would not be written
    commands = re.findall(r"(?m)^> python -m (.+)$", run("dvc", "repro", "--dry", "--force", cwd=project).stdout)
    assert len(commands) >= 50
    run("python", "-c", IN_TURN, *commands, cwd=project)
    return project


def test_every_key_and_column_is_still_written(rerun):
    for name, written in json.loads((ROOT / "tests/pipeline/written_by_format_1.json").read_text()).items():
        if name.endswith(".csv"):
            found = list(pd.read_csv(rerun / name))
        else:
            found = [key for key, _ in dotted_items(json.loads((rerun / name).read_text()))]
        assert [key for key in found if key in written.split(",")] == written.split(","), name


@pytest.mark.parametrize("study", ["beats17", "detector", "holter_beats", "holter_vtvf", "ventricular"])
def test_its_models_keep_their_keys_and_label(rerun, tmp_path, study):
    old, new = (
        dict(dotted_items(json.loads((home / "models" / study / "model.json").read_text())))
        for home in (ROOT / "tests/stored/1", rerun)
    )
    assert set(old) <= set(new) and new["format_version"] == 1
    record = rerun / "data/raw/simulated/nsr03"
    assert cli("analyze", record, "--model", rerun / "models" / study, "--out", tmp_path).exit_code == 0
    assert len(pd.read_csv(tmp_path / "nsr03/beats.csv")) > 100

"""What reruns after a change, and that no score passes for current until it has."""

import re

import pytest

from ecglens.cli.project.outdated import outdated_scores
from ecglens.cli.results import results_table
from tests.support import commit, run, set_params, stages_run

pytestmark = [pytest.mark.xdist_group("small")]
STUDIES = ["ventricular", "beats17"]


def edit(path, pattern, new):
    path.write_text(re.sub(pattern, new, path.read_text(), count=1))


def clone_of(project, name):
    run("git", "clone", "-q", project, name, cwd=project.parent)
    return project.parent / name


def test_changed_parameters_code_and_scores_are_marked_also_in_a_clone_without_data(project):
    clone = clone_of(project, "clone")
    for folder in (project, clone):
        assert "*" not in results_table(folder)
        set_params(folder, {"select.ventricular.keep": 0.25})
        table = results_table(folder)
        assert [line.split()[0] for line in table.splitlines() if "intra-patient *" in line] == ["ventricular"]
        assert "older than the parameters: ventricular." in table
    assert outdated_scores(clone, STUDIES, "HEAD") == {}
    for name, pattern, new, expected in (
        ("stages/common.py", "\n", "\n# A comment.\n", {}),
        ("stages/train.py", "\n", "\nx = 1\n", {"beats17": "older than the code"}),
        ("requirements.txt", r"torch==\d+", "torch==1", dict.fromkeys(STUDIES, "older than the code")),
        ("params.yaml", "patients: 12", "patients: 11", dict.fromkeys(STUDIES, "older than the parameters")),
        ("metrics/beats17.json", r"0\.\d+", "1.0", {"beats17": "not those that dvc.lock records"}),
    ):
        run("git", "checkout", ".", cwd=clone)
        edit(clone / name, pattern, new)
        assert outdated_scores(clone, STUDIES) == expected, name


def test_a_comment_reruns_only_the_first_stage_and_other_code_than_the_pinned_is_refused(project):
    edit(project / "stages/common.py", "\n", "\n# A comment.\n")
    assert stages_run(run("dvc", "repro", cwd=project).stdout) == {"code"}
    edit(project / "requirements.txt", r"# code \w+", "# code 0")
    for command in (("dvc", "repro"), ("python", "-m", "stages.split", "beats17")):
        refused = run(*command, cwd=project, check=False)
        assert refused.returncode and "pip install" in refused.stdout and "ecglens upgrade" in refused.stdout
    assert "warning: the installed ecglens is not" in run("ecglens", "study", "list", cwd=project).stdout
    run("ecglens", "upgrade", cwd=project)
    edit(project / "requirements.txt", r"matplotlib==\d+", "matplotlib==1")
    output = run("dvc", "repro", "illustrate", "evaluate", cwd=project).stdout
    assert {"code", "illustrate@ventricular"} <= stages_run(output) and "warning: matplotlib is " in output
    assert not stages_run(output) & {"segment@ventricular", "embed@ventricular", "train@beats17"}


def test_a_failed_run_is_marked_until_it_has_finished(project):
    set_params(project, {"select.ventricular.keep": 0.25})
    unreachable = {"ECGLENS_JOBS": "none"}
    output = run("dvc", "repro", "evaluate@ventricular", cwd=project, env=unreachable, check=False).stdout
    assert "failed to reproduce 'classify@ventricular'" in output
    commit(project)
    for folder in (project, clone_of(project, "clone")):
        assert outdated_scores(folder, STUDIES) == {"ventricular": "left from before a `dvc repro` that did not finish"}
    run("dvc", "repro", "evaluate@ventricular", cwd=project)
    assert outdated_scores(project, STUDIES) == {}
    output = run("ecglens", "compare", "HEAD", cwd=project).stdout
    assert "In HEAD the scores are left from before" in output and "In the work tree the scores" not in output

"""What dvc.yaml, the imports and the workflow promise each other."""

import ast
import re

import pytest

from ecglens.core.params import dotted_items
from ecglens.provenance.code_files import STAGES_THAT_RUN_OWN_CODE, CodeFiles
from tests.support import ROOT, load_yaml

STAGES = {name: stage.get("do", stage) for name, stage in load_yaml(ROOT / "dvc.yaml")["stages"].items()}
CODE = CodeFiles(ROOT)
CODE_DEPS = [ROOT / dep for dep in STAGES["code"]["deps"]]


def listed(stage):
    return [line.split()[0] for line in CODE.text(stage).splitlines()[1:] if "==" not in line]


@pytest.mark.parametrize("name", [name for name in STAGES if name != "code"])
def test_a_stage_depends_on_its_script_and_its_code_file(name):
    deps = STAGES[name]["deps"]
    assert STAGES[name]["cmd"].split()[2] == f"stages.{name}"
    assert deps[:2] == [f"stages/{name}.py", f"data/code/{name}.txt"]
    assert not [dep for dep in deps if dep.startswith("ecglens")]
    assert ("networks" in deps) == (name in STAGES_THAT_RUN_OWN_CODE)


def test_the_first_stage_depends_on_every_file_that_a_code_file_lists():
    files = {file for stage in CODE.stages() for file in listed(stage)}
    assert {"ecglens/weights/rules.json", "ecglens/evaluation/report/page.html", "stages/common.py"} <= files
    assert sorted(file for file in files if not any(map((ROOT / file).is_relative_to, CODE_DEPS))) == []


def test_no_module_imports_another_by_a_name_that_the_code_files_cannot_see():
    dynamic = [
        path for path in ROOT.glob("ecglens/**/*.py") if re.search(r"import_module|__import__", path.read_text())
    ]
    assert sorted(dynamic) == [ROOT / "ecglens/__init__.py", ROOT / "ecglens/core/import_paths.py"]


def test_the_top_of_the_package_imports_nothing_that_a_stage_could_depend_on():
    top = [
        node
        for node in ast.parse((ROOT / "ecglens/__init__.py").read_text()).body
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    assert {node.module for node in top} == {"__future__", "typing"}


@pytest.mark.parametrize("path", ["params.yaml", "presets/demo.yaml", "presets/paper.yaml"])
def test_no_parameter_hides_from_the_run_cache(path):
    """DVC leaves the keys `size` and `nfiles` out of the cache's hash, at any depth."""
    hidden = [
        name.split(".") for name, _ in dotted_items(load_yaml(ROOT / path)) if name.endswith((".size", ".nfiles"))
    ]
    assert hidden
    for stage, _, *rest in hidden:
        assert ".".join([stage, "${key}", *rest]) in STAGES[stage]["params"]


def test_no_stage_depends_on_the_facts_that_study_list_shows():
    deps = [ROOT / dep for stage in STAGES.values() for dep in stage["deps"]]
    facts = ROOT / "ecglens/cli/project/study_facts.yaml"
    assert facts.is_file() and not any(map(facts.is_relative_to, deps))


def test_no_code_names_a_study():
    studies = set(load_yaml(ROOT / "params.yaml")["segment"])
    assert {"ventricular", "holter_beats", "holter_vtvf", "holter_af"} <= studies
    for path in (*ROOT.glob("ecglens/**/*.py"), *ROOT.glob("stages/*.py")):
        assert not studies & {
            node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)
        }, path


def test_no_expression_of_the_workflow_reaches_a_shell():
    jobs = load_yaml(ROOT / ".github/workflows/review.yml")["jobs"]
    scripts = [step["run"] for job in jobs.values() for step in job["steps"] if "run" in step]
    assert any("GITHUB_STEP_SUMMARY" in script for script in scripts)
    assert not any("${{" in script for script in scripts)

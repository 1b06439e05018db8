"""What dvc.yaml, the imports and the workflow promise each other."""

import ast

import pytest

from ecglens.core.params import dotted_items
from tests.support import ROOT, load_yaml

STAGES = {name: stage.get("do", stage) for name, stage in load_yaml(ROOT / "dvc.yaml")["stages"].items()}


def file_of(module):
    base = ROOT / module.replace(".", "/")
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


def imports_of(path):
    """The project's files that a file imports, also within its functions."""
    modules = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            modules |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    parents = {".".join(parts[:n]) for parts in (module.split(".") for module in modules) for n in range(2, len(parts))}
    return {file for module in modules | parents if (file := file_of(module))}


def has_code(path):
    return len(ast.parse(path.read_text()).body) > 1


@pytest.mark.parametrize("name", STAGES)
def test_deps_cover_every_module_that_a_stage_imports(name):
    needed, waiting = set(), {file_of(STAGES[name]["cmd"].split()[2])}
    while waiting:
        needed |= waiting
        waiting = {file for path in waiting for file in imports_of(path)} - needed
    deps = [ROOT / dep for dep in STAGES[name]["deps"]]
    needed -= {ROOT / "stages/__init__.py"}  # It only tunes the garbage collector.
    assert sorted(str(path) for path in needed if has_code(path) and not any(map(path.is_relative_to, deps))) == []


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

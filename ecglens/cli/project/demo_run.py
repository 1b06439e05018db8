"""Create the demo project and run `dvc repro` in it, with one line of progress per stage."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ecglens.cli.project.create import init_project
from ecglens.cli.project.git_dvc import commit_all, dvc_lines, git
from ecglens.cli.project.presets import find_preset
from ecglens.cli.project.studies import built_in_studies, studies_in
from ecglens.cli.project.study_changes import DEMO_PRESET, add_studies, is_simulated
from ecglens.cli.project.study_list import read_study_facts
from ecglens.cli.project.template import TEMPLATE
from ecglens.cli.project.upgrade import upgrade_project
from ecglens.cli.results import results_table
from ecglens.core.params import parse_yaml
from ecglens.provenance import has_own_copy

ALL_STUDIES = "all"
_REPORT_STAGES = ("illustrate", "explain", "report")
_STAGE_LINE = re.compile(r"Running stage '(?P<name>.+?)'|Stage '.+?' (?:didn't change|is cached)")


def _read(path: Path) -> dict[str, Any]:
    return parse_yaml(path.read_bytes(), str(path))


def _is_demo(folder: Path) -> bool:
    path = folder / "params.yaml"
    return path.is_file() and (folder / ".dvc").is_dir() and is_simulated(_read(path))


def whole_demo_studies() -> list[str]:
    """Return the studies that the demo runs when none is named."""
    simulable, facts = _read(find_preset(TEMPLATE, DEMO_PRESET))["segment"], read_study_facts()["studies"]
    return [name for name in built_in_studies() if simulable.get(name) and facts.get(name, {}).get("in_demo", True)]


def _count_stages(folder: Path) -> dict[str, int]:
    """Return how many times each stage of `dvc.yaml` runs, without those that do not."""
    pipeline, params = _read(folder / "dvc.yaml"), _read(folder / "params.yaml")
    sources = [params, *(block for block in pipeline.get("vars", ()) if isinstance(block, dict))]
    counts = dict.fromkeys(pipeline["stages"], 1)
    for name, stage in pipeline["stages"].items():
        if "foreach" in stage:
            section = str(stage["foreach"]).strip("${}")
            counts[name] = sum(len(source.get(section) or ()) for source in sources)
    return {name: count for name, count in counts.items() if count}


def _reproduce(folder: Path, targets: Sequence[str], settings: dict[str, str]) -> Iterator[str | None]:
    """Run `dvc repro`. Yield each stage's name as it starts, and None for a stage that is up to date."""
    for line in dvc_lines(folder, "repro", *targets, settings=settings):
        if match := _STAGE_LINE.match(line):
            yield match["name"]


def run_demo(folder: Path, say: Callable[[str], None], studies: Sequence[str] = (), *, report: bool = True) -> None:
    """Run the demo in a new folder, or continue an earlier one, which gains the named studies and loses none.

    Only the first run is committed, as a baseline to compare later changes with.
    """
    if ALL_STUDIES in studies:
        studies = [*whole_demo_studies(), *(name for name in studies if name != ALL_STUDIES)]
    if _is_demo(folder):
        if not has_own_copy(folder) and upgrade_project(folder):
            say(f"Upgraded the demo in {folder} to this ecglens.")
        held = studies_in(_read(folder / "params.yaml"))
        add_studies(folder, studies)
        if set(held) != set(studies or whole_demo_studies()):
            say(f"Continuing the demo in {folder} with the studies that it holds. For a new one, name another DIR.")
        if not studies and set(whole_demo_studies()) - set(held):
            say(f"`--study {ALL_STUDIES}` adds the other studies.")
    else:
        init_project(folder, DEMO_PRESET, studies or whole_demo_studies())
    counts = {name: count for name, count in _count_stages(folder).items() if report or name not in _REPORT_STAGES}
    n_stages, start = sum(counts.values()), time.monotonic()
    settings = {"ECGLENS_JOBS": "1"}  # Tasks this small are done before a worker could start.
    for number, name in enumerate(_reproduce(folder, [] if report else list(counts), settings), 1):
        minutes, seconds = divmod(int(time.monotonic() - start), 60)
        if name:
            say(f"[{number:2} of {n_stages}, {minutes}:{seconds:02}] {name}")
    if not git(folder, "ls-files", "dvc.lock"):
        commit_all(folder, "Run the demo on simulated patients")
    say(f"\n{results_table(folder)}")

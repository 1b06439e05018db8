"""`ecglens demo`."""

import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ecglens.cli.project.create import init_project
from ecglens.cli.project.first_run import run_first
from ecglens.cli.project.git_dvc import commit_all, dvc_lines, git, warm_start
from ecglens.core.files import read_json
from ecglens.core.params import parse_yaml


def _is_demo(folder: Path) -> bool:
    path = folder / "params.yaml"
    return (
        path.is_file()
        and (folder / ".dvc").is_dir()
        and list(parse_yaml(path.read_bytes(), str(path)).get("fetch", ())) == ["simulated"]
    )


def _count_stages(folder: Path) -> int:
    pipeline, params = (parse_yaml((folder / name).read_bytes(), name) for name in ("dvc.yaml", "params.yaml"))
    sections = [stage.get("foreach", "").strip("${}") for stage in pipeline["stages"].values()]
    return sum(sum(len(tree.get(key) or ()) for tree in (params, *pipeline["vars"])) if key else 1 for key in sections)


def _scores(folder: Path) -> str:
    lines = [
        f"{'SIMULATED':<16}{'shuffled':>20}{'unseen patients':>20}",
        f"{'study':<16}" + f"{'accuracy':>14}{'F1':>6}" * 2,
    ]
    for study in parse_yaml((folder / "params.yaml").read_bytes(), "params.yaml")["evaluate"]:
        scores = read_json(folder / "metrics" / f"{study}.json")
        cells = [
            f"{100 * scores[protocol][key]:{width}.1f}" if protocol in scores else f"{'-':>{width}}"
            for protocol in ("random", "patient")
            for key, width in (("accuracy", 14), ("f1", 6))
        ]
        lines.append(f"{study:<16}{''.join(cells)}")
    return "\n".join(lines)


def _run_again(folder: Path, settings: dict[str, str]) -> Iterator[str]:
    """Yield each stage's name as it starts, and nothing in place of one that is up to date."""
    for line in dvc_lines(folder, "repro", settings=settings):
        if found := re.match(r"Running stage '(.+?)'|Stage '.+?' (?:didn't change|is cached)", line):
            yield found[1] or ""


def run_demo(folder: Path, say: Callable[[str], None]) -> None:
    """An earlier demo in the folder is carried on. Only its first run is committed, as a baseline to compare with."""
    if not _is_demo(folder):
        init_project(folder, "demo")
    n_stages, start = _count_stages(folder), time.monotonic()
    run = _run_again if (folder / "dvc.lock").is_file() else run_first
    with warm_start(folder) as warm:  # Tasks this small are done before a worker could start.
        for number, name in enumerate(run(folder, warm | {"ECGLENS_JOBS": "1"}), 1):
            minutes, seconds = divmod(int(time.monotonic() - start), 60)
            if name:
                say(f"[{number:2} of {n_stages}, {minutes}:{seconds:02}] {name}")
    if not git(folder, "ls-files", "dvc.lock"):
        commit_all(folder, "Run the demo on simulated patients")
    say(f"\n{_scores(folder)}")

"""`ecglens demo`."""

import re
import time
from collections.abc import Callable
from pathlib import Path

from ecglens.commands.starting import init_project
from ecglens.commands.tools import commit_all, dvc_lines, git, warm_start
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


def run_demo(folder: Path, say: Callable[[str], None]) -> None:
    """An earlier demo in the folder is carried on. Only its first run is committed, as a baseline to compare with."""
    if not _is_demo(folder):
        init_project(folder, "demo")
    n_stages, seen, start = _count_stages(folder), set(), time.monotonic()
    with warm_start(folder) as warm:  # Tasks this small are done before a worker could start.
        for line in dvc_lines(folder, "repro", settings=warm | {"ECGLENS_JOBS": "1"}):
            if found := re.match(r"(Running stage|Stage) '(.+?)'", line):
                seen.add(found[2])
                minutes, seconds = divmod(int(time.monotonic() - start), 60)
                if found[1] != "Stage":
                    say(f"[{len(seen):2} of {n_stages}, {minutes}:{seconds:02}] {found[2]}")
    if not git(folder, "ls-files", "dvc.lock"):
        commit_all(folder, "Run the demo on simulated patients")
    say(f"\n{_scores(folder)}")

"""Run all stages of a new, small project side by side, and then let DVC record what they made.

`dvc repro` runs one stage at a time, and rewrites its whole lock after each. That takes longer than a tiny stage does.
"""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from graphlib import TopologicalSorter
from pathlib import Path

from ecglens.cli.project.git_dvc import dvc, dvc_environment
from ecglens.core.errors import EcglensError
from ecglens.core.workers import job_count


def _plan(folder: Path) -> tuple[dict[str, str], TopologicalSorter[str]]:
    """Each stage's arguments for Python, and their order, as DVC gives them."""
    told = "".join(dvc(folder, "repro", "--dry", "--force"))
    commands = dict(re.findall(r"(?m)^Running stage '(.+)':\n> python (.+)$", told))
    order = TopologicalSorter[str](dict.fromkeys(commands, ()))
    for earlier, later in re.findall(r'"(.+)" -> "(.+)"', "".join(dvc(folder, "dag", "--dot"))):
        order.add(later, earlier)
    order.prepare()
    return commands, order


def _run(name: str, arguments: str, folder: Path, settings: dict[str, str]) -> str:
    done = subprocess.run(
        [sys.executable, *shlex.split(arguments)],
        cwd=folder,
        env=settings | dvc_environment(),
        capture_output=True,
        check=False,
    )
    if done.returncode:
        raise EcglensError(f"the stage {name} failed in {folder}:\n{done.stderr.decode(errors='replace').rstrip()}")
    return name


def run_first(folder: Path, settings: dict[str, str]) -> Iterator[str]:
    """Yield each stage's name as it starts."""
    (commands, order), n_jobs = _plan(folder), job_count()
    ready, running = list[str](), set[Future[str]]()
    with ThreadPoolExecutor(n_jobs) as pool:
        while order.is_active():
            ready += order.get_ready()
            while ready and len(running) < n_jobs:
                name = ready.pop()  # the newest, so that long chains start early
                running.add(pool.submit(_run, name, commands[name], folder, settings))
                yield name
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            order.done(*(future.result() for future in finished))
    dvc(folder, "commit", "--force")

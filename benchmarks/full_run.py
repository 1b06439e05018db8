"""All studies from a fresh clone of HEAD and an empty cache, with each stage's share of the time."""

import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

from benchmarks.measure import Row, Timing
from ecglens.cli.project.git_dvc import git


def _repro(folder: Path, seconds: defaultdict[str, float], *flags: str) -> None:
    stage, since = "DVC's start", time.perf_counter()
    with subprocess.Popen(
        ["dvc", "repro", *flags], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as dvc:
        for line in dvc.stdout or ():
            print(line, end="", flush=True)
            if line.startswith("Running stage"):
                seconds[stage] += time.perf_counter() - since
                stage, since = line.split("'")[1], time.perf_counter()
    seconds[stage] += time.perf_counter() - since
    if dvc.returncode:
        raise SystemExit(f"dvc repro failed in {folder}")


def run() -> list[Row]:
    folder = Path(tempfile.mkdtemp(prefix="ecglens-full-run-"))
    git(Path(), "clone", "--quiet", ".", str(folder))
    seconds: defaultdict[str, float] = defaultdict(float)
    # Even in a fresh clone, DVC would skip a stage whose outputs are all in git.
    whole = Timing().take(partial(_repro, folder, seconds, "--force"))
    again = Timing().take(partial(_repro, folder, defaultdict(float)))
    print(
        f"The clone is kept in {folder}. Files that differ from HEAD:",
        git(folder, "status", "--short").decode() or "none",
    )
    parts: defaultdict[str, float] = defaultdict(float)
    for stage, spent in seconds.items():
        kind, _, study = stage.partition("@")
        parts[f"stage {kind}"] += spent
        parts[f"study {study}"] += spent * (kind not in ("fetch", "ship", "audit") and bool(study))
    shown = sorted(((name, spent) for name, spent in parts.items() if spent), key=lambda part: (part[0][:5], -part[1]))
    return [
        {
            "part": f"everything, with a peak of {whole.peak / 1e9:.1f} GB",
            "seconds": f"{whole.median:,.0f}",
            "share": "100%",
        },
        *({"part": name, "seconds": f"{spent:,.0f}", "share": f"{spent / whole.median:.1%}"} for name, spent in shown),
        {"part": "`dvc repro` again, with nothing changed", "seconds": f"{again.median:.1f}", "share": ""},
    ]

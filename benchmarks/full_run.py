"""Run every study in a fresh clone of HEAD with an empty cache, and time each stage.

    python -m benchmarks.full_run [FOLDER] [--resume]

The finished clone stays in FOLDER, and the seconds of every stage are in FOLDER.timings.csv.
"""

import re
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

import click
import pandas as pd

from benchmarks.measure import Row, Timing
from benchmarks.publish import publish
from ecglens.core.params import parse_yaml

_STARTUP = "DVC's start"
_KEYED_BY_OTHER_NAMES = ("fetch", "link", "ship", "audit")  # In these stages, the name after `@` is not a study's.


def _timed_stages(folder: Path, *flags: str) -> Iterator[tuple[str, float]]:
    """Run `dvc repro` and show its output. Yield the name and the seconds of each stage as soon as it has finished."""
    stage, started = _STARTUP, time.perf_counter()
    with subprocess.Popen(
        ["dvc", "repro", *flags], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as dvc:
        for line in dvc.stdout or ():
            if next_stage := re.match(r"Running stage '(.+)'", line):
                now = time.perf_counter()
                yield stage, now - started
                stage, started = next_stage[1], now
            print(line, end="", flush=True)
    if dvc.returncode:
        raise SystemExit(f"dvc repro failed in {stage}. Fix the clone in {folder}, and continue with --resume")
    yield stage, time.perf_counter() - started


def _run_and_record(folder: Path, resume: bool) -> dict[str, float]:
    """Run the pipeline and return the seconds of each stage. They are saved after every stage, to survive a failure."""
    path = folder.with_name(f"{folder.name}.timings.csv")
    seconds: dict[str, float] = {}
    if resume and path.exists():
        seconds = dict(pd.read_csv(path).itertuples(index=False))
    # Even in a fresh clone, DVC would skip a stage whose outputs are all in git, unless it is forced.
    flags = [] if resume else ["--force"]
    for stage, spent in _timed_stages(folder, *flags):
        seconds[stage] = spent
        pd.DataFrame(seconds.items(), columns=["stage", "seconds"]).round(1).to_csv(path, index=False)
        elapsed = timedelta(seconds=round(sum(seconds.values())))
        print(f"[{elapsed}] {stage} took {spent:,.0f} s. Stages done: {len(seconds) - 1}", flush=True)
    return seconds


def _row(part: str, seconds: str, share: str = "", by_stage: str = "") -> Row:
    return {"part": part, "seconds": seconds, "share": share, "seconds by stage": by_stage}


def summarise(seconds: dict[str, float], studies: Iterable[str]) -> list[Row]:
    """Return a row for each kind of stage, and then one for each study, with the slowest first."""
    total = sum(seconds.values())
    by_kind: defaultdict[str, float] = defaultdict(float)
    by_study: dict[str, dict[str, float]] = {study: {} for study in studies}
    for stage, spent in seconds.items():
        kind, _, key = stage.partition("@")
        by_kind[kind] += spent
        if key in by_study and kind not in _KEYED_BY_OTHER_NAMES:
            by_study[key][kind] = spent
    rows = []
    for kind, spent in sorted(by_kind.items(), key=lambda item: -item[1]):
        rows.append(_row(kind if kind == _STARTUP else f"stage {kind}", f"{spent:,.0f}", f"{spent / total:.1%}"))
    for study, stages in sorted(by_study.items(), key=lambda item: -sum(item[1].values())):
        spent = sum(stages.values())
        by_stage = "; ".join(f"{kind} {stage_seconds:,.0f}" for kind, stage_seconds in stages.items())
        rows.append(_row(f"study {study}", f"{spent:,.0f}", f"{spent / total:.1%}", by_stage))
    return rows


def run(folder: Path | None = None, resume: bool = False) -> list[Row]:
    """Time the whole pipeline in a clone in `folder`, or in a new temporary folder, and return the table."""
    folder = (folder or Path(tempfile.mkdtemp(prefix="ecglens-full-run-"))).resolve()
    if resume and not (folder / "dvc.yaml").is_file():
        raise SystemExit(f"{folder} holds no earlier run to resume")
    if not resume:
        if folder.exists() and any(folder.iterdir()):
            raise SystemExit(f"{folder} is not empty. Name a new folder, or continue its run with --resume")
        subprocess.run(["git", "clone", "--quiet", ".", folder], check=True)
    print(f"Running in {folder}", flush=True)
    whole = Timing().take(lambda: _run_and_record(folder, resume))
    unchanged = Timing().take(lambda: list(_timed_stages(folder)))
    print(f"The clone is kept in {folder}. These files differ from its HEAD:", flush=True)
    subprocess.run(["git", "status", "--short"], cwd=folder, check=True)

    studies = parse_yaml((folder / "params.yaml").read_bytes(), "params.yaml")["segment"]
    peak = f"a peak of {whole.peak / 1e9:.1f} GB"
    title = f"everything, resumed once or more, with {peak} in the last part" if resume else f"everything, with {peak}"
    return [
        _row(title, f"{sum(whole.result.values()):,.0f}", "100%"),
        *summarise(whole.result, studies),
        _row("`dvc repro` again, with nothing changed", f"{unchanged.median:.1f}"),
    ]


@click.command()
@click.argument("folder", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.option("--resume", is_flag=True, help="Continue the run in FOLDER, and keep the times of its finished stages.")
def main(folder: Path | None, resume: bool) -> None:
    """Run every study in a fresh clone in FOLDER, and write the times into docs/benchmarks.md."""
    publish("full_run", run(folder, resume))


if __name__ == "__main__":
    main()

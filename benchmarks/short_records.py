"""Time `fetch`, `index` and `segment` of all of PTB-XL from a local mirror, beside the previous release.

PHYSIONET_MIRROR must be a folder. Both run the release's study `ptbxl`, and their arrays must be the same bytes.
"""

import filecmp
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from ruamel.yaml import YAML

from benchmarks.measure import Row, Timing
from benchmarks.release import unpack_release
from ecglens.core.files import read_table
from ecglens.core.params import look_up

_RELEASE = "6e5d79a"
_STUDY = "ptbxl"
_STAGES = (("fetch", "ptb-xl"), ("index",), ("segment", _STUDY))
_COMPARED = ("arrays/signals.npy", "segments.csv", "counts.csv")


def _lay_out(folder: Path) -> tuple[Path, Path]:
    """Make a project with this code and one with the release's, from which Python then imports the package."""
    ours, release = folder / "ours", folder / "release"
    unpack_release(_RELEASE, release, "ecglens", "stages", "params.yaml")
    ours.mkdir()
    for name in ("ecglens", "stages"):
        (ours / name).symlink_to(Path(name).absolute())
    study = look_up(f"segment.{_STUDY}", release / "params.yaml")
    for project in (ours, release):
        YAML(typ="safe").dump(
            {"seed": 0, "fetch": {"ptb-xl": {"records": "all"}}, "segment": {_STUDY: study}}, project / "params.yaml"
        )
    return ours, release


def _run_stage(project: Path, stage: str, *arguments: str) -> None:
    subprocess.run([sys.executable, "-m", f"stages.{stage}", *arguments], cwd=project, check=True, capture_output=True)


def _row(work: str, ours: Timing, release: Timing) -> Row:
    return {
        "work": work,
        "ours, s": f"{sum(ours.seconds):.0f}",
        "release, s": f"{sum(release.seconds):.0f}",
        "ratio": f"{sum(release.seconds) / sum(ours.seconds):.1f}×",
        "peak MB, ours / release": f"{ours.peak / 1e6:,.0f} / {release.peak / 1e6:,.0f}",
    }


def run() -> list[Row]:
    """Time each stage once, from a cold start and without DVC, whose hashing of the files is the same for both."""
    if not Path(os.environ.get("PHYSIONET_MIRROR", ""), "ptb-xl").is_dir():
        raise SystemExit("this benchmark needs PHYSIONET_MIRROR to be a folder with ptb-xl")
    with tempfile.TemporaryDirectory() as name:
        projects = _lay_out(Path(name))
        timings = [[Timing().take(partial(_run_stage, project, *stage)) for project in projects] for stage in _STAGES]
        ours, release = (project / "data" / "segments" / _STUDY for project in projects)
        if filecmp.cmpfiles(ours, release, _COMPARED, shallow=False)[0] != list(_COMPARED):
            raise SystemExit("the segments differ from those of the release")
        n_records = len(read_table(projects[0] / "data" / "lists" / f"segment.{_STUDY}.csv"))
    totals = [
        Timing([timing.median for timing in of_project], max(timing.peak for timing in of_project))
        for of_project in zip(*timings, strict=True)
    ]
    rows = [_row(f"`{stage[0]}`", *pair) for stage, pair in zip(_STAGES, timings, strict=True)]
    return [*rows, _row(f"all three, {n_records:,} records", *totals)]

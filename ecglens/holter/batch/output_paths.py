"""Which files `analyze` takes, and the folder that each gets."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json
from ecglens.io.discovery import files_in, wfdb_header
from ecglens.io.formats import is_no_recording


class Job(NamedTuple):
    path: Path
    folder: Path
    source: str
    is_found: bool  # within a folder, so that it may turn out to be no recording


def source_of(path: Path, out: Path) -> str:
    """What names an input in `summary.json`: its path from the output folder, and for WFDB that of its header."""
    with suppress(OSError):
        path = wfdb_header(path) or path
    source = str(path.parent.resolve() / path.name)
    with suppress(ValueError):  # Windows has no path from one drive to another.
        source = os.path.relpath(source, out.resolve())
    return source.encode(errors="replace").decode()


def _is_free(folder: Path, source: str) -> bool:
    """Only an earlier analysis of the same input, with nothing added to it, may be replaced."""
    with suppress(OSError, EcglensError):
        if not os.path.lexists(folder) or not (names := {path.name for path in folder.iterdir()} - {".DS_Store"}):
            return True
        ours = {"beats.csv", "episodes.csv", "summary.json", "report.html", f"{folder.name}.lens"}
        return names <= ours and read_json(folder / "summary.json").get("source") == source
    return False


def _is_analysis(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("summary.json", "beats.csv", "episodes.csv"))


def _stem(source: str) -> str:
    path = Path(source)
    return (Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).stem.strip(". ") or "recording"


def plan_jobs(paths: Sequence[Path], out: Path) -> tuple[list[Job], int]:
    """Each input once, and the number of files passed over. A name that is taken gets `-2`, `-3` and so on."""
    jobs: dict[str, Job] = {}
    taken, n_passed = {"index.html", "recordings.csv"}, 0
    for given in paths:
        is_folder = given.is_dir() and not Path(f"{given}.hea").is_file()
        for path in files_in(given, _is_analysis) if is_folder else [given]:
            if is_folder and is_no_recording(path):
                n_passed += 1
            elif (source := source_of(path, out)) not in jobs:
                names = (_stem(source) + f"-{number}" * (number > 1) for number in count(1))
                name = next(name for name in names if name.casefold() not in taken and _is_free(out / name, source))
                taken.add(name.casefold())
                jobs[source] = Job(path, out / name, source, is_folder)
    return list(jobs.values()), n_passed

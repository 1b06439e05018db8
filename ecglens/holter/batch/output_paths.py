"""Find the files that `analyze` reads, and choose an output folder for each."""

import os
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json
from ecglens.io.discovery import files_in, wfdb_header
from ecglens.io.formats import is_no_recording


class Job(NamedTuple):
    """One input file, its output folder, and its name in `summary.json`."""

    path: Path
    folder: Path
    source: str
    is_found: bool  # It was found by searching a folder, so it is not an error if it is not a recording.


def source_of(path: Path, out: Path) -> str:
    """Return an input's name in `summary.json`: its path (for WFDB, its header's) relative to the output folder."""
    with suppress(OSError):
        path = wfdb_header(path) or path
    source = str(path.parent.resolve() / path.name)
    with suppress(ValueError):  # Windows has no path from one drive to another.
        source = os.path.relpath(source, out.resolve())
    return source.encode(errors="replace").decode()


def _is_free(folder: Path, source: str) -> bool:
    """Return whether a folder is absent, empty, or an earlier analysis of the same input with nothing added."""
    with suppress(OSError, EcglensError):
        if not os.path.lexists(folder) or not (names := {path.name for path in folder.iterdir()} - {".DS_Store"}):
            return True
        outputs = {"beats.csv", "episodes.csv", "summary.json", "report.html", f"{folder.name}.lens"}
        return names <= outputs and read_json(folder / "summary.json").get("source") == source
    return False


def _is_analysis(folder: Path) -> bool:
    return all((folder / name).is_file() for name in ("summary.json", "beats.csv", "episodes.csv"))


def _stem(source: str) -> str:
    path = Path(source)
    return (Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path).stem.strip(". ") or "recording"


def plan_jobs(paths: Sequence[Path], out: Path) -> tuple[list[Job], int]:
    """Return one job per input, and the number of files skipped. A name that is taken gets `-2`, `-3` and so on."""
    jobs: dict[str, Job] = {}
    taken, n_skipped = {"index.html", "recordings.csv"}, 0
    for given in paths:
        is_folder = given.is_dir() and not Path(f"{given}.hea").is_file()
        for path in files_in(given, _is_analysis) if is_folder else [given]:
            if is_folder and is_no_recording(path):
                n_skipped += 1
            elif (source := source_of(path, out)) not in jobs:
                names = chain([_stem(source)], (f"{_stem(source)}-{number}" for number in count(2)))
                name = next(name for name in names if name.casefold() not in taken and _is_free(out / name, source))
                taken.add(name.casefold())
                jobs[source] = Job(path, out / name, source, is_folder)
    return list(jobs.values()), n_skipped

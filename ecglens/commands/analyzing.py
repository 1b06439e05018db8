"""`ecglens analyze`: files in, a folder of outputs for each."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ecglens.analysis.chain import load_models
from ecglens.analysis.choosing import choose_lead
from ecglens.analysis.labelling import label_lead
from ecglens.analysis.lens import annotation_bytes
from ecglens.analysis.reference import score_against
from ecglens.analysis.summary import summarise
from ecglens.core.errors import EcglensError, explain
from ecglens.core.files import read_json, staged, write_json, write_table
from ecglens.core.workers import job_count, run_tasks
from ecglens.figures.holter.page import holter_page
from ecglens.readers.leads import candidates
from ecglens.readers.opening import open_recording, wfdb_record
from ecglens.records.annotations import read_annotations

_WORTH_WORKERS = 2**24  # bytes of input, below which starting workers costs more than it saves


@dataclass(frozen=True)
class Options:
    lead: str | None = None
    rate_hz: float | None = None
    models: Sequence[Path] = ()
    reference: str | None = None


class Outcome(NamedTuple):
    path: Path
    folder: Path
    summary: dict[str, Any]
    fault: str = ""


def _source(path: Path, out: Path) -> str:
    """What names an input in `summary.json`: its path from the output folder, and for WFDB that of its header."""
    with suppress(OSError):
        path = Path(f"{record}.hea") if (record := wfdb_record(path)) else path
    return os.path.relpath(path.parent.resolve() / path.name, out.resolve()).encode(errors="replace").decode()


def _is_free(folder: Path, source: str) -> bool:
    """Only an earlier analysis of the same input, with nothing added to it, may be replaced."""
    with suppress(OSError, EcglensError):
        if not os.path.lexists(folder) or not (names := {path.name for path in folder.iterdir()} - {".DS_Store"}):
            return True
        ours = {"beats.csv", "episodes.csv", "summary.json", "report.html", f"{folder.name}.lens"}
        return names <= ours and read_json(folder / "summary.json").get("source") == source
    return False


def plan_folders(paths: Sequence[Path], out: Path) -> dict[str, tuple[Path, Path]]:
    """By source, each input once with its folder. A name that is taken gets `-2`, `-3` and so on."""
    plan: dict[str, tuple[Path, Path]] = {}
    taken = set()
    for path in paths:
        if (source := _source(path, out)) not in plan:
            stem = Path(source).stem.strip(". ") or "recording"
            names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
            name = next(name for name in names if name.casefold() not in taken and _is_free(out / name, source))
            taken.add(name.casefold())
            plan[source] = path, out / name
    return plan


def _analyze_file(path: Path, folder: Path, source: str, options: Options, n_threads: int) -> dict[str, Any]:
    with open_recording(path, options.rate_hz) as recording:
        leads = candidates(recording, options.lead, options.rate_hz)
        models = load_models(options.models)
        lead = choose_lead(leads, models)
        record, extension = wfdb_record(path) or path.with_suffix(""), (options.reference or "").lstrip(".")
        reference = read_annotations(record, extension, lead.rate_hz) if extension else None
        shape = "{desc} {percentage:3.0f}%|{bar}| {remaining}"
        with tqdm(desc=folder.name, total=1.001, bar_format=shape, leave=False, disable=None, delay=1) as bar:
            analysis = label_lead(lead, models, n_threads, bar.update)
        summary = summarise(analysis, lead, models)
        summary |= {"source": source, "leads": [other.name for other in recording.leads], "notes": recording.notes}
        if reference is not None:
            summary["reference"] = score_against(analysis, reference, lead.rate_hz, lead.duration_s)
        page = holter_page(Path(source).name, analysis, summary, lead)
    with staged(folder, folder=True) as draft:
        write_table(draft / "beats.csv", analysis.beats)
        write_table(draft / "episodes.csv", analysis.episodes)
        write_json(draft / "summary.json", summary)
        (draft / f"{folder.name}.lens").write_bytes(annotation_bytes(analysis, lead.rate_hz))
        (draft / "report.html").write_text(page, "utf-8")
    return summary


def _attempt(path: Path, home: Path, folder: Path, source: str, options: Options, n_threads: int) -> Outcome:
    """Paths are taken from `home`, because a cluster's worker has a working folder of its own."""
    try:
        return Outcome(path, folder, _analyze_file(home / path, home / folder, source, options, n_threads))
    except (EcglensError, OSError, MemoryError) as error:
        return Outcome(path, folder, {}, explain(error))
    except Exception as error:  # Not even a bug may cost a batch its other files.
        return Outcome(path, folder, {}, f"an unexpected fault, which is a bug in ecglens: {error!r}")


def _size(path: Path) -> int:
    with suppress(OSError):
        return 1000 * path.stat().st_size if path.suffix == ".hea" else path.stat().st_size
    return _WORTH_WORKERS // 16


def analyze_files(paths: Sequence[Path], out: Path, options: Options) -> Iterator[Outcome]:
    load_models(options.models)  # A bad model is one error, and not one for each file.
    plan = plan_folders(paths, out)
    spread = bool(os.environ.get("ECGLENS_SCHEDULER")) or (len(plan) > 1 and sum(map(_size, paths)) > _WORTH_WORKERS)
    tasks = [
        (path, Path.cwd(), folder, source, options, 1 if spread else job_count())
        for source, (path, folder) in plan.items()
    ]
    return run_tasks(_attempt, tasks, "analyze", here=not spread)

"""Write a batch's table, with one row per recording, and the page that links their reports."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, staged, write_table
from ecglens.evaluation.pages.render import render
from ecglens.holter.analysis.findings import AF, UNREADABLE, VTVF
from ecglens.holter.batch.runner import Outcome
from ecglens.holter.report.strips import clock

# Text near the start of each file, which tells an earlier batch's output from a user's file of the same name.
_TABLE_MARK = "source,folder,ecg_found,"
_PAGE_MARK = '<meta name="generator" content="ecglens">'


def _row(source: str, folder: str, summary: dict[str, Any], error: str) -> dict[str, Any]:
    episodes, rates = summary.get("episodes", {}), summary.get("heart_rate_bpm", {})
    return {
        "source": source,
        "folder": folder if summary else None,
        "ecg_found": summary.get("ecg_found"),
        "duration_s": summary.get("duration_s"),
        "readable_share": round(1 - episodes[UNREADABLE]["share"], 6) if summary else None,
        **{f"{key}_bpm": rates.get(key) for key in ("mean", "min", "max")},
        **{f"beats_{label}": n for label, n in (dict.fromkeys("NSVQ") | summary.get("counts", {})).items()},
        "pauses": summary.get("pauses", {}).get("count"),
        "af_burden": summary.get("af_burden"),
        "af_episodes": episodes.get(AF, {}).get("count"),
        "vtvf_episodes": episodes.get(VTVF, {}).get("count"),
        "lead": summary.get("lead"),
        "notes": " ".join(summary.get("notes", ())),
        "error": error,
    }


def _output_path(out: Path, name: str, mark: str) -> Path:
    """Return the first of `name`, `name-2` and so on that does not exist or that ecglens wrote."""
    for number in count(1):
        path = out / name.replace(".", f"-{number}." if number > 1 else ".")
        with suppress(OSError):
            if not path.exists():
                return path
            with path.open("rb") as stream:
                if mark.encode() in stream.read(500):
                    return path
    raise AssertionError


def _earlier_rows(table: Path, sources: set[str]) -> list[dict[str, Any]]:
    """Return the rows of earlier batches' recordings, as long as their analyses still exist."""
    rows = []
    for folder in sorted(table.parent.glob("*/")) if table.exists() else ():
        with suppress(OSError, EcglensError, KeyError):
            summary = read_json(folder / "summary.json")
            if summary["source"] not in sources:
                rows.append(_row(summary["source"], folder.name, summary, ""))
    return rows


def write_batch(outcomes: Sequence[Outcome], out: Path, n_skipped: int) -> tuple[Path, Path]:
    """Write `recordings.csv` and `index.html` into `out`, and return their paths."""
    table, index = _output_path(out, "recordings.csv", _TABLE_MARK), _output_path(out, "index.html", _PAGE_MARK)
    rows = [_row(job.source, job.folder.name, summary, error) for job, summary, error in outcomes]
    rows = _earlier_rows(table, {row["source"] for row in rows}) + rows
    with_report = [row["folder"] for row in rows if row["folder"] and (out / row["folder"] / "report.html").is_file()]
    links = {folder: f"./{quote(folder, safe='')}/report.html" for folder in with_report}
    page = render(
        "holter/report/index.html", rows=rows, links=links, table=table.name, n_skipped=n_skipped, clock=clock
    )
    with staged(table) as table_draft, staged(index) as page_draft:
        write_table(table_draft, pd.DataFrame(rows).convert_dtypes())
        page_draft.write_bytes(page)
    return table, index

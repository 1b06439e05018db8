"""What the readers of pre-cut segments share: their result, their limits, and the search for a column of labels."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.tables.reader import Table
from ecglens.io.tables.rows import Row

MIN_SEGMENT_SAMPLES = 16
MAX_SEGMENTS = 500_000
MAX_VALUES = 2**30  # in all segments and leads together, which are held in memory
_MAX_NUMERIC_LABELS = 100


class TooLargeError(EcglensError):
    """The segments are more than the import supports."""


@dataclass
class SegmentPart:
    """Segments of equal length from one file, and a table with a row for each, of whatever else the file says."""

    signals: np.ndarray  # segments × leads × samples
    table: Table
    likely_label_column: int | None = None  # It is used if no column is titled as the labels.
    lead_names: list[str] = field(default_factory=list)  # empty if the file names none
    rate_hz: float | None = None
    split: str = ""  # `train`, `validation` or `test`, where a name says so
    is_paired_in_order: bool = False  # Its labels are from a table with which it shares no id.


def table_of_columns(columns: dict[str, list[str]], n_rows: int, origin: str) -> Table:
    """Return a table of the given columns, of which there may be none."""
    rows = [Row(row + 1, [cells[row] for cells in columns.values()]) for row in range(n_rows)]
    return Table(list(columns), rows, origin)


def check_size(n_segments: int, n_values: int, path: Path) -> None:
    """Refuse a data set that is larger than the import supports."""
    if n_segments > MAX_SEGMENTS or n_values > MAX_VALUES:
        raise TooLargeError(
            f"{path} is too large: at most {MAX_SEGMENTS:,} segments can be imported, with {MAX_VALUES:,} samples in "
            "all their leads together. Import a part of them"
        )


def _looks_like_labels(values: np.ndarray) -> bool:
    """Return whether a numeric column holds a few whole numbers that repeat, as class codes do."""
    values = values[np.isfinite(values)]
    n_distinct = len(np.unique(values))
    return bool((values == np.round(values)).all()) and 2 <= n_distinct <= min(_MAX_NUMERIC_LABELS, len(values) / 2)


def split_off_labels(matrix: np.ndarray, edges: np.ndarray, path: Path) -> tuple[np.ndarray, str, list[str]]:
    """Separate a matrix without titles into samples and labels, which are in its last column or else its first.

    `edges` has the matrix's first column and its last two, in a precision that holds a code of nine digits. Return
    the samples, a title for the labels, and the labels.
    """
    first, last_but_one, last = edges.T
    candidates = [("last column", last, matrix[:, :-1]), ("first column", first, matrix[:, 1:])]
    # Raw samples are whole numbers too, and can repeat as class codes do. The labels then have fewer distinct values.
    if _looks_like_labels(last_but_one) and _looks_like_labels(last):
        candidates.sort(key=lambda candidate: len(np.unique(candidate[1])))
    for title, labels, samples in candidates:
        is_one_class = labels is last and (last == np.round(last[0])).all() and not _looks_like_labels(first)
        if _looks_like_labels(labels) or is_one_class:
            return samples, title, [str(int(label)) if np.isfinite(label) else "" for label in labels]
    raise EcglensError(
        f"neither the last nor the first column of {path} holds labels. Title the label column `label`, or give a "
        "table with one row per segment with --labels"
    )

"""What an import produces: its records, and a log of all that was assumed or left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

# What carries the labels: whole records, stretches of time, annotated beats, events too short to fill a window, or
# segments that were cut beforehand.
LabelKind = Literal["records", "episodes", "beats", "short_events", "segments"]


class Episode(NamedTuple):
    """A labelled stretch of a record, in seconds from its start."""

    start_s: float
    end_s: float
    label: str


@dataclass(frozen=True)
class StoredSignal:
    """The properties of a WFDB record that has been written."""

    rate_hz: float
    leads: tuple[str, ...]
    n_samples: int
    has_known_unit: bool
    amplitude: float  # the peak-to-peak range without outliers, in mV if the unit is known
    has_gaps: bool
    sha256: str

    @property
    def duration_s(self) -> float:
        """Return the length of the record in seconds."""
        return self.n_samples / self.rate_hz


@dataclass
class ImportedRecord:
    """A record of the new database. Which label fields are filled depends on the data set's `kind`."""

    name: str
    signal: StoredSignal
    patient: str = ""
    fold: str = ""
    labels: tuple[str, ...] = ()
    episodes: list[Episode] = field(default_factory=list)
    source_stem: str = ""  # the source file without its extension, which all formats of one recording share
    beat_counts: Counter[str] = field(default_factory=Counter)  # by WFDB symbol


@dataclass
class ImportLog:
    """All that the summary has to report.

    `left_out` and `remarks` map a reason to the files or rows that it applies to. The inner keys keep their order.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, dict[str, None]] = field(default_factory=dict)
    remarks: dict[str, dict[str, None]] = field(default_factory=dict)

    def leave_out(self, item: str, reason: str) -> None:
        """Record that a file or a row was not imported."""
        self.left_out.setdefault(reason, {})[item] = None

    def remark(self, item: str, text: str) -> None:
        """Record something that was assumed about, or changed in, a file or a row that was imported."""
        self.remarks.setdefault(text, {})[item] = None

    def describe_left_out(self, max_reasons: int = 5) -> str:
        """Return the most common reasons for leaving something out, a line each, to append to an error message."""
        reasons = sorted(self.left_out.items(), key=lambda entry: -len(entry[1]))[:max_reasons]
        return "".join(f"\n  {list_some(items, 3)}: {reason}" for reason, items in reasons)


@dataclass
class ImportedDataset:
    """The database that an import has written."""

    kind: LabelKind
    records: list[ImportedRecord]
    log: ImportLog
    has_patients: bool = False
    has_folds: bool = False
    test_fold: int | None = None  # the fold that the table calls "test"
    segment_length: int = 0  # the samples in each pre-cut segment
    rhythm_of_label: dict[str, str] = field(default_factory=dict)  # as the annotation files name it


def list_some(names: Iterable[str], limit: int | None) -> str:
    """Join the first `limit` items with commas, and say how many more there are."""
    items = list(names)
    if limit is None or len(items) <= limit:
        return ", ".join(items)
    return f"{', '.join(items[:limit])} and {len(items) - limit:,} more"

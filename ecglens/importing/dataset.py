"""What an import produces: its records, and a log of all that was assumed or left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

# What carries the labels: whole records, stretches of time, annotated beats, events too short to fill a window, or
# segments that were cut beforehand.
LabelKind = Literal["records", "episodes", "beats", "short_events", "segments"]
Unit = Literal["record", "segment", "event", "row", "file"]  # what was left out. Only the first two are of the cohort.
_MAX_DESCRIBED_REASONS = 5


class Episode(NamedTuple):
    """A labelled stretch of a record, in seconds from its start."""

    start_s: float
    end_s: float
    label: str


@dataclass
class Facts:
    """What the source says about one recording or pre-cut segment."""

    label_cells: tuple[str, ...] = ()  # the texts from which `labels` are read
    patient: str = ""
    fold: str = ""
    covariates: dict[str, str] = field(default_factory=dict)
    labels: tuple[str, ...] = ()  # empty if they are unknown, and only `NO_LABELS` if there is no finding
    events: list[Episode] = field(default_factory=list)
    has_single_labels: bool = False  # Each of `label_cells` is one label, and is never split.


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
    flat_leads: tuple[str, ...] = ()
    scaling: str | None = None  # how the values show that they were scaled, such as "z-scored", if they have no unit

    @property
    def is_flat(self) -> bool:
        """Return whether every lead is constant."""
        return len(self.flat_leads) == len(self.leads)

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
    fold: int | None = None
    labels: tuple[str, ...] = ()
    covariates: dict[str, str] = field(default_factory=dict)
    episodes: list[Episode] = field(default_factory=list)
    source_stem: str = ""  # the source file without its extension, which all formats of one recording share
    source_format: str = ""  # its extension
    beat_counts: Counter[str] = field(default_factory=Counter)  # by WFDB symbol


@dataclass(frozen=True)
class Member:
    """A record or a pre-cut segment, as far as it matters for its pseudonym and its fold."""

    name: str  # stays the same in an update
    shown: str  # names it in messages
    source: str  # is shared by all formats of one recording
    patient: str
    fold: str  # as the source names it
    digest: str  # of its samples
    amounts: dict[str, float]  # how much it has of each label, in records, beats or seconds
    is_flat: bool  # Flat lines are identical without being copies.


class EarlierMember(NamedTuple):
    """A record or a pre-cut segment in the database that an update replaces."""

    pseudonym: str
    fold: int | None
    label: str


@dataclass(frozen=True)
class CohortPlan:
    """How to make the folds, and what must stay as an earlier import or an existing study has it."""

    seed: int = 0
    n_folds: int = 5
    test_share: float | None = None
    has_study: bool = True  # A database for external validation has no study, and needs no folds.
    rhythm_of_label: dict[str, str] = field(default_factory=dict)
    earlier: dict[str, EarlierMember] = field(default_factory=dict)
    earlier_folder: Path | None = None
    earlier_test_fold: int | None = None
    earlier_fold_numbers: dict[str, int] = field(default_factory=dict)
    n_earlier_pseudonyms: int = 0
    by_position: bool = False  # Releases before 0.4 know pre-cut segments only by their positions.
    numbers_leads: bool = False  # The study reads the leads of pre-cut segments as ECG1, ECG2 etc.


@dataclass(frozen=True)
class Folds:
    """The fold of each member, and where the folds come from."""

    numbers: list[int]
    source: Literal["table", "import"]
    test_fold: int | None = None
    number_of_name: dict[str, int] = field(default_factory=dict)  # of folds that the source names by words


@dataclass
class ImportLog:
    """All that the summary has to report.

    `left_out` and `remarks` map a reason to the files or rows that it applies to. The inner keys keep their order.
    """

    sources: list[str] = field(default_factory=list)  # which files, sheets and columns gave what
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, dict[str, None]] = field(default_factory=dict)
    remarks: dict[str, dict[str, None]] = field(default_factory=dict)
    # By reason: the unit of what was left out, and the reason as `import.json` stores it.
    exclusions: dict[str, tuple[Unit, str]] = field(default_factory=dict)

    def leave_out(self, item: str, reason: str, unit: Unit, stored_reason: str | None = None) -> None:
        """Record that something was not imported. `stored_reason` replaces a reason that may quote a file's content."""
        self.left_out.setdefault(reason, {})[item] = None
        self.exclusions[reason] = (unit, stored_reason or reason)

    def remark(self, item: str, text: str) -> None:
        """Record something that was assumed about, or changed in, a file or a row that was imported."""
        self.remarks.setdefault(text, {})[item] = None

    def absorb(self, other: "ImportLog") -> None:
        """Add all that another log holds."""
        self.sources += other.sources
        self.notes += other.notes
        self.warnings += other.warnings
        self.exclusions |= other.exclusions
        for own, added in ((self.left_out, other.left_out), (self.remarks, other.remarks)):
            for reason, items in added.items():
                own.setdefault(reason, {}).update(items)

    def describe_left_out(self) -> str:
        """Return the most common reasons for leaving something out, a line each, to append to an error message."""
        reasons = sorted(self.left_out.items(), key=lambda entry: -len(entry[1]))[:_MAX_DESCRIBED_REASONS]
        return "".join(f"\n  {list_some(items, 3)}: {reason}" for reason, items in reasons)


@dataclass
class ImportedDataset:
    """The database that an import has written."""

    kind: LabelKind
    records: list[ImportedRecord]
    log: ImportLog
    has_patients: bool = False
    folds: Folds | None = None
    can_split_patients: bool = True
    has_own_annotations: bool = False  # The beats and rhythms were copied from WFDB annotations.
    has_copies: bool = False  # Some pre-cut segments are identical, so they must not be shuffled one by one.
    covariates: dict[str, str] = field(default_factory=dict)  # whether each is a "number" or a "category"
    segment_length: int = 0  # the samples in each pre-cut segment
    rhythm_of_label: dict[str, str] = field(default_factory=dict)  # as the annotation files name it

    @property
    def unit(self) -> Unit:
        """Return what the cohort is counted in."""
        return "segment" if self.kind == "segments" else "record"

    @property
    def scaling(self) -> str | None:
        """Return how most of the records were scaled before the import, or None if most were not."""
        return Counter(record.signal.scaling for record in self.records).most_common(1)[0][0]

    def size_of(self, record: ImportedRecord) -> int:
        """Return how many of the cohort's units a record holds."""
        return record.signal.n_samples // self.segment_length if self.kind == "segments" else 1


def list_some(names: Iterable[str], limit: int | None) -> str:
    """Join the first `limit` items with commas, and say how many more there are."""
    items = list(names)
    if limit is None or len(items) <= limit:
        return ", ".join(items)
    return f"{', '.join(items[:limit])} and {len(items) - limit:,} more"

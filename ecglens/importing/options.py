"""The options of `ecglens import` that say how the source is read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

# An update reuses these unless it gives its own. The others say where the tables are, and how those files were saved.
REMEMBERED_OPTIONS = (
    "rate_hz",
    "leads",
    "background",
    "label_titles",
    "record_title",
    "patient_title",
    "fold_title",
    "label_separator",
)


@dataclass(frozen=True)
class ImportOptions:
    """How to read the source. An option that is None or empty is worked out from the data."""

    labels: Path | None = None
    events: Path | None = None
    rate_hz: float | None = None  # for files that state none
    leads: tuple[str, ...] = ()
    annotator: str = "atr"
    prefer_rhythms: bool = False  # over the beats, where annotations have both
    background: str | None = None  # the class of the time that no event covers
    label_titles: tuple[str, ...] = ()
    record_title: str | None = None
    patient_title: str | None = None
    fold_title: str | None = None
    covariates: tuple[str, ...] = ()  # the titles of further columns to keep
    sheet: str | None = None
    encoding: str | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    label_separator: str | None = None

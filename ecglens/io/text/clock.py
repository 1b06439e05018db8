"""Convert a column of clock times, with or without dates and UTC offsets, to seconds."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pandas as pd

from ecglens.io.leads import SECONDS_PER_DAY
from ecglens.io.text.cells import CLOCK_TIME, ZONE_REGION

_ISO_START = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:")
# What may follow the time: a zone's name such as CEST, an offset such as +02:00, or both, as in GMT+0200 (CEST).
_TIME_ZONE = re.compile(
    r"\s*(?P<name>(?!OCT|SAT)[A-Z]{1,4}T\b|UTC|MES?Z|Z\b)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>00|30|45)?(?!\d))?(?:\s*(?:\(.*\)|\[.*\]|[A-Z]{1,4}T$))?"
)


@lru_cache(maxsize=64)
def _split_time_zone(after_time: str) -> tuple[int | None, str]:
    """Split the text after a time into the UTC offset in seconds, if it gives one, and the rest."""
    zone = _TIME_ZONE.match(after_time)
    if zone is None:
        return None, after_time
    rest = after_time[zone.end() :]
    if zone["sign"]:
        offset_s = 3600 * int(zone["hours"]) + 60 * int(zone["minutes"] or 0)
        return (offset_s if zone["sign"] == "+" else -offset_s), rest
    return (0 if zone["name"] in ("UTC", "Z") else None), rest


def _days_between(old_date: str, new_date: str) -> int:
    """Count the days from one date to the next. Of the two readings of 01/02, the one that follows sooner is used."""
    spans = []
    for day_first in (False, True):
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            old, new = (pd.to_datetime(date, dayfirst=day_first) for date in (old_date, new_date))
            spans.append((new - old).days)
    return min((span for span in spans if span > 0), default=min(spans, default=0))


class ClockParser:
    """Convert clock times to seconds since a full hour. It remembers the day from one block of rows to the next."""

    def __init__(self) -> None:
        self.has_utc_offset = False
        self._iso_origin: pd.Timestamp | None = None
        self._last_date = ""
        self._last_time_s = np.nan
        self._day_start_s = 0.0

    def seconds(self, cells: Sequence[str]) -> np.ndarray:
        """Convert the next block of cells. A cell that holds no time gives NaN."""
        if self._iso_origin is not None or (np.isnan(self._last_time_s) and _ISO_START.match(cells[0])):
            texts = pd.Series(cells, dtype=object).str.replace(",", ".")
            if ZONE_REGION.search(cells[0]):
                texts = texts.str.replace(ZONE_REGION, "", regex=True)
            stamps = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
            if self._iso_origin is None and stamps.notna().mean() > 0.5:
                self._iso_origin = stamps.min().floor("h")
                self.has_utc_offset = bool(re.search(r":\d\d[.,\d]* ?(Z|[+-]\d\d:?\d*)$", texts.iloc[0]))
            if self._iso_origin is not None:
                return np.asarray((stamps - self._iso_origin).dt.total_seconds(), np.float64)
        return np.array([self._parse(cell) for cell in cells])

    def _parse(self, cell: str) -> float:
        """Convert one cell in any notation. This is much slower than pandas is for ISO 8601."""
        if not (found := CLOCK_TIME.search(cell)):
            return np.nan
        hours, minutes, seconds, half_of_day = found.groups()
        hour = int(hours or 0)
        if half_of_day:
            hour = hour % 12 + (12 if half_of_day[0] in "pP" else 0)
        time_s = 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds))
        offset_s, after_zone = _split_time_zone(cell[found.end() :])
        self.has_utc_offset |= offset_s is not None

        date = (cell[: found.start()] + after_zone).strip(" '[],")
        period_s = SECONDS_PER_DAY if hours else 3600
        if self._last_date and date != self._last_date:
            self._day_start_s += SECONDS_PER_DAY * _days_between(self._last_date, date)
        elif not date and self._last_time_s - time_s > period_s / 2:  # The clock wrapped at midnight, or on the hour.
            self._day_start_s += period_s
        self._last_date, self._last_time_s = date, time_s
        return self._day_start_s + time_s - (offset_s or 0)

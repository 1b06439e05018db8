"""The leads that every reader returns, and the limits that they must meet.

A lead is read lazily, one piece at a time, so that a recording of several days does not have to fit in memory.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.names import is_other_signal, mentions_ecg

MIN_RATE_HZ = 100
MAX_RATE_HZ = 20_000
MIN_DURATION_S = 5
MAX_DURATION_DAYS = 31
MIN_SAMPLES = MIN_DURATION_S * MIN_RATE_HZ
MAX_FILE_BYTES = 64 * 2**30
MAX_LEADS = 256
SECONDS_PER_DAY = 86_400
RATE_TOLERANCE = 0.005  # Rates that differ by less than this fraction count as equal.
UNKNOWN_GAP_S = 5  # The gap between parts whose start times are unknown. It keeps a beat interval from spanning both.


class NoRecordingError(EcglensError):
    """The file is not a recording that ecglens reads. When a folder is searched, such a file is skipped."""


@dataclass(frozen=True)
class Lead:
    """One signal of a recording. `read(start, stop)` returns its samples as float64, with NaN for missing ones."""

    name: str
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    rate_hz: float = 0  # 0 if the file does not state it
    unit: str = ""
    alias: str = ""  # a second name that `--lead` accepts

    @property
    def duration_s(self) -> float:
        """The length of the lead in seconds, including its gaps."""
        return self.n_samples / self.rate_hz


@dataclass
class RawRecording:
    """The leads of a file, with `notes` that tell the user what the reader assumed or left out."""

    leads: list[Lead]
    notes: list[str] = field(default_factory=list)
    preferred: str = ""  # the name of the lead to try first


def array_lead(name: str, values: np.ndarray, rate_hz: float = 0, unit: str = "") -> Lead:
    """Wrap a one-dimensional array as a lead."""
    return Lead(name, len(values), lambda start, stop: np.array(values[start:stop], np.float64), rate_hz, unit)


def with_gaps(lead: Lead, first_rows: np.ndarray, first_samples: np.ndarray) -> Lead:
    """Insert gaps of NaN into a lead whose stored rows are not contiguous in time.

    The run of rows that starts at `first_rows[k]` is placed at sample `first_samples[k]` of the result.
    """
    run_lengths = np.diff(first_rows, append=lead.n_samples)
    run_ends = first_samples + run_lengths

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.full(stop - start, np.nan)
        for run in range(np.searchsorted(run_ends, start, side="right"), np.searchsorted(first_samples, stop)):
            low, high = max(start, first_samples[run]), min(stop, run_ends[run])
            to_row = first_rows[run] - first_samples[run]
            samples[low - start : high - start] = lead.read(int(low + to_row), int(high + to_row))
        return samples

    return replace(lead, n_samples=int(run_ends[-1]), read=read)


def slice_lead(lead: Lead, first: int, stop: int) -> Lead:
    """Return the samples from `first` up to `stop` as a lead of their own."""
    return replace(lead, n_samples=stop - first, read=lambda start, end: lead.read(first + start, first + end))


def concatenate_leads(parts: Sequence[Lead]) -> Lead:
    """Join leads end to end, under the name, rate and unit of the first."""
    edges = np.cumsum([0, *(part.n_samples for part in parts)])

    def read(start: int, stop: int) -> np.ndarray:
        pieces = [np.empty(0)]
        for k in range(np.searchsorted(edges[1:], start, side="right"), np.searchsorted(edges[:-1], stop)):
            low, high = max(start, edges[k]), min(stop, edges[k + 1])
            pieces.append(parts[k].read(int(low - edges[k]), int(high - edges[k])))
        return np.concatenate(pieces)

    return replace(parts[0], n_samples=int(edges[-1]), read=read)


def join_parts(parts: Sequence[Lead], starts_s: np.ndarray | None, rate_hz: float) -> Lead:
    """Join the separately recorded parts of one lead, with a gap for the time between them.

    With `starts_s`, each part is placed at its start time. Without, the parts keep their order and are separated by
    `UNKNOWN_GAP_S`.
    """
    if starts_s is not None:
        order = np.argsort(starts_s, kind="stable")
        parts, starts_s = [parts[k] for k in order], starts_s[order]
    first_rows = np.cumsum([0, *(part.n_samples for part in parts[:-1])])
    if starts_s is None:
        n_missing = round(UNKNOWN_GAP_S * rate_hz) * np.arange(len(parts))
    else:
        # Start times in whole seconds can make parts overlap. Such a part follows the previous one directly.
        n_missing = np.maximum.accumulate(np.round((starts_s - starts_s[0]) * rate_hz) - first_rows)
    return with_gaps(concatenate_leads(parts), first_rows, (first_rows + n_missing).astype(np.int64))


def joined_note(n_parts: int, part_name: str, has_start_times: bool) -> str:
    """Return the note that explains what `join_parts` did. `part_name` is the format's plural word for a part."""
    if has_start_times:
        return f"The file has {n_parts} {part_name}. The time between them is a gap."
    return (
        f"The file has {n_parts} {part_name}. They are joined with short gaps, so times after the first are not true."
    )


def cut_short_note(n_missing: float, rate_hz: float) -> str:
    """Return the note for a file that holds `n_missing` samples per lead fewer than its header promises."""
    if rate_hz and n_missing / rate_hz >= 0.05:
        return f"The file is cut short: about {n_missing / rate_hz:,.1f} s that its header promises are missing."
    return f"The file is cut short. Samples that its header promises and that are missing: {math.ceil(n_missing):,}."


def check_size(n_bytes: float, what: str) -> None:
    """Refuse a size above the limit. `what` starts the message, as in "its header promises"."""
    if n_bytes > MAX_FILE_BYTES:
        raise EcglensError(f"{what} {n_bytes / 2**30:,.0f} GB, and the limit is {MAX_FILE_BYTES // 2**30} GB")


def is_supported_rate(rate_hz: float) -> bool:
    """Return whether a sampling rate lies within the limits."""
    return (1 - RATE_TOLERANCE) * MIN_RATE_HZ <= rate_hz <= (1 + RATE_TOLERANCE) * MAX_RATE_HZ


def check_rate(rate_hz: float) -> None:
    """Refuse a sampling rate outside the limits."""
    if not is_supported_rate(rate_hz):
        raise EcglensError(f"the rate is {rate_hz:g} Hz, and ecglens reads {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz")


def check_lead(lead: Lead) -> None:
    """Refuse a lead whose rate is unknown, or whose rate or duration is outside the limits."""
    if not lead.rate_hz and lead.n_samples < MIN_SAMPLES:
        raise NoRecordingError(f"it holds {lead.n_samples} samples, and ecglens needs at least {MIN_DURATION_S} s")
    if not lead.rate_hz:
        raise EcglensError("the file does not say its sampling rate. Give it with --rate")
    check_rate(lead.rate_hz)
    if lead.duration_s < MIN_DURATION_S:
        raise EcglensError(
            f"the recording lasts {lead.duration_s:.3g} s, and ecglens needs at least {MIN_DURATION_S} s"
        )
    n_days = lead.duration_s / SECONDS_PER_DAY
    if n_days > MAX_DURATION_DAYS:
        raise EcglensError(f"the recording spans {n_days:,.1f} days, and the limit is {MAX_DURATION_DAYS}. Split it")


def _leads_named(leads: list[Lead], wanted: str) -> list[Lead]:
    """Find leads by exact name, then by alias, in any letter case, without a bracketed unit, and by number."""
    folded = wanted.strip().casefold()
    for matches in (
        [lead for lead in leads if lead.name == wanted],
        [lead for lead in leads if lead.alias and lead.alias.casefold() == folded],
        [lead for lead in leads if lead.name.casefold() == folded],
        [lead for lead in leads if re.sub(r"\s*[(\[].*", "", lead.name).casefold() == folded],
        [lead for number, lead in enumerate(leads, 1) if str(number) == wanted],
    ):
        if matches:
            return matches
    raise EcglensError(f"there is no lead {wanted!r}, only {', '.join(lead.name for lead in leads)}")


def _possible_ecg_leads(leads: list[Lead]) -> list[Lead]:
    """Drop the leads that are named as other signals, unless that would leave none."""
    return (
        [lead for lead in leads if not is_other_signal(lead.name)]
        or [lead for lead in leads if mentions_ecg(lead.name)]
        or leads
    )


def candidates(recording: RawRecording, wanted: str | None, rate_hz: float | None) -> list[Lead]:
    """Return the leads that may be the ECG and that lie within the limits, with the preferred lead first.

    `wanted` selects a lead by name or number. `rate_hz` overrides the file's rate, and a note is added to the
    recording if they differ.
    """
    leads = _possible_ecg_leads(recording.leads) if wanted is None else _leads_named(recording.leads, wanted)
    if rate_hz is not None:
        check_rate(rate_hz)
        fastest_hz = max(lead.rate_hz for lead in leads)
        if fastest_hz and not math.isclose(fastest_hz, rate_hz, rel_tol=RATE_TOLERANCE):
            recording.notes.append(f"The file says {fastest_hz:g} Hz, but {rate_hz:g} Hz was given, and is used.")
        leads = [replace(lead, rate_hz=rate_hz) for lead in leads if lead.rate_hz in (0, fastest_hz)]
    usable, errors = [], []
    for lead in leads:
        try:
            check_lead(lead)
        except EcglensError as error:
            errors.append(error)
        else:
            usable.append(lead)
    if not usable:
        raise errors[0]
    return sorted(usable, key=lambda lead: lead.name != recording.preferred)

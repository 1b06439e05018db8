"""What every reader gives: leads that are read a piece at a time, and the limits that they are held to."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.names import is_other_signal

LOWEST_HZ, HIGHEST_HZ = 100, 20_000
SHORTEST_S, LONGEST_DAYS = 5, 31
FEWEST_SAMPLES = SHORTEST_S * LOWEST_HZ
LARGEST_BYTES = 64 * 2**30
MOST_LEADS = 256


class NoRecordingError(EcglensError):
    """A file of another kind. Where a folder is searched, it is passed over and is no fault."""


@dataclass(frozen=True)
class Lead:
    """`read(start, stop)` gives float64 samples, with NaN where one is missing."""

    name: str
    n_samples: int
    read: Callable[[int, int], np.ndarray]
    rate_hz: float = 0  # 0 where the file does not say
    unit: str = ""
    alias: str = ""  # by which `--lead` finds it too

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz


@dataclass
class RawRecording:
    """`notes` say what the reader assumed or left out."""

    leads: list[Lead]
    notes: list[str] = field(default_factory=list)
    preferred: str = ""  # the lead to try first


def array_lead(name: str, values: np.ndarray, rate_hz: float = 0, unit: str = "") -> Lead:
    return Lead(name, len(values), lambda start, stop: np.array(values[start:stop], np.float64), rate_hz, unit)


def with_gaps(lead: Lead, first_rows: np.ndarray, first_samples: np.ndarray) -> Lead:
    """Spread a lead's stored rows over time. The run from `first_rows[k]` begins at sample `first_samples[k]`."""
    lengths = np.diff(first_rows, append=lead.n_samples)
    ends = first_samples + lengths

    def read(start: int, stop: int) -> np.ndarray:
        samples = np.full(stop - start, np.nan)
        for run in range(np.searchsorted(ends, start, side="right"), np.searchsorted(first_samples, stop)):
            low, high = max(start, first_samples[run]), min(stop, ends[run])
            shift = first_rows[run] - first_samples[run]
            samples[low - start : high - start] = lead.read(int(low + shift), int(high + shift))
        return samples

    return replace(lead, n_samples=int(ends[-1]), read=read)


def part_of(lead: Lead, first: int, stop: int) -> Lead:
    return replace(lead, n_samples=stop - first, read=lambda start, end: lead.read(first + start, first + end))


def end_to_end(parts: list[Lead]) -> Lead:
    edges = np.cumsum([0, *(part.n_samples for part in parts)])

    def read(start: int, stop: int) -> np.ndarray:
        touched = range(np.searchsorted(edges[1:], start, side="right"), np.searchsorted(edges[:-1], stop))
        pieces = [
            parts[k].read(int(max(start - edges[k], 0)), int(min(stop, edges[k + 1]) - edges[k])) for k in touched
        ]
        return np.concatenate([np.empty(0), *pieces])

    return replace(parts[0], n_samples=int(edges[-1]), read=read)


def check_size(n_bytes: float, what: str) -> None:
    if n_bytes > LARGEST_BYTES:
        raise EcglensError(f"{what} {n_bytes / 2**30:,.0f} GB, and the limit is {LARGEST_BYTES // 2**30} GB")


def check_rate(rate_hz: float) -> None:
    if not 0.995 * LOWEST_HZ <= rate_hz <= 1.005 * HIGHEST_HZ:
        raise EcglensError(f"the rate is {rate_hz:g} Hz, and ecglens reads {LOWEST_HZ} to {HIGHEST_HZ:,} Hz")


def check_lead(lead: Lead) -> None:
    if not lead.rate_hz and lead.n_samples < FEWEST_SAMPLES:
        raise NoRecordingError(f"it holds {lead.n_samples} samples, and ecglens needs at least {SHORTEST_S} s")
    if not lead.rate_hz:
        raise EcglensError("the file does not say its sampling rate. Give it with --rate")
    check_rate(lead.rate_hz)
    if lead.duration_s < SHORTEST_S:
        raise EcglensError(f"the recording lasts {lead.duration_s:.3g} s, and ecglens needs at least {SHORTEST_S} s")
    if lead.duration_s > LONGEST_DAYS * 86400:
        raise EcglensError(
            f"the recording spans {lead.duration_s / 86400:,.1f} days, and the limit is {LONGEST_DAYS}. Split it"
        )


def _named(leads: list[Lead], wanted: str) -> list[Lead]:
    for matches in (
        [lead for lead in leads if lead.name == wanted],
        [lead for lead in leads if lead.alias and lead.alias.casefold() == wanted.strip().casefold()],
        [lead for lead in leads if lead.name.casefold() == wanted.strip().casefold()],
        [lead for lead in leads if re.sub(r"\s*[(\[].*", "", lead.name).casefold() == wanted.strip().casefold()],
        [lead for number, lead in enumerate(leads, 1) if str(number) == wanted],
    ):
        if matches:
            return matches
    raise EcglensError(f"there is no lead {wanted!r}, only {', '.join(lead.name for lead in leads)}")


def candidates(recording: RawRecording, wanted: str | None, rate_hz: float | None) -> list[Lead]:
    """The leads that may be the ECG and lie within the limits. A given rate overrules the file's, with a note."""
    leads = recording.leads
    if wanted is not None:
        leads = _named(leads, wanted)
    else:
        leads = (
            [lead for lead in leads if not is_other_signal(lead.name)]
            or [lead for lead in leads if re.search("e[ck]g", lead.name, re.I)]
            or leads
        )
    if rate_hz is not None:
        check_rate(rate_hz)
        fastest = max(lead.rate_hz for lead in leads)
        if fastest and not math.isclose(fastest, rate_hz, rel_tol=0.005):
            recording.notes.append(f"The file says {fastest:g} Hz, but {rate_hz:g} Hz was given, and is used.")
        leads = [replace(lead, rate_hz=rate_hz) for lead in leads if lead.rate_hz in (0, fastest)]
    usable, faults = [], []
    for lead in leads:
        try:
            check_lead(lead)
            usable.append(lead)
        except EcglensError as error:
            faults.append(error)
    if not usable:
        raise faults[0]
    return sorted(usable, key=lambda lead: lead.name != recording.preferred)

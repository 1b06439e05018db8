"""Estimate the sampling rate and the gaps of a recording from a column of times."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglens.core.errors import EcglensError
from ecglens.io.leads import MAX_RATE_HZ, MIN_RATE_HZ

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_SPELLINGS = {
    "ms": r"ms|msecs?|milli\w*",
    "us": r"[uµμ]s|[uµμ]secs?|micro\w*",
    "ns": r"ns|nano\w*",
    "min": r"mins?|minutes?",
    "s": r"s|secs?|seconds?|sek|sekunden|secondes|segundos",
}
_TIME_WORDS = r"t|time\w*|\w*timestamps?|datetime|date|elapsed|zeit\w*|temps|tiempo|tempo|tijd"
_INDEX_WORDS = r"index|idx|samples?|counter|count|n|no|nr|i|row|id|frame|seq|nseq"
_TRIAL_WORDS = r"trial|lap|block|epoch|run|stage|phase|condition|session|segment"
_MAX_JITTER_STEPS = 5  # A time may lie this many usual steps before the previous one, and still count as jitter.
_NEIGHBOUR_STEPS = 41  # A step is compared with this many steps around it.
_CONTEXT_ROWS = 50_000  # The rows of the previous block that the first steps of a block are compared with


class BackwardTimeError(EcglensError):
    """A column of times steps backwards, and not because the clock was changed by an hour."""

    def __init__(self, column_name: str, row: int) -> None:
        self.cause = f"column {column_name!r} runs backwards at sample {row + 1:,}"
        super().__init__(
            f"the {self.cause}. If its clock was reset there, split the file at that row, "
            "or give --rate to ignore the column and read the rows in the file's order"
        )


class Runs(NamedTuple):
    """The stretches of a table without a gap: the first row of each, and the sample at which that row belongs."""

    first_rows: np.ndarray
    first_samples: np.ndarray

    def samples_of(self, rows: np.ndarray) -> np.ndarray:
        """Return the sample at which each of these rows belongs."""
        run = np.searchsorted(self.first_rows, rows, side="right") - 1
        return np.asarray(rows + (self.first_samples - self.first_rows)[run])


def _words(name: str) -> list[str]:
    """Split a name such as "elapsedTime_ms" into lower-case words."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def time_unit(text: str) -> str | None:
    """Return the unit of time that a text mentions, as a key of `SECONDS_PER_UNIT`."""
    words = _words(text)
    for unit, spellings in _UNIT_SPELLINGS.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return unit
    return None


def is_time_name(name: str) -> bool:
    """Return whether a column's name says that it holds times, as "Timestamp" and "ms" do."""
    words = _words(name)
    return any(re.fullmatch(_TIME_WORDS, word) for word in words) or (len(words) == 1 and bool(time_unit(name)))


def is_index_name(name: str) -> bool:
    """Return whether a column's name says that it holds sample numbers."""
    if is_time_name(name):
        return False
    return name == "#" or any(re.fullmatch(_INDEX_WORDS, word) for word in _words(name))


def is_trial_name(name: str) -> bool:
    """Return whether a column's name says that it numbers the parts of an experiment, as "Trial" and "lap_no" do."""
    return not time_unit(name) and any(re.fullmatch(_TRIAL_WORDS, word) for word in _words(name))


def is_increasing(values: np.ndarray) -> bool:
    """Return whether values never fall and do rise, as times and sample numbers do."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return bool(len(values) > 2 and (steps >= 0).all() and np.count_nonzero(steps) >= min(3, len(steps)))


def infer_unit(step: float) -> str:
    """Return the unit in which this time between samples gives a supported rate. At most one unit does."""
    for unit in ("s", "ms", "us", "ns"):
        if 0.99 * MIN_RATE_HZ < 1 / (step * SECONDS_PER_UNIT[unit]) < 1.01 * MAX_RATE_HZ:
            return unit
    return "s"


def rate_from_step(step: float, unit: str | None) -> float:
    """Convert the time between samples to a rate in Hz."""
    return 1 / (step * SECONDS_PER_UNIT[unit or infer_unit(step)])


def _decimal_resolution(times: np.ndarray, float_error: float) -> float:
    """Return the power of ten to which the times were rounded, from 1 down to 1e-9."""
    for n_decimals in range(9):
        if np.abs(times - times.round(n_decimals)).max() <= float_error:
            return 10.0**-n_decimals
    return 1e-9


class _Stretch(NamedTuple):
    """Consecutive rows without a jump in time, reduced to the sums that a least-squares line through them needs."""

    first_row: int
    n_rows: int
    mean_time: float
    covariance: float  # the sum of the products of centred row numbers and centred times
    follows_jump: bool


class Timeline:
    """Fit a constant sampling interval to a column of times, and find the jumps in it.

    The column is added one block at a time, so that its length costs no memory.
    """

    def __init__(self, column_name: str) -> None:
        self.column_name = column_name
        self.stretches: list[_Stretch] = []
        self.n_rows = 0
        self.origin = 0.0  # The first time. The others are kept relative to it, for precision.
        self.recent_times: np.ndarray = np.empty(0)
        self.resolution = np.inf

    @property
    def last_time(self) -> float:
        """The last time that was added, or 0 before the first."""
        return self.origin + float(self.recent_times[-1:].sum())

    def add(self, times: np.ndarray) -> None:
        """Add the next block of times, which must all be finite."""
        if not len(times):
            return
        if not self.n_rows:
            self.origin = float(times[0])
        float_error = 4 * np.spacing(np.abs(times).max())
        self.resolution = min(self.resolution, _decimal_resolution(times, float_error))
        relative_times = times - self.origin
        with_context = np.append(self.recent_times, relative_times)
        jumps = self._find_jumps(with_context, float_error) - len(self.recent_times)
        jumps = jumps[jumps >= 0]

        starts = np.union1d(jumps, [0])
        parts = np.split(relative_times, starts[1:])
        for start, part, follows_jump in zip(starts, parts, np.isin(starts, jumps), strict=True):
            covariance = (np.arange(len(part)) - (len(part) - 1) / 2) @ (part - part.mean())
            self.stretches.append(_Stretch(self.n_rows + start, len(part), part.mean(), covariance, follows_jump))
        self.n_rows += len(times)
        self.recent_times = with_context[-_CONTEXT_ROWS:]

    def _find_jumps(self, times: np.ndarray, float_error: float) -> np.ndarray:
        """Return the indices of the times that follow a jump forwards. Refuse a jump backwards."""
        steps = np.diff(times, prepend=times[0])
        advancing = np.flatnonzero(steps > 0)
        # Rounded times advance in uneven steps, so a jump must stand out from the larger steps around it.
        usual_steps, allowed_fall = steps[:0], 0.0
        if len(advancing):
            window = min(_NEIGHBOUR_STEPS, len(advancing))
            usual_steps = ndimage.percentile_filter(steps[advancing], 75, window, mode="reflect")
            allowed_fall = _MAX_JITTER_STEPS * float(np.median(usual_steps))
        if (falls := np.flatnonzero(steps < -allowed_fall)).size:
            raise BackwardTimeError(self.column_name, int(self.n_rows + falls[0] - len(self.recent_times)))
        longest_usual = 1.001 * (usual_steps + np.maximum(usual_steps / 2, self.resolution)) + float_error
        return np.asarray(advancing[steps[advancing] > longest_usual])

    @property
    def step(self) -> float:
        """The time between samples in the column's own unit, fitted to all stretches by least squares."""
        variance = sum(float(part.n_rows) * (float(part.n_rows) ** 2 - 1) / 12 for part in self.stretches)
        return float(sum(part.covariance for part in self.stretches) / variance) if variance else 0

    def rate_hz(self, unit: str | None) -> float:
        """Return the sampling rate, or 0 if it cannot be known. It is a whole number if the times allow that."""
        step = self.step
        if step <= 0 or (unit is None and abs(step - 1) < 1e-3):  # Sample numbers look like milliseconds at 1,000 Hz.
            return 0
        rate_hz = rate_from_step(step, unit)
        longest_span = step * max(part.n_rows for part in self.stretches)
        relative_uncertainty = max(max(self.resolution, step / 2) / longest_span / 2, 1e-7)
        if abs(round(rate_hz) / rate_hz - 1) <= relative_uncertainty:
            return float(round(rate_hz))
        return float(round(rate_hz, 4))

    def runs(self) -> Runs:
        """Return the runs without a gap. A jump counts as a gap if at least one sample is missing."""
        first_rows, n_rows, mean_times, _, follows_jump = np.array(self.stretches, float).T
        # How many samples later each stretch lies than its row numbers say
        delays = mean_times / (self.step or 1) - first_rows - (n_rows - 1) / 2
        n_missing = np.where(follows_jump, np.maximum(np.diff(delays, prepend=delays[0]).round(), 0), 0)
        starts_run = (n_missing > 0) | (first_rows == 0)
        first_samples = first_rows + np.minimum(n_missing.cumsum(), 2**50)  # The cap keeps them within int64.
        return Runs(first_rows[starts_run].astype(np.int64), first_samples[starts_run].astype(np.int64))

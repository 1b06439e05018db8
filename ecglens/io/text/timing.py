"""The sampling rate and the gaps of a recording, from a column of times."""

import re
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ecglens.core.errors import EcglensError
from ecglens.io.leads import HIGHEST_HZ, LOWEST_HZ

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_UNIT_WORDS = {
    "ms": r"ms|msecs?|milli\w*",
    "us": r"[uµμ]s|[uµμ]secs?|micro\w*",
    "ns": r"ns|nano\w*",
    "min": r"mins?|minutes?",
    "s": r"s|secs?|seconds?|sek|sekunden|secondes|segundos",
}
_TIME_WORDS = r"t|time\w*|\w*timestamps?|datetime|date|elapsed|zeit\w*|temps|tiempo|tempo|tijd"
_INDEX_WORDS = r"index|idx|samples?|counter|count|n|no|nr|i|row|id|frame|seq|nseq"


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def time_unit(text: str) -> str | None:
    return next(
        (unit for unit, spelt in _UNIT_WORDS.items() if any(re.fullmatch(spelt, w) for w in _words(text))), None
    )


def is_time_name(name: str) -> bool:
    words = _words(name)
    return any(re.fullmatch(_TIME_WORDS, word) for word in words) or (len(words) == 1 and bool(time_unit(name)))


def is_index_name(name: str) -> bool:
    return not is_time_name(name) and (name == "#" or any(re.fullmatch(_INDEX_WORDS, word) for word in _words(name)))


def rises(values: np.ndarray) -> bool:
    """Whether a column's first values could be times or sample numbers."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    return bool(len(values) > 2 and (steps >= 0).all() and np.count_nonzero(steps) >= min(3, len(steps)))


def rate_of(step: float, unit: str | None) -> float:
    """Without a unit, at most one gives a rate that an ECG can have."""
    fitting = (u for u in ("s", "ms", "us", "ns") if 0.99 * LOWEST_HZ < 1 / (step * SECONDS[u]) < 1.01 * HIGHEST_HZ)
    return 1 / (step * SECONDS[unit or next(fitting, "s")])


class _Piece(NamedTuple):
    """Rows without a jump in time, as the sums that a line through them needs."""

    first: int
    n_rows: int
    mean_time: float
    covariance: float
    after_jump: bool


class Timeline:
    """Takes a column of times a block at a time, so that its length costs no memory."""

    def __init__(self, name: str) -> None:
        self.name, self.pieces, self.n_rows = name, list[_Piece](), 0
        self.origin, self.tail, self.resolution = 0.0, np.empty(0), np.inf

    def add(self, times: np.ndarray) -> None:
        if not len(times):
            return
        self.origin = self.origin if self.n_rows else float(times[0])
        noise = 4 * np.spacing(np.abs(times).max())
        for power in range(0, -10, -1):
            if np.abs(times - times.round(-power)).max() <= noise:
                break
        self.resolution = min(self.resolution, 10.0**power)
        both = np.append(self.tail, times - self.origin)
        steps = np.diff(both, prepend=both[0])
        moves = np.flatnonzero(steps > 0)
        # Rounded times move in uneven steps, so a jump must stand out from the larger steps around it.
        usual = (
            ndimage.percentile_filter(steps[moves], 75, min(41, len(moves)), mode="reflect")
            if len(moves)
            else steps[:0]
        )
        if (back := np.flatnonzero(steps < -5 * (np.median(usual) if len(moves) else 0))).size:
            row = self.n_rows + back[0] - len(self.tail) + 1
            raise EcglensError(f"the column {self.name!r} runs backwards at sample {row:,}. Sort or split the file")
        jumps = moves[steps[moves] > 1.001 * (usual + np.maximum(usual / 2, self.resolution)) + noise] - len(self.tail)
        jumps, own = jumps[jumps >= 0], both[len(self.tail) :]
        starts = np.union1d(jumps, [0])
        for start, part, jumped in zip(starts, np.split(own, starts[1:]), np.isin(starts, jumps), strict=True):
            covariance = (np.arange(len(part)) - (len(part) - 1) / 2) @ (part - part.mean())
            self.pieces.append(_Piece(self.n_rows + start, len(part), part.mean(), covariance, jumped))
        self.n_rows, self.tail = self.n_rows + len(times), both[-50_000:]

    @property
    def step(self) -> float:
        """The time between samples, in the column's unit, by least squares."""
        variance = sum(float(piece.n_rows) * (float(piece.n_rows) ** 2 - 1) / 12 for piece in self.pieces)
        return float(sum(piece.covariance for piece in self.pieces) / variance) if variance else 0

    def rate_hz(self, unit: str | None) -> float:
        """0 where it cannot be known."""
        step = self.step
        if step <= 0 or (unit is None and abs(step - 1) < 1e-3):  # sample numbers, or milliseconds at 1,000 Hz
            return 0
        rate = rate_of(step, unit)
        span = step * max(piece.n_rows for piece in self.pieces)
        whole = abs(round(rate) / rate - 1) <= max(max(self.resolution, step / 2) / span / 2, 1e-7)
        return float(round(rate) if whole else round(rate, 4))

    def runs(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each run without a gap, and the sample at which it begins."""
        first, n_rows, mean_time, _, jumped = np.array(self.pieces, float).T
        lateness = mean_time / (self.step or 1) - first - (n_rows - 1) / 2
        missing = np.maximum(np.diff(lateness, prepend=lateness[0]).round(), 0) * jumped
        kept = (missing > 0) | (first == 0)
        return first[kept].astype(np.int64), (first + np.minimum(missing.cumsum(), 2**50))[kept].astype(np.int64)

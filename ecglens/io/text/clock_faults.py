"""Correct a column of times for changes of the clock, and detect a sampling rate that is not steady."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ecglens.io.leads import Lead
from ecglens.io.text.bursts import coarse_step
from ecglens.io.text.timing import SECONDS_PER_UNIT, Runs, infer_unit

LOCAL_CLOCK = "seconds, local clock"  # The unit of a column of clock times without a UTC offset
_HOUR_S = 3600
_CHANGE_TOLERANCE_S = 2  # Stamps in whole seconds, or in bursts, miss the exact hour by up to this much.
_BLOCK_ROWS = 2**20

_WINDOW_S = 10  # The local rate is measured over windows of this length, or over eighths of a short file.
_MIN_WINDOW_TICKS = 30  # A window spans this many ticks of a coarse clock, so that rounding moves its rate by about 3%.
_MAX_WINDOWS = 2_000
_MAX_RATE_RATIO = 1.1  # Beat intervals that are wrong by more than 10% can make a normal beat look premature.


def _clock_changes(times: Lead, seconds_per_unit: float) -> list[tuple[int, int]]:
    """Find the steps of one hour. Return the first row after each, and -1 if the clock went back or else 1."""
    changes = []
    last_known: np.ndarray = np.empty(0)
    for start in range(0, times.n_samples, _BLOCK_ROWS):
        block_s = times.read(start, min(start + _BLOCK_ROWS, times.n_samples)) * seconds_per_unit
        known_rows = np.flatnonzero(np.isfinite(block_s))
        if not len(known_rows):
            continue
        known_s = block_s[known_rows]
        steps_s = np.diff(known_s, prepend=last_known if len(last_known) else known_s[0])
        last_known = known_s[-1:]
        for k in np.flatnonzero(np.abs(np.abs(steps_s) - _HOUR_S) <= _CHANGE_TOLERANCE_S):
            # An hour forwards could also be a pause. Clocks go forward on the hour, and only local clocks do.
            is_on_the_hour = known_s[k] % _HOUR_S <= _CHANGE_TOLERANCE_S
            if steps_s[k] < 0 or (times.unit == LOCAL_CLOCK and is_on_the_hour):
                changes.append((start + int(known_rows[k]), int(np.sign(steps_s[k]))))
    return changes


def undo_clock_changes(times: Lead, first_times: np.ndarray, unit: str | None) -> tuple[Lead, list[str]]:
    """Remove the steps of one hour that daylight saving time causes. Return the continuous times, and notes."""
    if unit is None:
        if len(first_times) < 4 or not (step := coarse_step(first_times)) > 0:
            return times, []
        unit = infer_unit(step)
    changes = _clock_changes(times, SECONDS_PER_UNIT[unit])
    if not changes:
        return times, []
    rows, directions = np.array(changes).T
    corrections = -np.cumsum([0, *directions]) * _HOUR_S / SECONDS_PER_UNIT[unit]

    def read(start: int, stop: int) -> np.ndarray:
        n_earlier_changes = np.searchsorted(rows, np.arange(start, stop), side="right")
        return np.asarray(times.read(start, stop) + corrections[n_earlier_changes])

    note = (
        f"The clock goes {'back' if directions[0] < 0 else 'forward'} by one hour at sample {rows[0] + 1:,}, "
        "as it does for daylight saving time. The recording is taken to continue without a break."
    )
    if len(changes) > 1:
        note += f" The file has {len(changes):,} such steps."
    return replace(times, read=read), [note]


def unsteady_rates_hz(times: Lead, first_times: np.ndarray, runs: Runs, step: float, rate_hz: float) -> list[float]:
    """Return the lowest and highest local rate if they differ by too much for one rate, and otherwise an empty list.

    `step` is the fitted time between samples in the column's unit, and `rate_hz` is the rate that it stands for.
    """
    advances = np.diff(first_times[np.isfinite(first_times)])
    advances = advances[advances > 0]
    if not len(advances):
        return []
    rows_per_tick = np.percentile(advances, 99, method="lower") / step
    n_rows = times.n_samples
    window = int(max(min(_WINDOW_S * rate_hz, n_rows / 8), _MIN_WINDOW_TICKS * rows_per_tick, n_rows / _MAX_WINDOWS, 1))

    rows, stamps = [], []
    for start in [*range(0, n_rows - window // 2, window), n_rows - 1]:
        piece = times.read(start, min(start + window, start + 1000, n_rows))
        if (known := np.flatnonzero(np.isfinite(piece))).size:
            rows.append(start + known[0])
            stamps.append(piece[known[0]])
    if len(rows) < 5:
        return []
    # Windows with a gap are left out, because the length of the gap was itself computed from the one rate.
    n_samples = np.diff(runs.samples_of(np.array(rows)))
    has_no_long_gap = n_samples < 1.5 * np.diff(rows)
    relative_steps = (np.diff(stamps) / np.maximum(n_samples, 1) / step)[has_no_long_gap]
    if len(relative_steps) < 4:
        return []
    # One late stamp makes a window slow and the next one fast. The median of three windows ignores that.
    relative_steps = ndimage.median_filter(relative_steps, 3, mode="nearest")[1:-1]
    shortest, longest = float(relative_steps.min()), float(relative_steps.max())
    if longest <= _MAX_RATE_RATIO * shortest:
        return []
    return [rate_hz / longest if longest > 0 else np.inf, rate_hz / shortest if shortest > 0 else np.inf]

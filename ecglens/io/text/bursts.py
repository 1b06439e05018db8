"""Handle time stamps that say when samples arrived, in bursts, and not when they were taken.

A late burst is made up for by the bursts after it. So the stamps give the rate only over many rows, and only a delay
that persists is a gap.
"""

import numpy as np

from ecglens.io.leads import Lead
from ecglens.io.text.timing import BackwardTimeError, Runs

_BLOCK_ROWS = 2**20
_SPAN_ROWS = 500  # Over this many rows, the bursts even out.
_MIN_ROWS = 200
_MIN_GAP_SAMPLES = 60  # A shorter delay is taken for latency.
_STEP_TOLERANCE = 0.002  # A step that is wrong by this fraction moves a gap's length by at most 4 samples.
_EARLY_ROW_SHARE = 0.1  # In bursts, more than this share of the rows arrive in under half the sampling interval.
_UNEVEN_STEP_RATIO = 1.4  # In bursts, the long steps exceed the short ones by more than this factor.


def coarse_step(times: np.ndarray) -> float:
    """Estimate the time between samples from rows that lie far apart."""
    span = min(_SPAN_ROWS, len(times) // 4)
    return float(np.median(times[span:] - times[:-span]) / span)


def arrives_in_bursts(times: np.ndarray) -> bool:
    """Return whether many rows come far too soon, at uneven times. Times that are only rounded move in even steps."""
    if len(times) < _MIN_ROWS or not np.isfinite(times).all() or (step := coarse_step(times)) <= 0:
        return False
    steps = np.diff(times)
    short_step, long_step = np.percentile(steps[steps > 0], [10, 99])
    return bool((steps < step / 2).mean() > _EARLY_ROW_SHARE and long_step > _UNEVEN_STEP_RATIO * short_step)


def none_arrives_early(times: np.ndarray) -> bool:
    """Return whether no row comes too soon. This is the test for stamps that are expected to come in bursts."""
    steps = np.diff(times)
    return bool(steps.min() > np.median(steps) / 2)


def _time_of_first_row(stamps: Lead, start: int, stop: int, step: float) -> float:
    """Extrapolate when row 0 was sampled, from the row between `start` and `stop` that was delayed least."""
    return float(np.nanmin(stamps.read(start, stop) - step * np.arange(start, stop)))


def _find_runs(stamps: Lead, step: float) -> Runs:
    n_rows = stamps.n_samples
    first_rows, n_missing = [0], [0]
    for start in range(0, n_rows - 1, _BLOCK_ROWS):
        steps = np.diff(stamps.read(start, min(n_rows, start + _BLOCK_ROWS + 1)))
        long_step = np.nanpercentile(steps, 99.5)
        longest_usual = _MIN_GAP_SAMPLES * step + 2 * long_step
        # One lost packet only doubles the wait for a burst, so every wait that stands out at all is examined.
        is_suspect = (steps > max(_MIN_GAP_SAMPLES * step, 1.25 * long_step)) | (steps < -longest_usual)
        for row in (start + 1 + np.flatnonzero(is_suspect)).tolist():
            before = _time_of_first_row(stamps, max(first_rows[-1], row - 2 * _SPAN_ROWS), row, step)
            after = _time_of_first_row(stamps, row, min(n_rows, row + 2 * _SPAN_ROWS), step)
            if after - before > _MIN_GAP_SAMPLES * step:
                first_rows.append(row)
                n_missing.append(round((after - before) / step))
            elif before - after > longest_usual and steps[row - start - 1] < 0:
                raise BackwardTimeError(stamps.name, row)
    return Runs(np.array(first_rows), np.array(first_rows) + np.cumsum(n_missing))


def _refine_step(stamps: Lead, step: float, runs: Runs) -> float:
    """Correct the time between samples by the longest run without a gap."""
    edges = [*runs.first_rows.tolist(), stamps.n_samples]
    longest = int(np.argmax(np.diff(edges)))
    first, stop = edges[longest], edges[longest + 1]
    if stop - first > 8:
        # With the right step, both ends of a run extrapolate to the same start. Two corrections are enough.
        span = min(_SPAN_ROWS, (stop - first) // 4)
        for _ in range(2):
            from_start = _time_of_first_row(stamps, first, first + span, step)
            from_end = _time_of_first_row(stamps, stop - span, stop, step)
            step += (from_end - from_start) / (stop - first - span)
    return step


def fit_bursts(stamps: Lead, first_times: np.ndarray) -> tuple[float, Runs]:
    """Return the time between samples, in the stamps' own unit, and the runs without a gap."""
    step = coarse_step(first_times)
    for _ in range(3):  # A better step reveals shorter gaps, and those in turn give a better step.
        runs = _find_runs(stamps, step)
        old_step, step = step, _refine_step(stamps, step, runs)
        if abs(step - old_step) < _STEP_TOLERANCE * step:
            break
    return step, runs

"""Time stamps that say when samples arrived, in bursts, and not when they were taken."""

import numpy as np

from ecglens.io.leads import Lead

_BLOCK, _SPAN = 2**20, 500  # rows. Over a span, bursts even out
_LEAST_GAP = 60  # samples. Less is a delay


def _coarse_step(times: np.ndarray) -> float:
    span = min(_SPAN, len(times) // 4)
    return float(np.median(times[span:] - times[:-span]) / span)


def in_bursts(head: np.ndarray) -> bool:
    """Whether many rows come far too soon, at uneven times. Times that are only rounded move in even steps."""
    if len(head) < 200 or not np.isfinite(head).all() or (step := _coarse_step(head)) <= 0:
        return False
    steps = np.diff(head)
    low, high = np.percentile(steps[steps > 0], [10, 99])
    return bool((steps < 0.5 * step).mean() > 0.1 and high > 1.4 * low)


def _earliest(stamps: Lead, start: int, stop: int, step: float) -> float:
    """When row 0 was taken, by the row of these that was delayed least."""
    return float(np.nanmin(stamps.read(start, stop) - step * np.arange(start, stop)))


def burst_timing(stamps: Lead, head: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The time between samples, the first row of each run without a gap, and the sample at which it begins.

    A late burst is made up for by those after it. Only a delay that stays is a gap.
    """
    step, n = _coarse_step(head), stamps.n_samples
    rows, missing = [0], [0]
    for start in range(0, n - 1, _BLOCK):
        steps = np.diff(stamps.read(start, min(n, start + _BLOCK + 1)))
        is_long = steps > _LEAST_GAP * step + 2 * np.nanpercentile(steps, 99.5)
        for row in (start + 1 + np.flatnonzero(is_long)).tolist():
            delay = _earliest(stamps, row, min(n, row + 2 * _SPAN), step) - _earliest(
                stamps, max(rows[-1], row - 2 * _SPAN), row, step
            )
            if delay > _LEAST_GAP * step:
                rows.append(row)
                missing.append(round(delay / step))
    first, stop = max(zip(rows, [*rows[1:], n], strict=True), key=lambda run: run[1] - run[0])
    for _ in range(2 * (stop - first > 8)):
        span = min(_SPAN, (stop - first) // 4)
        step += (_earliest(stamps, stop - span, stop, step) - _earliest(stamps, first, first + span, step)) / (
            stop - first - span
        )
    return step, np.array(rows), np.array(rows) + np.cumsum(missing)

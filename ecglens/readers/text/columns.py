"""From the columns of a table or matrix to leads: one column may be the time, and the others are signals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.readers.leads import MOST_LEADS, Lead, Recording, with_gaps
from ecglens.readers.text.timing import Timeline, is_index_name, is_time_name, rises, time_unit

_BLOCK, _HEAD = 2**20, 20_000


def _timeline(lead: Lead) -> Timeline:
    timeline = Timeline(lead.name)
    for start in range(0, lead.n_samples, _BLOCK):
        times = lead.read(start, min(start + _BLOCK, lead.n_samples))
        known = np.flatnonzero(np.isfinite(times))
        if len(known) < 2 <= len(times):
            raise EcglensError(f"the column {lead.name!r} has no times from sample {start + 1:,}")
        if 2 <= len(known) < len(times):  # Some devices stamp only the first row of each packet.
            rows, step = np.arange(len(times)), np.median(np.diff(times[known]) / np.diff(known))
            times = rows * step + np.interp(rows, known, times[known] - known * step)
        timeline.add(np.where(np.isfinite(times), times, timeline.origin + timeline.tail[-1:].sum()))
    return timeline


def _counts_time(lead: Lead) -> bool:
    head = lead.read(0, min(_HEAD, lead.n_samples))
    if is_time_name(lead.name) or time_unit(lead.unit):
        steps = np.diff(head[np.isfinite(head)])
        return bool(steps.any() and min((steps < 0).sum(), (steps > 0).sum()) <= 0.05 * len(steps))
    return rises(head)


def timed(columns: Sequence[Lead], stated_hz: float, given_hz: float | None) -> Recording:
    """Take the rate and the gaps from a column of times, or the gaps from one of sample numbers."""
    if len(columns) > MOST_LEADS:
        raise EcglensError(f"it has {len(columns):,} signals, and the limit is {MOST_LEADS}. Is it one recording?")
    counters = [column for column in columns if _counts_time(column)]
    leads = [column for column in columns if not any(column is counter for counter in counters)]
    if not leads:
        raise EcglensError("it holds times or sample numbers, but no signal")
    rate_hz, notes = stated_hz, []
    runs: tuple[np.ndarray, np.ndarray] | None = None
    for counter in sorted(counters, key=lambda column: not (is_time_name(column.name) or time_unit(column.unit))):
        timeline, unit = _timeline(counter), time_unit(counter.unit) or time_unit(counter.name)
        measured = 0 if is_index_name(counter.name) and unit is None else timeline.rate_hz(unit)
        if runs is None or measured:
            runs = timeline.runs()
        if not measured:
            continue
        if stated_hz and given_hz is None and not math.isclose(measured, stated_hz, rel_tol=0.02):
            raise EcglensError(
                f"it states {stated_hz:g} Hz, but its column {counter.name!r} gives {measured:g} Hz. Choose with --rate"
            )
        if unit is None and not stated_hz and timeline.step > 0.1:
            notes.append(f"The column {counter.name!r} has no unit. Only {measured:g} Hz fits both it and an ECG.")
        rate_hz = stated_hz or measured
        break
    if runs is not None and len(runs[0]) > 1:
        leads = [with_gaps(lead, *runs) if lead.n_samples == counters[0].n_samples else lead for lead in leads]
        notes.append(f"The time jumps {len(runs[0]) - 1:,} times. Each jump is a gap.".replace(" 1 times", " once"))
    return Recording([replace(lead, rate_hz=rate_hz) for lead in leads], notes)

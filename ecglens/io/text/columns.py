"""From the columns of a table or matrix to leads: one column may be the time, and the others are signals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.leads import MOST_LEADS, SHORTEST_S, Lead, NoRecordingError, RawRecording, with_gaps
from ecglens.io.text.bursts import burst_timing, in_bursts
from ecglens.io.text.timing import Timeline, is_index_name, is_time_name, rate_of, rises, time_unit

_BLOCK, _HEAD, FEWEST_ROWS = 2**20, 20_000, 200
_Timing = tuple[float, tuple[np.ndarray, np.ndarray]]  # the rate or 0, and the runs without a gap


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


def counts_time(lead: Lead) -> bool:
    head = lead.read(0, min(_HEAD, lead.n_samples))
    if is_time_name(lead.name) or time_unit(lead.unit):
        steps = np.diff(head[np.isfinite(head)])
        return bool(steps.any() and min((steps < 0).sum(), (steps > 0).sum()) <= 0.05 * len(steps)) or (
            is_time_name(lead.name) and rises(head[::FEWEST_ROWS])  # Stamps that jitter can step back.
        )
    return rises(head)


def _is_packet_counter(lead: Lead) -> bool:
    """Counts up and starts again. Its sawtooth could pass for beats."""
    steps = np.diff(lead.read(0, min(_HEAD, lead.n_samples)))
    return bool(len(steps) > 8 and (steps == 1).mean() > 0.8 and (steps < 0).any())


def _from_bursts(counter: Lead, unit: str | None, stated_hz: float, notes: list[str]) -> _Timing:
    step, *runs = burst_timing(counter, counter.read(0, min(_HEAD, counter.n_samples)))
    measured = rate_of(step, unit)
    if not stated_hz:
        measured = float(round(measured)) if abs(round(measured) / measured - 1) < 0.002 else round(measured, 2)
        notes.append(f"The time stamps come in bursts. Over the whole file they give {measured:g} Hz.")
    elif not math.isclose(measured, stated_hz, rel_tol=0.05):
        notes.append(f"The time stamps come in bursts, and give {measured:.0f} Hz. The stated rate is used.")
    return stated_hz or measured, (runs[0], runs[1])


def _from_counter(counter: Lead, stated_hz: float, given_hz: float | None, notes: list[str]) -> _Timing:
    unit = time_unit(counter.unit) or time_unit(counter.name)
    is_index = is_index_name(counter.name) and unit is None
    if not is_index and in_bursts(counter.read(0, min(_HEAD, counter.n_samples))):
        return _from_bursts(counter, unit, stated_hz, notes)
    timeline = _timeline(counter)
    measured = 0 if is_index else timeline.rate_hz(unit)
    if measured and stated_hz and given_hz is None and not math.isclose(measured, stated_hz, rel_tol=0.02):
        raise EcglensError(
            f"it states {stated_hz:g} Hz, but its column {counter.name!r} gives {measured:g} Hz. Choose with --rate"
        )
    if measured and unit is None and not stated_hz and timeline.step > 0.04:
        notes.append(f"The column {counter.name!r} has no unit. Only {measured:g} Hz fits both it and an ECG.")
    return measured and (stated_hz or measured), timeline.runs()


def timed(columns: Sequence[Lead], stated_hz: float, given_hz: float | None) -> RawRecording:
    """Take the rate and the gaps from a column of times, or the gaps from one of sample numbers."""
    if len(columns) > MOST_LEADS:
        raise EcglensError(f"it has {len(columns):,} signals, and the limit is {MOST_LEADS}. Is it one recording?")
    if max(column.n_samples for column in columns) < FEWEST_ROWS:
        raise NoRecordingError(
            f"it has only {columns[0].n_samples} rows of numbers, and a recording needs at least {SHORTEST_S} s"
        )
    counters = [column for column in columns if counts_time(column)]
    leads = [column for column in columns if not any(column is counter for counter in counters)]
    if not leads:
        raise NoRecordingError("it holds times or sample numbers, but no signal")
    leads = [lead for lead in leads if not _is_packet_counter(lead)] or leads
    rate_hz, notes = 0.0, list[str]()
    runs: tuple[np.ndarray, np.ndarray] | None = None
    for counter in sorted(counters, key=lambda column: not (is_time_name(column.name) or time_unit(column.unit))):
        rate_hz, own = _from_counter(counter, stated_hz, given_hz, notes)
        runs = own if runs is None or rate_hz else runs
        if rate_hz:
            break
    if runs is not None and len(runs[0]) > 1:
        leads = [with_gaps(lead, *runs) if lead.n_samples == counters[0].n_samples else lead for lead in leads]
        notes.append(f"The time jumps {len(runs[0]) - 1:,} times. Each jump is a gap.".replace(" 1 times", " once"))
    return RawRecording([replace(lead, rate_hz=rate_hz or stated_hz) for lead in leads], notes)

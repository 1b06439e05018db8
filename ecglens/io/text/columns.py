"""Turn the columns of a table or matrix into leads. Columns of times or sample numbers give the rate and the gaps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.leads import MAX_LEADS, MIN_DURATION_S, Lead, NoRecordingError, RawRecording, with_gaps
from ecglens.io.names import is_named_ecg, is_other_signal
from ecglens.io.text.bursts import arrives_in_bursts, coarse_step, fit_bursts
from ecglens.io.text.clock_faults import undo_clock_changes, unsteady_rates_hz
from ecglens.io.text.timing import (
    BackwardTimeError,
    Runs,
    Timeline,
    is_increasing,
    is_index_name,
    is_time_name,
    is_trial_name,
    rate_from_step,
    time_unit,
)

MIN_ROWS = 200
_BLOCK_ROWS = 2**20
_HEAD_ROWS = 20_000  # What a column holds is judged from this many of its first rows.
_MAX_REVERSAL_SHARE = 0.05  # At most this share of a counter's steps go against its direction. An ECG has far more.
_MIN_SAWTOOTH_SHARE = 0.95  # The other changes of a packet number are due to lost packets.
_STATED_RATE_TOLERANCE = 0.02  # How far the times may disagree with a stated rate
_BURST_RATE_TOLERANCE = 0.05  # The same for stamps in bursts, which are less exact
_MAX_STEP_IN_SECONDS = 0.04  # A larger step without a unit cannot be in seconds, so its inferred unit gets a note.


@dataclass
class Timing:
    """What a column of times or sample numbers says about a recording."""

    rate_hz: float = 0  # 0 if it is unknown
    runs: Runs | None = None
    notes: list[str] = field(default_factory=list)


def _head(column: Lead) -> np.ndarray:
    return column.read(0, min(_HEAD_ROWS, column.n_samples))


def _is_labelled_as_time(column: Lead) -> bool:
    return is_time_name(column.name) or bool(time_unit(column.unit))


def is_counter(column: Lead) -> bool:
    """Return whether a column holds times or sample numbers."""
    values = _head(column)
    if not _is_labelled_as_time(column):
        return is_increasing(values)
    steps = np.diff(values[np.isfinite(values)])
    n_reversals = min((steps < 0).sum(), (steps > 0).sum())
    if steps.any() and n_reversals <= _MAX_REVERSAL_SHARE * len(steps):
        return True
    return is_time_name(column.name) and is_increasing(values[::MIN_ROWS])  # Stamps that jitter often step back.


def _is_sawtooth(steps: np.ndarray) -> bool:
    """Return whether nearly all changes are one step in one direction, or one larger step back."""
    sizes, counts = np.unique(steps[steps != 0], return_counts=True)
    commonest = np.argsort(counts)[-2:]
    if len(sizes) < 2 or counts[commonest].min() < 2 or counts[commonest].sum() < _MIN_SAWTOOTH_SHARE * counts.sum():
        return False
    step_back, step = sizes[commonest]
    return bool(step_back / step < -1)


def is_restarting_counter(column: Lead) -> bool:
    """Return whether a column counts up and starts again, as a packet number or the clock of a rebooted board does.

    Such a sawtooth could otherwise pass for heartbeats.
    """
    values = _head(column)
    steps = np.diff(values[np.isfinite(values)])
    n_rises, n_falls = (steps > 0).sum(), (steps < 0).sum()
    if len(steps) <= 8 or not n_falls:
        return False
    if (steps == 1).mean() > 0.8 or _is_sawtooth(steps):  # A packet number may wrap after only a few rows.
        return True
    return bool(n_falls <= _MAX_REVERSAL_SHARE * n_rises and not is_named_ecg(column.name))


def _fit_timeline(column: Lead) -> Timeline:
    timeline = Timeline(column.name)
    for start in range(0, column.n_samples, _BLOCK_ROWS):
        times = column.read(start, min(start + _BLOCK_ROWS, column.n_samples))
        known = np.flatnonzero(np.isfinite(times))
        if len(known) < 2 <= len(times):
            raise EcglensError(f"the column {column.name!r} has no times from sample {start + 1:,}")
        if 2 <= len(known) < len(times):  # Some devices stamp only the first row of each packet.
            rows, step = np.arange(len(times)), np.median(np.diff(times[known]) / np.diff(known))
            times = rows * step + np.interp(rows, known, times[known] - known * step)
        timeline.add(np.where(np.isfinite(times), times, timeline.last_time))
    return timeline


def _check_steady(column: Lead, runs: Runs, step: float, rate_hz: float, has_other_rate: bool) -> list[str]:
    """Refuse times whose rate is not steady. If the rate comes from elsewhere, only return a note."""
    rates_hz = unsteady_rates_hz(column, _head(column), runs, step, rate_hz)
    if not rates_hz:
        return []
    cause = (
        f"rate of the column {column.name!r} is not steady: it ranges from {rates_hz[0]:.0f} to {rates_hz[1]:.0f} Hz"
    )
    if has_other_rate:
        return [f"The {cause}. One rate is used throughout, so beat intervals may be wrong."]
    raise EcglensError(
        f"the {cause}. If the rows were sorted by time across a clock change, export them again in the order of "
        "recording. If the device changed its rate, split the file there. If only the stamps are wrong, give --rate"
    )


def timing_from_bursts(stamps: Lead, unit: str | None, stated_hz: float, given_hz: float | None = None) -> Timing:
    """Find the rate and the gaps from stamps that say when the samples arrived. A stated rate wins over them."""
    first_times = _head(stamps)
    if not coarse_step(first_times) > 0:
        return Timing(stated_hz)
    step, runs = fit_bursts(stamps, first_times)
    measured_hz = rate_from_step(step, unit)
    notes = _check_steady(stamps, runs, step, measured_hz, has_other_rate=bool(stated_hz or given_hz))
    if not stated_hz:
        is_whole = abs(round(measured_hz) / measured_hz - 1) < 0.002
        measured_hz = float(round(measured_hz)) if is_whole else round(measured_hz, 2)
        notes.append(f"The time stamps come in bursts. Over the whole file they give {measured_hz:g} Hz.")
    elif not math.isclose(measured_hz, stated_hz, rel_tol=_BURST_RATE_TOLERANCE):
        notes.append(f"The time stamps come in bursts, and give {measured_hz:.0f} Hz. The stated rate is used.")
    return Timing(stated_hz or measured_hz, runs, notes)


def timing_from_times(column: Lead, unit: str | None, stated_hz: float, given_hz: float | None) -> Timing:
    """Find the rate and the gaps from times that say when the samples were taken."""
    timeline = _fit_timeline(column)
    measured_hz, runs = timeline.rate_hz(unit), timeline.runs()
    if not measured_hz:
        return Timing(0, runs)
    notes = _check_steady(column, runs, timeline.step, measured_hz, has_other_rate=given_hz is not None)
    if stated_hz and given_hz is None and not math.isclose(measured_hz, stated_hz, rel_tol=_STATED_RATE_TOLERANCE):
        raise EcglensError(
            f"it states {stated_hz:g} Hz, but its column {column.name!r} gives {measured_hz:g} Hz. Choose with --rate"
        )
    if unit is None and not stated_hz and timeline.step > _MAX_STEP_IN_SECONDS:
        notes.append(f"The column {column.name!r} has no unit. Only {measured_hz:g} Hz fits both it and an ECG.")
    return Timing(stated_hz or measured_hz, runs, notes)


def _timing_from_counter(counter: Lead, stated_hz: float, given_hz: float | None) -> Timing:
    unit = time_unit(counter.unit) or time_unit(counter.name)
    if unit is None and is_index_name(counter.name):
        return Timing(0, _fit_timeline(counter).runs())
    counter, clock_notes = undo_clock_changes(counter, _head(counter), unit)
    if arrives_in_bursts(_head(counter)):
        timing = timing_from_bursts(counter, unit, stated_hz, given_hz)
    else:
        timing = timing_from_times(counter, unit, stated_hz, given_hz)
    return replace(timing, notes=clock_notes + timing.notes)


def _counts_down(counter: Lead) -> bool:
    steps = np.diff(_head(counter))
    return bool((steps < 0).sum() > (steps > 0).sum())


def _is_neither_clock_nor_signal(column: Lead) -> bool:
    """Return whether a column rises without telling the time, as the number of a trial or a temperature does.

    Only its name tells it from a clock.
    """
    if _is_labelled_as_time(column) or time_unit(column.name):
        return False
    if is_trial_name(column.name):
        return not (np.diff(_head(column)) < 0).any()
    return is_other_signal(column.name) and is_counter(column)


def _find_timing(counters: Sequence[Lead], stated_hz: float, given_hz: float | None) -> Timing:
    """Take the timing from the first counter that gives a rate, or else the gaps alone from the first that works.

    A counter that runs backwards is skipped with a note if another counter or the user gives the rate. For sample
    numbers, which often wrap at 65,536, a stated rate is enough.
    """
    timing: Timing | None = None
    backward_errors, needs_other_rate = [], False
    for counter in sorted(counters, key=lambda column: not _is_labelled_as_time(column)):
        try:
            own = _timing_from_counter(counter, stated_hz, given_hz)
        except BackwardTimeError as error:
            if _counts_down(counter):
                raise EcglensError(
                    f"the column {counter.name!r} runs backwards throughout. Export the rows with the oldest first"
                ) from None
            backward_errors.append(error)
            counts_samples = not _is_labelled_as_time(counter) and np.nanmedian(np.diff(_head(counter))) == 1
            needs_other_rate |= not (stated_hz and counts_samples)
            continue
        if timing is None or own.rate_hz:
            timing = own
        if timing.rate_hz:
            break
    timing = timing or Timing()
    if needs_other_rate and not timing.rate_hz and given_hz is None:
        raise backward_errors[0]
    notes = [
        f"The {error.cause}, so it was ignored. The rows are read in the file's order." for error in backward_errors
    ]
    return Timing(timing.rate_hz or stated_hz, timing.runs, notes + timing.notes)


def apply_timing(leads: Sequence[Lead], timing: Timing) -> RawRecording:
    """Give leads of equal length the rate and the gaps of `timing`."""
    notes = list(timing.notes)
    if timing.runs is not None and (n_gaps := len(timing.runs.first_rows) - 1):
        leads = [with_gaps(lead, *timing.runs) for lead in leads]
        how_often = "once" if n_gaps == 1 else f"{n_gaps:,} times"
        notes.append(f"The time jumps {how_often}. Each jump is a gap.")
    return RawRecording([replace(lead, rate_hz=timing.rate_hz) for lead in leads], notes)


def recording_from_columns(columns: Sequence[Lead], stated_hz: float, given_hz: float | None) -> RawRecording:
    """Separate columns of equal length into signals and counters, and time the signals by the counters.

    `stated_hz` is the rate in the file's metadata, or 0. `given_hz` is the rate that the user gave.
    """
    if len(columns) > MAX_LEADS:
        raise EcglensError(f"it has {len(columns):,} signals, and the limit is {MAX_LEADS}. Is it one recording?")
    if not columns:
        raise NoRecordingError("it holds no column of numbers")
    if columns[0].n_samples < MIN_ROWS:
        raise NoRecordingError(
            f"it has only {columns[0].n_samples} rows of numbers, and a recording needs at least {MIN_DURATION_S} s"
        )
    counters, signals = [], []
    for column in columns:
        if _is_neither_clock_nor_signal(column):
            continue
        if is_counter(column):
            counters.append(column)
        elif not is_restarting_counter(column):
            signals.append(column)
    if not signals:
        raise NoRecordingError("it holds times or counters, but no signal that could be an ECG")
    return apply_timing(signals, _find_timing(counters, stated_hz, given_hz))

"""Read tables that consist of several blocks, each with its own copy of the header lines and its own start time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.leads import (
    MAX_DURATION_DAYS,
    RATE_TOLERANCE,
    SECONDS_PER_DAY,
    Lead,
    RawRecording,
    join_parts,
    joined_note,
    slice_lead,
)
from ecglens.io.text.clock import ClockParser
from ecglens.io.text.columns import MIN_ROWS, is_counter, recording_from_columns
from ecglens.io.text.rates import stated_rate_hz

_TIME_STAMP = re.compile(
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\s,;]+)?(?<![\d:])\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?"
    r"(?: ?[+-][01]\d:?[034][05](?![\d:]))?"
)
_MAX_SPREAD_S = MAX_DURATION_DAYS * SECONDS_PER_DAY / 2  # Blocks that lie further apart are joined with short gaps.
_TYPICAL_RATE_HZ = 250  # This only sizes the gaps between blocks whose rate the user has yet to give.


class Block(NamedTuple):
    """The first data row of a block, and the header lines above it."""

    first_row: int
    header_lines: list[str]


def _start_times_s(blocks: Sequence[Block]) -> np.ndarray | None:
    """Return the start of each block, or None if the headers do not give it.

    The start is the time stamp that differs between all blocks, since another may say when the file was saved.
    """
    stamps_of_blocks = [
        [re.sub(r"[\s;]+|,(?=\d+:)", " ", stamp) for line in block.header_lines for stamp in _TIME_STAMP.findall(line)]
        for block in blocks
    ]
    # The first block may have extra lines at its top, so the stamps are matched up from the bottom.
    for stamps in zip(*map(reversed, stamps_of_blocks), strict=False):
        if len(set(stamps)) == len(blocks):
            seconds = ClockParser().seconds(stamps)
            return np.asarray(seconds - seconds[0]) if np.isfinite(seconds).all() else None
    return None


def _is_one_table(columns: Sequence[Lead], blocks: Sequence[Block], has_start_times: bool) -> bool:
    """Return whether the blocks only repeat their header, as the pages of a printout do."""
    boundaries = [block.first_row for block in blocks[1:] if 0 < block.first_row < columns[0].n_samples] or [1]
    counter = next((column for column in columns if is_counter(slice_lead(column, 0, boundaries[0]))), None)
    if counter is not None:
        return not any(np.diff(counter.read(row - 1, row + 1))[0] < 0 for row in boundaries)
    return not has_start_times and all(set(block.header_lines) <= set(blocks[0].header_lines) for block in blocks)


def recording_from_blocks(
    columns: Sequence[Lead], blocks: Sequence[Block], stated_hz: float, given_hz: float | None
) -> RawRecording:
    """Time each block by itself, and join the blocks with a gap for the time between them.

    `stated_hz` is the rate for blocks whose own header states none.
    """
    ends = [*(block.first_row for block in blocks[1:]), columns[0].n_samples]
    usable = [(block, end) for block, end in zip(blocks, ends, strict=True) if end - block.first_row >= MIN_ROWS]
    if len(blocks) < 2 or not usable:
        return recording_from_columns(columns, stated_hz, given_hz)
    starts_s = _start_times_s([block for block, _ in usable])
    if _is_one_table(columns, blocks, has_start_times=starts_s is not None):
        return recording_from_columns(columns, stated_hz, given_hz)

    parts = []
    for block, end in usable:
        own_columns = [slice_lead(column, block.first_row, end) for column in columns]
        parts.append(recording_from_columns(own_columns, stated_rate_hz(block.header_lines) or stated_hz, given_hz))
    rates_hz = [part.leads[0].rate_hz for part in parts]
    lead_names = {tuple(lead.name for lead in part.leads) for part in parts}
    if max(rates_hz) > (1 + RATE_TOLERANCE) * min(rates_hz) or len(lead_names) > 1:
        raise EcglensError("its blocks differ in their rates or their signals. Save each in a file of its own")

    rate_hz = rates_hz[0]
    if starts_s is not None and (not rate_hz or np.ptp(starts_s) >= _MAX_SPREAD_S):
        starts_s = None
    leads = [
        replace(join_parts(pieces, starts_s, rate_hz or _TYPICAL_RATE_HZ), rate_hz=rate_hz)
        for pieces in zip(*(part.leads for part in parts), strict=True)
    ]
    notes = [joined_note(len(parts), "blocks", starts_s is not None)]
    notes += dict.fromkeys(note for part in parts for note in part.notes)
    if len(usable) < len(blocks):
        notes.append(f"Blocks of under {MIN_ROWS} rows were left out: {len(blocks) - len(usable)}.")
    return RawRecording(leads, notes)

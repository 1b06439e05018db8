"""Tables in several blocks, each under its own copy of the first lines, and with its own start time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.leads import LONGEST_DAYS, Lead, RawRecording, end_to_end, part_of, with_gaps
from ecglens.io.text.cells import Clock
from ecglens.io.text.columns import FEWEST_ROWS, counts_time
from ecglens.io.text.rates import rate_in

Block = tuple[int, list[str]]  # its first row, and the lines above it
_STAMP = re.compile(r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\s,;]+)?(?<![\d:])\d\d?:\d\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?")
_UNKNOWN_GAP_S = 5


def _starts_s(blocks: Sequence[Block]) -> np.ndarray:
    """By the stamp that differs between the blocks, since another may say when the file was saved. NaN without."""
    stamps = [
        [re.sub(r"[\s;]+|,(?=\d+:)", " ", stamp) for line in lines for stamp in _STAMP.findall(line)]
        for _, lines in blocks
    ]
    for same_place in zip(*(reversed(own) for own in stamps), strict=False):
        if len(set(same_place)) == len(blocks):
            seconds = Clock().seconds(same_place)
            return np.asarray(seconds - seconds[0])
    return np.full(len(blocks), np.nan)


def _time_goes_on(columns: Sequence[Lead], rows: Sequence[int]) -> bool | None:
    """None where there is no column of times or sample numbers."""
    counter = next((column for column in columns if counts_time(part_of(column, 0, rows[0]))), None)
    return None if counter is None else all(not np.diff(counter.read(row - 1, row + 1))[0] < 0 for row in rows)


def in_blocks(
    columns: Sequence[Lead], blocks: Sequence[Block], time: Callable[[Sequence[Lead], float], RawRecording]
) -> RawRecording:
    """`time` gets the columns of a block and its stated rate, or 0."""
    edges, stated_hz = [*(row for row, _ in blocks), columns[0].n_samples], rate_in(blocks[0][1])
    kept = [k for k in range(len(blocks)) if edges[k + 1] - edges[k] >= FEWEST_ROWS]
    if len(blocks) < 2 or not kept:
        return time(columns, stated_hz)
    starts_s, goes_on = (
        _starts_s([blocks[k] for k in kept]),
        _time_goes_on(columns, [r for r in edges[1:-1] if 0 < r < edges[-1]] or [1]),
    )
    if goes_on or (
        goes_on is None and np.isnan(starts_s).all() and all(set(lines) <= set(blocks[0][1]) for _, lines in blocks)
    ):
        return time(columns, stated_hz)
    parts = [
        time([part_of(c, edges[k], edges[k + 1]) for c in columns], rate_in(blocks[k][1]) or stated_hz) for k in kept
    ]
    rates = [part.leads[0].rate_hz for part in parts]
    if max(rates) > 1.005 * min(rates) or len({tuple(lead.name for lead in part.leads) for part in parts}) > 1:
        raise EcglensError("its blocks differ in their rates or their signals. Save each in a file of its own")
    lengths = np.array([part.leads[0].n_samples for part in parts])
    firsts, rate_hz = np.append(0, np.cumsum(lengths)[:-1]), rates[0] or 250
    order = np.argsort(starts_s, kind="stable")
    placed, note = (starts_s[order] - starts_s[order[0]]) * rate_hz, "The time between them is a gap."
    if rates[0] and placed[-1] < LONGEST_DAYS * 86400 * rate_hz / 2:
        parts, firsts = [parts[k] for k in order], np.append(0, np.cumsum(lengths[order])[:-1])
        placed = firsts + np.maximum.accumulate(np.round(placed) - firsts)  # Stamps in whole seconds can overlap.
    else:
        placed = firsts + np.round(_UNKNOWN_GAP_S * rate_hz) * np.arange(len(parts))
        note = "They are laid end to end with a short gap, so times after the first block are not true."
    leads = [
        replace(with_gaps(end_to_end(list(same)), firsts, placed.astype(np.int64)), rate_hz=rates[0])
        for same in zip(*(part.leads for part in parts), strict=True)
    ]
    notes = [f"The file has {len(parts)} blocks. {note}", *dict.fromkeys(n for part in parts for n in part.notes)]
    notes += [f"Blocks of under {FEWEST_ROWS} rows were left out: {len(blocks) - len(kept)}."] * (
        len(kept) < len(blocks)
    )
    return RawRecording(leads, notes)

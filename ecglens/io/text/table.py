"""Text tables. They are parsed a block at a time into temporary files, so that their size costs no memory."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.text import encoding_of
from ecglens.io.leads import FEWEST_SAMPLES, Lead, NoRecordingError, RawRecording
from ecglens.io.names import is_named_ecg, is_other_signal
from ecglens.io.text.blocks import in_blocks
from ecglens.io.text.cells import is_comment
from ecglens.io.text.columns import timed
from ecglens.io.text.layout import ONE_COLUMN, Column, Layout, find_layout
from ecglens.io.text.parsing import Parser
from ecglens.io.text.rates import rate_in
from ecglens.io.text.timing import is_time_name
from ecglens.io.text.wide import has_lists, is_wide, turned, unlisted

_BLOCK_CHARS, _BLOCK_ROWS = 2**23, 2**19
_LONGEST_ROW = 2**27  # characters, where the samples lie along a row


def is_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), "replace").rstrip("\0")
    return len(re.findall("[\0-\x08\x0e-\x19]", text)) <= 2 and not head.startswith(b"%PDF")


def _blocks(stream: IO[str]) -> Iterator[list[str]]:
    while text := stream.read(_BLOCK_CHARS):
        rest = stream.readline(_LONGEST_ROW)
        if len(rest) == _LONGEST_ROW:
            raise EcglensError(f"it has a line of over {_LONGEST_ROW // 2**20} MB. Save it with a row per sample")
        yield (text + rest).removesuffix("\n").split("\n")


def _with_a_sample_a_line(blocks: Iterator[list[str]], n_bytes: int) -> Iterator[list[str]]:
    head = next(blocks, [])
    if has_lists(head):
        lines = unlisted(chain(head, chain.from_iterable(blocks)))
        return iter(lambda: list(islice(lines, _BLOCK_ROWS)), [])
    if not any(is_wide(line) and not is_comment(line) for line in head[:500]):
        return chain(iter([head]), blocks)
    if n_bytes > 2 * _LONGEST_ROW:
        raise EcglensError(f"it has over {_LONGEST_ROW // 2**19} MB along its rows. Save it with a row per sample")
    return iter([turned([*head, *chain.from_iterable(blocks)])])


class _Spool:
    """A column in a temporary file."""

    def __init__(self, stack: ExitStack) -> None:
        self.file, self.n_rows = stack.enter_context(tempfile.TemporaryFile()), 0  # noqa: SIM115

    def add(self, values: np.ndarray) -> None:
        self.file.write(np.asarray(values, np.float64).tobytes())
        self.n_rows += len(values)

    def read(self, start: int, stop: int) -> np.ndarray:
        self.file.seek(8 * start)
        return np.frombuffer(self.file.read(8 * (stop - start))).copy()


def _lead_of(column: Column, spool: _Spool, layout: Layout) -> Lead:
    name = column.name or ("signal" if layout.delimiter == ONE_COLUMN else f"column {column.number + 1}")
    if column.kind == "clock":
        return Lead(name if is_time_name(name) else "time", spool.n_rows, spool.read, unit="s")
    return Lead(name, spool.n_rows, spool.read, unit=column.unit)


def _rows_of_kind(columns: Sequence[Lead], codes: Lead, code: int, stack: ExitStack) -> list[Lead]:
    spools = [_Spool(stack) for _ in columns]
    for start in range(0, codes.n_samples, _BLOCK_ROWS):
        rows = start, min(start + _BLOCK_ROWS, codes.n_samples)
        own = codes.read(*rows) == code
        for spool, column in zip(spools, columns, strict=True):
            spool.add(column.read(*rows)[own])
    return [
        replace(column, n_samples=spool.n_rows, read=spool.read) for column, spool in zip(columns, spools, strict=True)
    ]


def _by_kind(
    columns: list[Lead], kinds: dict[str, int], stated_hz: float, given_hz: float | None, stack: ExitStack
) -> RawRecording:
    """A long table: the rows of each kind are a table of their own. The last column has their codes."""
    *columns, codes = columns
    whole, faults = RawRecording([]), []
    for kind, code in kinds.items():
        own = _rows_of_kind(columns, codes, code, stack)
        if own[0].n_samples < FEWEST_SAMPLES or (is_other_signal(kind) and any(map(is_named_ecg, kinds))):
            continue
        try:
            part = timed(own, stated_hz, given_hz)
        except EcglensError as error:
            faults.append(error)
            continue
        whole.leads += [
            replace(lead, name=kind if len(part.leads) == 1 else f"{kind} {lead.name}") for lead in part.leads
        ]
        whole.notes += [note for note in part.notes if note not in whole.notes]
    if not whole.leads:
        raise faults[0] if faults else NoRecordingError(f"no kind of row in it has {FEWEST_SAMPLES} samples")
    return whole


def read_text(path: Path, given_hz: float | None, stack: ExitStack, stated_hz: float = 0) -> RawRecording:
    """`stated_hz` is a rate that was found outside the text."""
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(2**16))
    with path.open(encoding=encoding, errors="replace") as stream:
        blocks = _with_a_sample_a_line(_blocks(stream), path.stat().st_size)
        block: list[str] | None = next(blocks, [])
        layout = find_layout(block or [])
        block = (block or [])[len(layout.preamble) :]
        parser, spools = Parser(layout, block[:50]), [_Spool(stack) for _ in layout.columns]
        while block is not None:
            following = next(blocks, None)
            for spool, values in zip(spools, parser.parse(block, following is None), strict=True):
                spool.add(values)
            block = following
    pairs = sorted(zip(layout.columns, spools, strict=True), key=lambda pair: pair[0].kind == "kind")
    columns = [_lead_of(column, spool, layout) for column, spool in pairs]
    if parser.kinds:
        recording = _by_kind(columns, parser.kinds, rate_in(layout.preamble) or stated_hz, given_hz, stack)
    else:
        recording = in_blocks(columns, parser.blocks, lambda own, rate_hz: timed(own, rate_hz or stated_hz, given_hz))
    recording.notes += parser.notes()
    return recording

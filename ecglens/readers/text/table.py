"""Text tables. They are parsed a block at a time into temporary files, so that their size costs no memory."""

import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain, zip_longest
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, encoding_of
from ecglens.readers.leads import MOST_LEADS, Lead, Recording
from ecglens.readers.text.cells import MISSING, Clock, kind_of, to_number
from ecglens.readers.text.columns import timed
from ecglens.readers.text.layout import ONE_COLUMN, Layout, cells_of, find_layout, is_blank, is_comment
from ecglens.readers.text.timing import is_time_name, rate_in

_BLOCK_CHARS = 2**23
_LONGEST_ROW = 2**27  # characters, where the samples lie along a row
_NOT_TEXT = {
    b"PK\3\4": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF",
}


def _open(path: Path) -> IO[str]:
    with path.open("rb") as stream:
        head = stream.read(2**16)
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise EcglensError(f"it is {what}. Unpack it, or save it as CSV")
    encoding = encoding_of(head)
    if len(re.findall("[\0-\x08\x0e-\x19]", head.decode(encoding, "replace").rstrip("\0"))) > 2:
        raise EcglensError("it is not text, WFDB, EDF, BDF, MATLAB or NumPy")
    return path.open(encoding=encoding, errors="replace")


def _blocks(stream: IO[str]) -> Iterator[list[str]]:
    while text := stream.read(_BLOCK_CHARS):
        rest = stream.readline(_LONGEST_ROW)
        if len(rest) == _LONGEST_ROW:
            raise EcglensError(f"it has a line of over {_LONGEST_ROW // 2**20} MB. Save it with a row per sample")
        yield (text + rest).removesuffix("\n").split("\n")


def _is_wide(line: str) -> bool:
    return len(line) > 4 * MOST_LEADS and len(re.findall(r"[\d.]+", line[:50_000])) > 1.5 * MOST_LEADS


def _turned(lines: list[str]) -> list[str]:
    """Samples along rows, as lines with a sample each."""
    rows: list[list[str]] = []
    preamble = []
    for line in lines:
        if not _is_wide(line) or is_comment(line):
            preamble += [] if rows else [line]
            continue
        line = line.strip(" []")
        present = (mark for mark in DELIMITERS if line.count(mark) > MOST_LEADS)
        delimiter = " " if re.search(r"\d,\d+ +-?\d+,\d", line[:5000]) else next(present, " ")
        rows.append(cells_of(line, delimiter))
        if len(rows) > MOST_LEADS:
            raise EcglensError(f"it has over {MOST_LEADS} rows and columns, so it is not one recording")
    return preamble + [
        ";".join(f'"{cell}"' if ";" in cell else cell for cell in cells) + ";" * (len(rows) == 1)
        if any(cells)
        else '""'
        for cells in zip_longest(*rows, fillvalue="")
    ]


class _Parser:
    """Turns blocks of lines into columns × rows, and counts what it could not take as it stood."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.n_lines = layout, len(layout.preamble)
        self.clocks = {column.number: Clock() for column in layout.columns if column.kind == "clock"}
        self.titles = {line for line in layout.preamble if not is_blank(line)}
        self.n_skipped = self.n_texts = 0
        self.first_text = ""

    def _quickly(self, lines: list[str]) -> dict[int, np.ndarray]:
        """By pandas, where the block is plain. Anything else raises ValueError."""
        layout = self.layout
        marks = {column.mark for column in layout.columns if column.kind == "number"}
        with warnings.catch_warnings(action="error"):
            table = pd.read_csv(
                io.StringIO("\n".join(lines)),
                sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
                names=range(layout.n_cells),
                index_col=False,
                decimal="," if "," in marks and layout.delimiter != "," else ".",
                skipinitialspace=True,
                na_values=MISSING,
                low_memory=False,
            )
        found = {}
        for column in layout.columns:
            cells = table[column.number]
            if len(cells) != len(lines) or (cells.dtype.kind in "fiu") == (column.kind == "clock"):
                raise ValueError("not plain")
            if cells.dtype.kind == "f" and column.mark == "," and layout.delimiter == ",":
                raise ValueError("a point that parts thousands")
            found[column.number] = (
                cells.fillna("").to_numpy(object) if column.kind == "clock" else cells.to_numpy(np.float64)
            )
        return found

    def _slowly(self, lines: list[str], block: list[str]) -> dict[int, np.ndarray]:
        layout = self.layout
        rows = [cells_of(line, layout.delimiter) for line in lines]
        for line, row in zip(lines, rows, strict=True):
            if any(kind_of(cell) == "number" for cell in row[layout.n_cells :]) and kind_of(row[0]) != "text":
                raise EcglensError(
                    f"line {self.n_lines + block.index(line) + 1:,} has {len(row)} cells, and those before it "
                    f"{layout.n_cells}: {line[:60]!r}"
                )
            row += [""] * (layout.n_cells - len(row))
        found = {}
        for column in layout.columns:
            cells = [row[column.number] for row in rows]
            if column.kind == "clock":
                found[column.number] = np.array(cells, object)
                continue
            found[column.number] = np.array([to_number(cell, column.mark) for cell in cells])
            texts = [at for at in np.flatnonzero(np.isnan(found[column.number])) if kind_of(cells[at]) != "missing"]
            if texts and not self.n_texts:
                self.first_text = (
                    f"{cells[texts[0]][:30]!r} in line {self.n_lines + block.index(lines[texts[0]]) + 1:,}"
                )
            self.n_texts += len(texts)
        return found

    def _is_footer(self, line: str) -> bool:
        cells = cells_of(line, self.layout.delimiter)
        return any(
            kind_of(cells[column.number]) == "text" for column in self.layout.columns if column.number < len(cells)
        )

    def parse(self, block: list[str], last: bool) -> list[np.ndarray]:
        lines = [line for line in block if line[-1:].isdigit() or not is_blank(line)]
        lines = [line for line in lines if line not in self.titles and (line[0] not in "#%/" or not is_comment(line))]
        for at in range(max(0, len(lines) - 20), len(lines) if last else 0):
            if all(map(self._is_footer, lines[at:])):
                del lines[at:]
                break
        self.n_skipped += len(block) - len(lines)
        found = None
        with suppress(ValueError, Warning):
            found = self._quickly(lines)
        found = found or self._slowly(lines, block)
        self.n_lines += len(block)
        return [
            self.clocks[n].seconds(cells.tolist()) if n in self.clocks and lines else cells
            for n, cells in found.items()
        ]

    def notes(self) -> list[str]:
        skipped = [f"Empty, comment and repeated title rows among the samples were skipped: {self.n_skipped:,}."]
        texts = [f"Cells that are no number count as missing: {self.n_texts:,}, the first {self.first_text}."]
        return skipped * bool(self.n_skipped) + texts * bool(self.n_texts)


def _read_spool(spool: IO[bytes], start: int, stop: int) -> np.ndarray:
    spool.seek(8 * start)
    return np.frombuffer(spool.read(8 * (stop - start))).copy()


def read_text(path: Path, given_hz: float | None, stack: ExitStack) -> Recording:
    with _open(path) as stream:
        blocks = _blocks(stream)
        head = next(blocks, [])
        if any(_is_wide(line) and not is_comment(line) for line in head[:500]):
            if path.stat().st_size > 2 * _LONGEST_ROW:
                raise EcglensError(
                    f"it has over {_LONGEST_ROW // 2**19} MB along its rows. Save it with a row per sample"
                )
            head = _turned([*head, *chain.from_iterable(blocks)])
        layout = find_layout(head)
        parser = _Parser(layout)
        spools = [stack.enter_context(tempfile.TemporaryFile()) for _ in layout.columns]  # noqa: SIM115
        block: list[str] | None = head[len(layout.preamble) :]
        while block is not None:
            following = next(blocks, None)
            for spool, values in zip(spools, parser.parse(block, following is None), strict=True):
                spool.write(np.asarray(values, np.float64).tobytes())
            block = following
    columns = []
    for column, spool in zip(layout.columns, spools, strict=True):
        name = column.name or ("signal" if layout.delimiter == ONE_COLUMN else f"column {column.number + 1}")
        if column.kind == "clock":
            name = name if is_time_name(name) else "time"
        columns.append(
            Lead(
                name,
                spool.tell() // 8,
                partial(_read_spool, spool),
                unit="s" if column.kind == "clock" else column.unit,
            )
        )
    recording = timed(columns, rate_in(layout.preamble), given_hz)
    recording.notes += parser.notes()
    return recording

"""Whole commands, from a cold start and with their outputs written."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, in_turns, real_sample


def _write_record(folder: Path, minutes: int) -> Path:
    piece = (real_sample(250) * 1000).astype("<i2")
    with (folder / f"{minutes}.dat").open("wb") as stream:
        for _ in range(minutes // 5):
            stream.write(piece.tobytes())
    (folder / f"{minutes}.hea").write_text(
        f"{minutes} 1 250 {minutes * 60 * 250}\n{minutes}.dat 16 1000/mV 16 0 0 0 0 MLII\n"
    )
    return folder / f"{minutes}.hea"


def _row(work: str, n_turns: int, *arguments: object) -> Row:
    command = [sys.executable, "-m", "ecglens", *map(str, arguments)]
    (timing,) = in_turns(n_turns, partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))
    return {"work": work, "seconds": str(timing), "peak MB": f"{timing.peak / 1e6:,.0f}"}


def run() -> list[Row]:
    rows = [_row("`ecglens --help`", 5, "--help")]
    with tempfile.TemporaryDirectory() as folder:
        for name, minutes, n_turns in (("30 minutes", 30, 3), ("24 hours", 1440, 2), ("10 days", 14400, 1)):
            rows.append(
                _row(
                    f"`ecglens analyze`, {name}",
                    n_turns,
                    "analyze",
                    _write_record(Path(folder), minutes),
                    "--out",
                    Path(folder, "out"),
                )
            )
        piece, batch = real_sample(250)[: 30 * 250], Path(folder, "batch")
        batch.mkdir()
        for number in range(1000):
            np.savez(batch / f"{number}.npz", ecg=np.roll(piece, number), fs=250)
        rows.append(
            _row(
                "`ecglens analyze --no-pages`, 1,000 × 30 s", 1, "analyze", batch, "--no-pages", "--out", batch / "out"
            )
        )
        rows.append(_row("`ecglens demo`", 1, "demo", Path(folder, "demo")))
    return rows

"""Time `ecglens predict` with the shipped 12-lead model, from a cold start, on folders of WFDB records."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.measure import Row, in_turns, real_segments
from ecglens.features.ecg_network import read_shipped_model
from ecglens.io.lead_selection import STANDARD_LEADS

_RATE_HZ = 500
_N_DISTINCT_RECORDS = 100


def _write_records(folder: Path, n_records: int) -> Path:
    """Write records of 10 s and 12 leads, each lead a different stretch of the real sample."""
    folder.mkdir()
    n_samples = 10 * _RATE_HZ
    leads = real_segments(_N_DISTINCT_RECORDS * len(STANDARD_LEADS), n_samples // 2).repeat(2, axis=1)
    records = (1000 * leads).astype("<i2").reshape(_N_DISTINCT_RECORDS, len(STANDARD_LEADS), n_samples)
    for number in range(n_records):
        records[number % _N_DISTINCT_RECORDS].T.tofile(folder / f"{number}.dat")
        lines = [f"{number}.dat 16 1000/mV 16 0 0 0 0 {name}" for name in STANDARD_LEADS]
        (folder / f"{number}.hea").write_text("\n".join([f"{number} 12 {_RATE_HZ} {n_samples}", *lines, ""]))
    return folder


def run() -> list[Row]:
    """Score 1,000 records, and then ten times as many, to show that the memory does not grow with them."""
    rows = []
    for n_records, n_turns in ((1000, 3), (10_000, 1)):
        with tempfile.TemporaryDirectory() as name:
            records, out = _write_records(Path(name, "records"), n_records), Path(name, "scores.csv")
            command = [sys.executable, "-m", "ecglens", "predict", read_shipped_model().folder, records, "--out", out]
            (timing,) = in_turns(n_turns, partial(subprocess.run, command, check=True, capture_output=True))
            n_scored = pd.read_csv(out)["predicted"].notna().sum()
        rows.append(
            {
                "work": f"{n_records:,} × 10 s of 12 leads at {_RATE_HZ} Hz",
                "scored": f"{n_scored:,}",
                "s": str(timing),
                "peak MB": f"{timing.peak / 1e6:,.0f}",
            }
        )
    return rows

"""Time whole commands from a cold start, against the previous release where it has the same command."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from benchmarks.measure import Row, in_turns, real_sample, real_segments
from benchmarks.release import unpack_release

_RELEASE = "6e5d79a"
_RATE_HZ = 250


def _write_record(folder: Path, minutes: int) -> Path:
    piece = (real_sample(_RATE_HZ) * 1000).astype("<i2")
    with (folder / f"{minutes}.dat").open("wb") as stream:
        for _ in range(minutes // 5):
            stream.write(piece.tobytes())
    (folder / f"{minutes}.hea").write_text(
        f"{minutes} 1 {_RATE_HZ} {minutes * 60 * _RATE_HZ}\n{minutes}.dat 16 1000/mV 16 0 0 0 0 MLII\n"
    )
    return folder / f"{minutes}.hea"


def _write_day(folder: Path) -> tuple[Path, Path]:
    """Write 24 hours of signal as EDF and as text, and return both paths."""
    piece, edf, text = real_sample(_RATE_HZ), folder / "day.edf", folder / "day.csv"
    edfio.Edf([edfio.EdfSignal(np.tile(piece, 288), _RATE_HZ, label="ECG", physical_dimension="mV")]).write(edf)
    text.write_text(f"Sampling rate: {_RATE_HZ} Hz\nECG\n" + "".join(f"{value:.3f}\n" for value in piece) * 288)
    return edf, text


def _write_batch(folder: Path) -> Path:
    piece = real_sample(_RATE_HZ)[: 30 * _RATE_HZ]
    folder.mkdir()
    for number in range(1000):
        np.savez(folder / f"{number}.npz", ecg=np.roll(piece, number), fs=_RATE_HZ)
    return folder


def _write_resting(folder: Path) -> Path:
    """Write 100 WFDB records of 10 s and 12 leads, each lead a different stretch of the real sample."""
    folder.mkdir()
    names = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
    for number, leads in enumerate(real_segments(1200, 10 * _RATE_HZ).reshape(100, 12, -1)):
        (leads.T * 1000).astype("<i2").tofile(folder / f"{number}.dat")
        lines = [f"{number}.dat 16 1000/mV 16 0 0 0 0 {name}" for name in names]
        (folder / f"{number}.hea").write_text("\n".join([f"{number} 12 {_RATE_HZ} {10 * _RATE_HZ}", *lines, ""]))
    return folder


def _row(work: str, n_turns: int, working_folders: list[Path], *arguments: object) -> Row:
    """Time `python -m` with `arguments` in each working folder, from which Python then imports the package."""
    command = partial(subprocess.run, [sys.executable, "-m", *map(str, arguments)], check=True, capture_output=True)
    ours, *others = in_turns(n_turns, *(partial(command, cwd=cwd) for cwd in working_folders))
    return {
        "work": work,
        "ours, s": str(ours),
        "release, s": str(others[0]) if others else "–",
        "peak MB, ours / release": " / ".join(f"{timing.peak / 1e6:,.0f}" for timing in (ours, *others)),
    }


def run() -> list[Row]:
    """Time each command, including the writing of its outputs."""
    with tempfile.TemporaryDirectory() as name:
        folder, ours = Path(name), [Path()]
        unpack_release(_RELEASE, folder / "release", "ecglens")
        both, (edf, text) = [*ours, folder / "release"], _write_day(folder)
        analyze = "ecglens", "analyze", "--out", folder / "out"
        return [
            _row("`ecglens --help`", 5, both, "ecglens", "--help"),
            _row("`ecglens analyze`, 30 minutes of WFDB", 3, both, *analyze, _write_record(folder, 30)),
            _row("24 hours of EDF", 1, both, *analyze, edf),
            _row("24 hours of text", 1, both, *analyze, text, "--rate", _RATE_HZ),
            _row("3 days of WFDB", 1, ours, *analyze, _write_record(folder, 3 * 1440)),
            _row("1,000 × 30 s, with `--no-pages`", 1, ours, *analyze, _write_batch(folder / "batch"), "--no-pages"),
            _row("100 × 10 s of 12 leads, with reports", 1, both, *analyze, _write_resting(folder / "resting")),
            _row("`ecglens demo`", 1, ours, "ecglens", "demo", folder / "demo"),
            _row("`dvc repro` in the demo, with nothing to do", 3, [folder / "demo"], "dvc", "repro"),
        ]

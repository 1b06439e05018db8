"""Take as many pre-cut beats as the common heartbeat CSV files have from import to metrics, beside a tenth of them.

    python -m benchmarks.many_beats [BEATS]...

The beats are simulated, in the layout of those files: 187 samples at 125 Hz, scaled from 0 to 1 and padded with zeros,
the label last, no patients, and a fifth of them in a test file. The scores therefore say nothing about real beats.
"""

import subprocess
import sys
import tempfile
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from benchmarks.measure import Row, Timing
from ecglens.cli.project.git_dvc import dvc_environment
from ecglens.core.files import read_json
from ecglens.core.params import look_up
from ecglens.datasets.simulate import simulate_patient
from ecglens.importing.annotations import AAMI_CLASSES

_SIZES = (10_900, 109_000)
_RATE_HZ, _SIMULATED_RATE_HZ, _N_SAMPLES = 125, 250, 187
_RECORD_S = 900
_KEPT_RR = 1.2  # Each row runs from its R peak for this many of the usual beat intervals.
_TEST_SHARE = 0.2


def _simulated_beats(n_beats: int) -> np.ndarray:
    """Return beats × (samples and the number of the AAMI class), in a random order."""
    class_of_symbol = {symbol: number for number, symbols in enumerate(AAMI_CLASSES.values()) for symbol in symbols}
    rows: list[np.ndarray] = []
    for patient in count():
        simulation = simulate_patient("arr", _RECORD_S, 0, patient)
        signal = resample_poly(simulation.signals[:, 0], _RATE_HZ, _SIMULATED_RATE_HZ)
        beats = [(sample * _RATE_HZ // _SIMULATED_RATE_HZ, symbol) for sample, symbol, _ in simulation.marks]
        beats = [(peak, symbol) for peak, symbol in beats if symbol in class_of_symbol]
        length = min(_N_SAMPLES, round(_KEPT_RR * np.median(np.diff([peak for peak, _ in beats]))))
        for peak, symbol in beats:
            if len(beat := signal[peak : peak + length]) == length and np.ptp(beat) > 0:
                scaled = (beat - beat.min()) / np.ptp(beat)
                rows.append(np.append(np.pad(scaled, (0, _N_SAMPLES - length)), class_of_symbol[symbol]))
        if len(rows) >= n_beats:
            break
    return np.random.default_rng(0).permutation(rows[:n_beats])


def _command(folder: Path, *arguments: str) -> None:
    done = subprocess.run(arguments, cwd=folder, env=dvc_environment(), capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"`{' '.join(arguments)}` failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")


def _row(n_beats: int) -> Row:
    with tempfile.TemporaryDirectory() as name:
        folder, project = Path(name), Path(name, "project")
        (folder / "beats").mkdir()
        parts = np.split(_simulated_beats(n_beats), [round(_TEST_SHARE * n_beats)])
        for split, rows in zip(("test", "train"), parts, strict=True):
            np.savetxt(folder / "beats" / f"beats_{split}.csv", rows, delimiter=",")
        _command(folder, "ecglens", "init", "project", "--empty")
        options = ("../beats", "--name", "beats", "--segments", "--rate", str(_RATE_HZ))
        importing = Timing().take(partial(_command, project, "ecglens", "import", *options))
        running = Timing().take(partial(_command, project, "dvc", "repro", "evaluate@beats"))
        stored_bytes = sum(path.stat().st_size for path in (project / "data").rglob("*") if path.is_file())
        return {
            "simulated beats": f"{n_beats:,}",
            "model": f"`{look_up('evaluate.beats.headline', project / 'params.yaml')}`",
            "import, s": f"{importing.median:,.0f}",
            "`dvc repro`, s": f"{running.median:,.0f}",
            "peak MB, import / `dvc repro`": f"{importing.peak / 1e6:,.0f} / {running.peak / 1e6:,.0f}",
            "`data/`, MB": f"{stored_bytes / 1e6:,.0f}",
            "accuracy": f"{read_json(project / 'metrics' / 'beats.json')['random']['accuracy']:.1%}",
        }


def run(sizes: tuple[int, ...] = _SIZES) -> list[Row]:
    """Run each size once, in a new project with the default study."""
    return [_row(n_beats) for n_beats in sizes]


if __name__ == "__main__":
    for row in run(tuple(map(int, sys.argv[1:])) or _SIZES):
        print(row)

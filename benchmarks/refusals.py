"""Count the real records that `ecglens predict` refuses as no ECG, and the noise that it refuses.

It needs `PHYSIONET_MIRROR` to name a folder. The records on which the limits were chosen are left out: the first 300
of PTB-XL, A02701 to A03100 of challenge-2017, every other record of cudb and vfdb, and the first 250 s of nstdb.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Row
from ecglens.core.device import repeatable
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry, record_names
from ecglens.models.inference.signal_quality import check_quality

_EXCERPT_S = 10
_FIBRILLATION = {"VF", "VFIB", "VFL", "VT"}
_LONG_DATABASES = ("mitdb", "svdb", "stdb", "chfdb", "aftdb")
_N_PTB_XL_RECORDS = 1987  # as the project's studies fetch them

Signals = Iterable[tuple[np.ndarray, float]]  # leads × samples, and their rate


def _entries(database: str) -> list[RecordEntry]:
    (folder,) = Path(os.environ["PHYSIONET_MIRROR"], database).glob("[0-9]*")
    return [RecordEntry(database, name, name, folder / name) for name in record_names(folder)]


def _whole(entries: Iterable[RecordEntry], n_leads: int | None = None) -> Iterator[tuple[np.ndarray, float]]:
    for entry in entries:
        record = read_record(entry, [], other_leads=True)
        yield record.signals[:n_leads], record.rate_hz


def _excerpts(entries: Iterable[RecordEntry], rhythms: set[str] | None, first_s: int = 0) -> Signals:
    """Yield consecutive excerpts of the first lead, or only those that lie wholly within `rhythms`."""
    for entry in entries:
        record = read_record(entry, [])
        length = round(_EXCERPT_S * record.rate_hz)
        for start in range(round(first_s * record.rate_hz), record.signals.shape[1] - length, length):
            if rhythms is None or set(record.annotations.rhythm_at(np.arange(start, start + length))) <= rhythms:
                yield record.signals[:, start : start + length], record.rate_hz


def _row(what: str, signals: Signals) -> Row:
    """Judge the signals as for a model that needs all of their leads, which is the strictest case."""
    with repeatable():
        judged = [check_quality(leads, [""] * len(leads), rate, needs_every_lead=True) for leads, rate in signals]
    n_refused, n_warned = sum(bool(one.refusal) for one in judged), sum(bool(one.warnings) for one in judged)
    return {
        "signals": what,
        "number": f"{len(judged):,}",
        "refused": f"{n_refused:,} ({n_refused / len(judged):.2%})",
        "scored, with a warning of noise": f"{n_warned:,} ({n_warned / len(judged):.1%})",
    }


def run() -> list[Row]:
    """Count on whole records, and then on excerpts that hold nothing but one rhythm or one kind of noise."""
    resting = _entries("ptb-xl")[300:_N_PTB_XL_RECORDS]
    handheld = _entries("challenge-2017")
    (table,) = handheld[0].path.parents[2].rglob("REFERENCE-v3.csv")
    too_noisy = {Path(line[:-2]).name for line in table.read_text().split() if line.endswith(",~")}
    handheld = handheld[:2700] + handheld[3100:4000]
    malignant = _entries("cudb")[1::2] + _entries("vfdb")[1::2]
    noise = [entry for entry in _entries("nstdb") if entry.name.isalpha()]
    rng = np.random.default_rng(0)
    return [
        _row("PTB-XL, 12 leads", _whole(resting)),
        _row("challenge-2017, but for its class `~`", _whole(e for e in handheld if e.path.name not in too_noisy)),
        _row("challenge-2017, class `~` (too noisy)", _whole(e for e in handheld if e.path.name in too_noisy)),
        _row(", ".join(_LONG_DATABASES), _whole(entry for name in _LONG_DATABASES for entry in _entries(name))),
        _row("cudb and vfdb", _whole(malignant)),
        _row("10 s of VT or VF alone, from those", _excerpts(malignant, _FIBRILLATION)),
        _row("10 s of asystole alone, from those", _excerpts(malignant, {"ASYS"})),
        *(_row(f"no ECG: 10 s of nstdb's `{entry.name}`", _excerpts([entry], None, 250)) for entry in noise),
        _row("no ECG: 10 s of white noise", ((rng.normal(size=(1, 2500)), 250) for _ in range(200))),
    ]

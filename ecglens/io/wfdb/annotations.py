"""Beats and rhythms from WFDB annotation files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.wfdb.header import parse_header
from ecglens.io.wfdb.marks import parse_marks
from ecglens.signals import spans

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
FIBRILLATION = ("VF", "VFL")
VENTRICULAR = ("VT", *FIBRILLATION)
ATRIAL = ("AFIB", "AFL")
NOISE_NOTE = "NOISE"  # vfdb's. It is no rhythm: the one before it goes on
END = 2**53  # of a stretch that runs to the end of its record
_SPELLINGS = {"NSR": "N", "VFIB": "VF", "AF": "AFIB"}


@dataclass(frozen=True)
class Annotations:
    """Every mark of a record, and the samples at which its rhythm changes. The first change is at 0."""

    samples: np.ndarray
    symbols: np.ndarray
    changes: np.ndarray
    rhythms: np.ndarray
    noise: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))  # spans, from a note to the next

    def rhythm_at(self, samples: np.ndarray) -> np.ndarray:
        return self.rhythms[np.searchsorted(self.changes, samples, side="right") - 1]

    def beats(self, symbols: tuple[str, ...] = BEAT_SYMBOLS) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.isin(self.symbols, symbols)
        return self.samples[chosen], self.symbols[chosen]

    def episodes(self, rhythms: Sequence[str]) -> np.ndarray:
        """The span of each stretch in one of `rhythms`. A change from one of them to another starts a new one."""
        return np.column_stack([self.changes, np.append(self.changes[1:], END)])[np.isin(self.rhythms, rhythms)]

    def with_noise_as_rhythm(self) -> "Annotations":
        changes = np.union1d(self.changes, self.noise[self.noise < END])
        return replace(
            self,
            changes=changes,
            rhythms=np.where(spans.inside(self.noise, changes), NOISE_NOTE, self.rhythm_at(changes)),
        )


def interpret(
    samples: np.ndarray,
    symbols: Sequence[str] | np.ndarray,
    notes: Sequence[str] | np.ndarray,
    first_rhythm: str = "unknown",
) -> Annotations:
    """Follow the notes on `+`, and the brackets that mark fibrillation. An open bracket runs to the end."""
    symbols = np.array(symbols, str)
    rhythm_from, noisy_from = {0: first_rhythm}, {}
    current, in_brackets = first_rhythm, False
    for at in np.flatnonzero(np.isin(symbols, ("+", "[", "]"))).tolist():
        sample, name = max(int(samples[at]), 0), notes[at].split("\0")[0].strip()
        if symbols[at] == "[":
            in_brackets = True
        elif symbols[at] == "]":
            # The brackets say only that the fibrillation ended, not what followed it.
            current, in_brackets = ("unknown" if in_brackets else current), False
        elif name.startswith("(") and len(name) > 1:
            noisy_from[sample] = name[1:] == NOISE_NOTE
            current = current if noisy_from[sample] else _SPELLINGS.get(name[1:], name[1:])
        else:
            continue
        rhythm_from[sample] = "VF" if in_brackets and current not in FIBRILLATION else current
    changes = np.array(sorted(rhythm_from))
    rhythms = np.array([rhythm_from[sample] for sample in changes])
    differs = np.append(True, rhythms[1:] != rhythms[:-1])
    noted = sorted(noisy_from)
    noise = np.array([*noted, END])[spans.runs_of(np.array([noisy_from[sample] for sample in noted], bool))]
    return Annotations(np.asarray(samples, np.int64), symbols, changes[differs], rhythms[differs], noise)


def read_annotations(record: Path, extension: str, rate_hz: float, first_rhythm: str = "unknown") -> Annotations:
    """Read `<record>.<extension>`, with samples counted at `rate_hz`."""
    path = Path(f"{record}.{extension}")
    if not path.is_file():
        raise EcglensError(f"{path} does not exist")
    try:
        marks = parse_marks(path.read_bytes())
    except ValueError as error:
        raise EcglensError(f"{path} is truncated, or is no WFDB annotation file: {error}") from None
    counted_hz = marks.rate_hz
    with suppress(EcglensError):
        counted_hz = counted_hz or parse_header(record, signals=False).fs
    samples = np.round(marks.samples * (rate_hz / (counted_hz or rate_hz))).astype(np.int64)
    return interpret(samples, marks.symbols, marks.notes, first_rhythm)

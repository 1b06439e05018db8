"""Beats and rhythms from WFDB annotation files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from ecglens.core.errors import EcglensError

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
FIBRILLATION = ("VF", "VFL")
_SPELLINGS = {"NSR": "N", "VFIB": "VF", "AF": "AFIB"}


@dataclass(frozen=True)
class Annotations:
    """Every mark of a record, and the samples at which its rhythm changes. The first change is at 0."""

    samples: np.ndarray
    symbols: np.ndarray
    changes: np.ndarray
    rhythms: np.ndarray

    def rhythm_at(self, samples: np.ndarray) -> np.ndarray:
        return self.rhythms[np.searchsorted(self.changes, samples, side="right") - 1]

    def beats(self, symbols: tuple[str, ...] = BEAT_SYMBOLS) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.isin(self.symbols, symbols)
        return self.samples[chosen], self.symbols[chosen]


def interpret(samples: np.ndarray, symbols: list[str], notes: list[str], first_rhythm: str = "unknown") -> Annotations:
    """Follow the rhythm notes, and the brackets that mark fibrillation. An open bracket runs to the end."""
    rhythm_from = {0: first_rhythm}
    current, in_brackets = first_rhythm, False
    for sample, symbol, note in zip(samples, symbols, notes, strict=True):
        name = note.split("\0")[0].strip()
        if name.startswith("(") and len(name) > 1:
            name = _SPELLINGS.get(name[1:], name[1:])
            current = name
        elif symbol == "[":
            in_brackets = True
        elif symbol == "]":
            # The brackets say only that the fibrillation ended, not what followed it.
            current, in_brackets = ("unknown" if in_brackets else current), False
        else:
            continue
        rhythm_from[max(int(sample), 0)] = "VF" if in_brackets and current not in FIBRILLATION else current
    changes = np.array(sorted(rhythm_from))
    rhythms = np.array([rhythm_from[sample] for sample in changes])
    differs = np.append(True, rhythms[1:] != rhythms[:-1])
    return Annotations(np.asarray(samples, np.int64), np.array(symbols, str), changes[differs], rhythms[differs])


def read_annotations(record: Path, extension: str, rate_hz: float, first_rhythm: str = "unknown") -> Annotations:
    """Read `<record>.<extension>`, with samples counted at `rate_hz`."""
    path = Path(f"{record}.{extension}")
    if not path.is_file():
        raise EcglensError(f"{path} does not exist")
    if not path.read_bytes().endswith(b"\0\0"):
        raise EcglensError(f"{path} is truncated, or is no WFDB annotation file: it has no end mark")
    try:
        marks = wfdb.rdann(str(record.absolute()), extension)
    except (ValueError, IndexError, KeyError) as error:
        raise EcglensError(f"{path} is no readable WFDB annotation file: {error}") from None
    samples = np.round(marks.sample * (rate_hz / (marks.fs or rate_hz))).astype(np.int64)
    return interpret(samples, [str(symbol) for symbol in marks.symbol], marks.aux_note, first_rhythm)

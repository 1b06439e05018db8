"""Read beats and rhythms from WFDB annotation files."""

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
# The rhythms of WFDB's annotation guide, followed by those that vfdb and afdb add.
WFDB_RHYTHMS = (
    *("AB", "AFIB", "AFL", "B", "BII", "IVR", "N", "NOD", "P", "PREX", "SBR", "SVTA", "T", "VFL", "VT"),
    *("ASYS", "BI", "HGEA", "PM", "VER", "VF", "J"),
)
RHYTHM_SPELLINGS = {"NSR": "N", "VFIB": "VF", "AF": "AFIB"}  # Some databases use the names on the left.
NOISE_NOTE = "NOISE"  # vfdb writes this like a rhythm, but the previous rhythm continues under the noise.
END = 2**53  # the last sample of a span that runs to the end of its record


@dataclass(frozen=True)
class Annotations:
    """All annotations of a record, and the rhythm at each of its samples."""

    samples: np.ndarray  # the position of each annotation
    symbols: np.ndarray  # the symbol of each annotation
    changes: np.ndarray  # the samples at which a rhythm starts. The first is 0.
    rhythms: np.ndarray  # the rhythm that starts at each of `changes`
    noise: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))  # the spans marked as noise

    def rhythm_at(self, samples: np.ndarray) -> np.ndarray:
        """Return the rhythm at each of the samples."""
        return self.rhythms[np.searchsorted(self.changes, samples, side="right") - 1]

    def beats(self, symbols: tuple[str, ...] = BEAT_SYMBOLS) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions and symbols of the annotations that have one of `symbols`."""
        chosen = np.isin(self.symbols, symbols)
        return self.samples[chosen], self.symbols[chosen]

    def episodes(self, rhythms: Sequence[str]) -> np.ndarray:
        """Return the start and end of each episode of `rhythms`. A change between two of them starts a new episode."""
        ends = np.append(self.changes[1:], END)
        return np.column_stack([self.changes, ends])[np.isin(self.rhythms, rhythms)]

    def with_noise_as_rhythm(self) -> "Annotations":
        """Return a copy in which the spans that are marked as noise have the rhythm `NOISE`."""
        changes = np.union1d(self.changes, self.noise[self.noise < END])
        rhythms = np.where(spans.inside(self.noise, changes), NOISE_NOTE, self.rhythm_at(changes))
        return replace(self, changes=changes, rhythms=rhythms)


def _noise_spans(is_noisy_from: dict[int, bool]) -> np.ndarray:
    """Return the spans from each noise note to the next rhythm note."""
    starts = sorted(is_noisy_from)
    runs = spans.runs_of(np.array([is_noisy_from[sample] for sample in starts], bool))
    return np.array([*starts, END])[runs]


def interpret(
    samples: np.ndarray,
    symbols: Sequence[str] | np.ndarray,
    notes: Sequence[str] | np.ndarray,
    first_rhythm: str = "unknown",
) -> Annotations:
    """Derive a record's rhythms from its annotations.

    A `+` with a note such as `(AFIB` starts a rhythm. `[` and `]` enclose ventricular fibrillation or flutter, and a
    bracket that is never closed runs to the end of the record.
    """
    symbols = np.array(symbols, str)
    rhythm_from = {0: first_rhythm}
    is_noisy_from = {}
    noted_rhythm = first_rhythm
    in_brackets = False
    for index in np.flatnonzero(np.isin(symbols, ("+", "[", "]"))).tolist():
        sample = max(int(samples[index]), 0)
        note = notes[index].split("\0")[0].strip()
        if symbols[index] == "[":
            in_brackets = True
        elif symbols[index] == "]":
            if in_brackets:
                noted_rhythm = "unknown"  # The bracket says that the fibrillation ended, but not what followed it.
            in_brackets = False
        elif note.startswith("(") and len(note) > 1:
            name = note[1:]
            is_noisy_from[sample] = name == NOISE_NOTE
            if name != NOISE_NOTE:
                noted_rhythm = RHYTHM_SPELLINGS.get(name, name)
        else:
            continue
        rhythm_from[sample] = "VF" if in_brackets and noted_rhythm not in FIBRILLATION else noted_rhythm

    changes = np.array(sorted(rhythm_from))
    rhythms = np.array([rhythm_from[sample] for sample in changes])
    is_new = np.append(True, rhythms[1:] != rhythms[:-1])
    noise = _noise_spans(is_noisy_from)
    return Annotations(np.asarray(samples, np.int64), symbols, changes[is_new], rhythms[is_new], noise)


def read_annotations(record: Path, extension: str, rate_hz: float | None, first_rhythm: str = "unknown") -> Annotations:
    """Read `<record>.<extension>`, with positions counted at `rate_hz`, or as they are stored if that is None."""
    path = Path(f"{record}.{extension}")
    if not path.is_file():
        raise EcglensError(f"{path} does not exist")
    try:
        marks = parse_marks(path.read_bytes())
    except ValueError as error:
        raise EcglensError(f"{path} is truncated, or is not a WFDB annotation file: {error}") from None
    samples = marks.samples
    if rate_hz is not None:
        stored_rate_hz = marks.rate_hz
        if not stored_rate_hz:
            with suppress(EcglensError):  # An annotation file may come without its record's header.
                stored_rate_hz = parse_header(record, signals=False).fs
        samples = np.round(samples * (rate_hz / (stored_rate_hz or rate_hz))).astype(np.int64)
    return interpret(samples, marks.symbols, marks.notes, first_rhythm)

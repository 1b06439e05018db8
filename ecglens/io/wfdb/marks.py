"""Parse a WFDB annotation file in the MIT format, which the manual page annot(5) describes.

The file is a sequence of 16-bit words, each with a 6-bit code and a 10-bit number. For an annotation, the number is the
interval since the previous one. A few codes instead modify their neighbour, and two of those carry further bytes.

`wfdb.rdann` is not used for two reasons. It never returns from an unknown note at sample 0 that starts with `## `. It
also loops over every annotation in Python, which takes a minute for a database of day-long records.
"""

import re
from typing import NamedTuple

import numpy as np
from wfdb.io.annotation import ann_labels

_COMMENT = 22  # At sample 0, its note defines a property of the whole file.
_SKIP = 59  # carries an interval of 32 bits. This code and all higher ones are not annotations.
_NOTE = 63  # carries the text of the previous annotation

_SYMBOL_OF_CODE = {label.label_store: label.symbol for label in ann_labels}
STANDARD_SYMBOLS = frozenset(_SYMBOL_OF_CODE.values()) - {" "}


class Marks(NamedTuple):
    """The position, symbol and note of each annotation in a file."""

    samples: np.ndarray
    symbols: np.ndarray
    notes: np.ndarray
    rate_hz: float  # at which `samples` are counted, or 0 if that is the record's frame rate


def _decode_words(data: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the position, code and note of each annotation."""
    words = np.frombuffer(data, "<u2")[:-1].astype(np.int64)
    codes = words >> 10
    is_annotation = codes < _SKIP
    intervals = np.where(is_annotation, words & 1023, 0)
    note_at_word = {}
    payload_end = 0
    for index in np.flatnonzero(np.isin(codes, (_SKIP, _NOTE))).tolist():
        if index < payload_end:  # This word is part of the previous payload, and only looks like a code.
            continue
        n_bytes = 4 if codes[index] == _SKIP else int(words[index] & 255)
        payload_end = index + 1 + (n_bytes + 1) // 2
        if payload_end > len(words):
            raise ValueError("it ends in the middle of an annotation")
        is_annotation[index:payload_end] = False
        intervals[index:payload_end] = 0
        if codes[index] == _SKIP:
            unsigned = words[index + 1] << 16 | words[index + 2]
            intervals[index] = (unsigned + 2**31) % 2**32 - 2**31
        else:
            start = 2 * (index + 1)
            note_at_word[index] = data[start : start + n_bytes].decode("latin-1")

    annotation_words = np.flatnonzero(is_annotation)
    notes = np.full(len(annotation_words), "", object)
    if len(annotation_words):
        owners = np.maximum(np.searchsorted(annotation_words, list(note_at_word)) - 1, 0)
        notes[owners] = list(note_at_word.values())
    return np.cumsum(intervals)[annotation_words], codes[annotation_words], notes


def _symbol_table(definitions: str) -> np.ndarray:
    """Return the symbol of each code, including those that the file defines for itself."""
    own = definitions.partition("## annotation type definitions")[2].partition("## end of definitions")[0]
    symbols = _SYMBOL_OF_CODE | {int(code): symbol for code, symbol in re.findall(r"(?m)^(\d+) (\S+)", own)}
    return np.array([symbols.get(code, f"[{code}]") for code in range(_SKIP)])


def parse_marks(data: bytes) -> Marks:
    """Parse the content of an annotation file, and raise a ValueError if it is incomplete."""
    if len(data) % 2 or not data.endswith(b"\0\0"):
        raise ValueError("it has no end mark")
    samples, codes, notes = _decode_words(data)
    is_definition = (samples == 0) & (codes == _COMMENT)
    definitions = "\n".join(notes[is_definition])
    rate = re.search(r"(?m)^## time resolution: (\d+\.?\d*)", definitions)
    kept = ~is_definition & (codes > 0)
    return Marks(samples[kept], _symbol_table(definitions)[codes[kept]], notes[kept], float(rate[1]) if rate else 0)

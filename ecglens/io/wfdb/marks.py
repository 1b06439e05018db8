"""The marks of a WFDB annotation file, in the MIT format of annot(5).

`wfdb.rdann` never returns from a note at sample 0 that starts with `## ` and is none of those that it knows. It also
walks every mark in Python, which takes a minute for a database of day-long records.
"""

import re
from typing import NamedTuple

import numpy as np
from wfdb.io.annotation import ann_labels

_COMMENT, _SKIP, _NOTE = 22, 59, 63


class Marks(NamedTuple):
    samples: np.ndarray
    symbols: np.ndarray
    notes: np.ndarray
    rate_hz: float  # at which `samples` count, or 0 where that is the record's


def parse_marks(data: bytes) -> Marks:
    """Raises ValueError for a file that ends within a mark."""
    if len(data) % 2 or not data.endswith(b"\0\0"):
        raise ValueError("it has no end mark")
    words = np.frombuffer(data, "<u2")[:-1].astype(np.int64)
    codes, steps = words >> 10, words & 1023
    is_mark, texts, resume = codes < _SKIP, {}, 0
    steps[~is_mark] = 0
    for at in np.flatnonzero(np.isin(codes, (_SKIP, _NOTE))).tolist():
        if at < resume:  # within what the last one carries
            continue
        n_bytes = 4 if codes[at] == _SKIP else int(words[at] & 255)
        resume = at + 1 + (n_bytes + 1) // 2
        if resume > len(words):
            raise ValueError("it ends within a mark")
        is_mark[at:resume], steps[at:resume] = False, 0
        if codes[at] == _SKIP:
            steps[at] = ((words[at + 1] << 16 | words[at + 2]) + 2**31) % 2**32 - 2**31
        else:
            texts[at] = data[2 * at + 2 : 2 * at + 2 + n_bytes].decode("latin-1")
    places = np.flatnonzero(is_mark)
    samples, codes, notes = np.cumsum(steps)[places], codes[places], np.full(len(places), "", object)
    if len(places):
        notes[np.maximum(np.searchsorted(places, list(texts)) - 1, 0)] = list(texts.values())
    defining = (samples == 0) & (codes == _COMMENT)
    definitions = "\n".join(notes[defining])
    rate = re.search(r"(?m)^## time resolution: (\d+\.?\d*)", definitions)
    symbols = {label.label_store: label.symbol for label in ann_labels}
    own = definitions.partition("## annotation type definitions")[2].partition("## end of definitions")[0]
    symbols |= {int(code): symbol for code, symbol in re.findall(r"(?m)^(\d+) (\S+)", own)}
    kept = ~defining & (codes > 0)
    table = np.array([symbols.get(code, f"[{code}]") for code in range(_SKIP)])
    return Marks(samples[kept], table[codes[kept]], notes[kept], float(rate[1]) if rate else 0)

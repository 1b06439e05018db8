"""Beat symbols for a recording that has one label and no annotations. They are model-labelled, and only ever train."""

import numpy as np

from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.segments.descriptors.neighbourhood import correlation
from ecglens.signals.gathering import gather

EXTRA, UNSURE = "|", ""
_HALF = RATE_HZ // 10


def guess_symbols(signal: np.ndarray, peaks: np.ndarray, rhythm: str) -> np.ndarray:
    """`N`, `A`, `V`, `EXTRA` or `UNSURE` for each detected peak, by its shape, its timing and the rhythm."""
    if len(peaks) < 6:
        return np.full(len(peaks), UNSURE)
    shapes = gather(signal, peaks - _HALF - 1, 2 * _HALF + 3)
    template = np.median(shapes, axis=0)[1:-1]
    usual = np.max([correlation(shapes[:, shift:][:, : len(template)], template) for shift in range(3)], axis=0) > 0.85
    gaps = np.diff(peaks) / np.median(np.diff(peaks))
    before, after = np.append(1, gaps), np.append(gaps, 1)
    early = (before < 0.82) & np.append(True, usual[:-1])
    if rhythm == "N":  # In a normal recording, what stands between two beats that are one interval apart is no beat.
        on_time = (np.abs(before - 1) < 0.15) | (np.abs(after - 1) < 0.15)
        extra = ~usual & (before + after < 1.35)
        return np.select([extra, usual | (on_time & ~early)], [EXTRA, "N"], UNSURE)
    if rhythm == "AFIB":
        return np.where(usual, "N", UNSURE)
    return np.select([early & usual, early & (before + after > 1.6), usual], ["A", "V", "N"], UNSURE)

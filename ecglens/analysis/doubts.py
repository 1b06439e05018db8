"""Tell of a rhythm that may be AF, but is too doubtful to be a finding."""

import numpy as np

from ecglens.analysis.atrial import find_fibrillation
from ecglens.analysis.findings import AF
from ecglens.analysis.reading import Reading


def rhythm_notes(reading: Reading) -> list[str]:
    if reading.rhythm is None or not reading.labelled.any():
        return []
    times_s = reading.samples[reading.labelled] / reading.lead.rate_hz
    doubted = times_s[find_fibrillation(times_s, reading.rhythm[AF].to_numpy(), doubtful=True) - [0, 1]]
    if not len(doubted):
        return []
    start_s, end_s = doubted[np.diff(doubted).argmax()]
    where = f"in {len(doubted)} stretches, the longest " * (len(doubted) > 1) + f"from {start_s:.0f} s to {end_s:.0f} s"
    return [f"The rhythm is irregular {where}, but too doubtful to be reported as AF. Check it, and any S beats in it."]

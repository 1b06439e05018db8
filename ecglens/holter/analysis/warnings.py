"""Tell of a rhythm that may be AF, but is too doubtful to be a finding."""

import numpy as np

from ecglens.holter.analysis.atrial import find_fibrillation
from ecglens.holter.analysis.findings import AF
from ecglens.holter.analysis.state import AnalysisState

_MANY_S = 0.2  # of the beats. Of such handheld recordings without an episode, a quarter were AF on validation
_AS_S = "Over a fifth of the beats are S. AF that is missed can look like this, so check the rhythm."


def rhythm_notes(reading: AnalysisState) -> list[str]:
    if reading.rhythm is None or not reading.labelled.any():
        return []
    times_s = reading.samples[reading.labelled] / reading.lead.rate_hz
    doubted = times_s[find_fibrillation(times_s, reading.rhythm[AF].to_numpy(), doubtful=True) - [0, 1]]
    if not len(doubted):
        return [_AS_S] if (reading.scores.idxmax(axis=1) == "S").mean() > _MANY_S else []
    start_s, end_s = doubted[np.diff(doubted).argmax()]
    where = f"in {len(doubted)} stretches, the longest " * (len(doubted) > 1) + f"from {start_s:.0f} s to {end_s:.0f} s"
    return [f"The rhythm is irregular {where}, but too doubtful to be reported as AF. Check it, and any S beats in it."]

"""Warn of a rhythm that may be AF, but is too doubtful to be reported as an episode."""

import numpy as np

from ecglens.holter.analysis.atrial import af_probabilities, find_fibrillation
from ecglens.holter.analysis.chain import reports_af
from ecglens.holter.analysis.steps import LabelledLead


def af_notes(labelled: LabelledLead) -> list[str]:
    """Return a note if an AF episode just fell short, or if so many beats are S that AF may have been missed."""
    rules = labelled.models.rules
    if not rules.missed_af_note.enabled or labelled.rhythm_scores is None or not len(labelled.scores):
        return []
    if reports_af(labelled.models.windows):  # That model may have reported what the rhythm model doubts.
        return []
    times_s = labelled.beats.labelled_samples / labelled.lead.rate_hz
    probabilities = af_probabilities(labelled.rhythm_scores, labelled.lead.duration_s, rules.brief_recording_af)
    runs = find_fibrillation(times_s, probabilities, rules.af_episodes, doubtful=True)
    if len(runs):
        spans_s = times_s[runs - [0, 1]]
        start_s, end_s = spans_s[np.diff(spans_s).argmax()]
        where = f"from {start_s:.0f} s to {end_s:.0f} s"
        if len(runs) > 1:
            where = f"in {len(runs)} stretches, the longest {where}"
        return [f"The rhythm is irregular {where}, but too doubtful to be reported as AF. Check it, and its S beats."]
    s_share = (labelled.scores.idxmax(axis=1) == "S").mean()
    if s_share > rules.missed_af_note.min_s_share:
        return [f"{s_share:.0%} of the beats are S. AF that is missed can look like this, so check the rhythm."]
    return []

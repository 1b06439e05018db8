"""Convert a labelled lead to the two tables of an `Analysis`."""

import numpy as np
import pandas as pd

from ecglens.holter.analysis.chain import reports_af
from ecglens.holter.analysis.findings import AF, UNKNOWN, UNREADABLE, VTVF, Analysis, episode_rows
from ecglens.holter.analysis.operating_point import predicted_labels, thresholds_of
from ecglens.holter.analysis.steps import LabelledLead
from ecglens.segments.params import NOISE
from ecglens.signals import spans

_MIN_CONFIDENCE = 0.5  # of an episode that a rule made, where a network's own mean can be lower


def _mean_at_beats(labelled: LabelledLead, probabilities: pd.Series, stretches: np.ndarray) -> np.ndarray:
    """Return the mean probability of the labelled beats within each span."""
    rows = np.searchsorted(labelled.beats.labelled_samples, stretches)
    totals = np.append(0, np.cumsum(probabilities.to_numpy(np.float64)))
    return np.asarray(np.diff(totals[rows])[:, 0] / np.maximum(np.diff(rows)[:, 0], 1))


def _episode_confidence(labelled: LabelledLead, label: str, stretches: np.ndarray) -> np.ndarray:
    if label == UNREADABLE:
        faulty_share = spans.share(spans.merge(labelled.filtered.faults), stretches)
        return np.asarray(np.maximum(labelled.quality.mean(NOISE, stretches), faulty_share).clip(min=_MIN_CONFIDENCE))
    if label == AF and labelled.rhythm_scores is not None:
        by_rhythm = _mean_at_beats(labelled, labelled.rhythm_scores[AF], stretches).clip(min=_MIN_CONFIDENCE)
        if not reports_af(labelled.models.windows):
            return by_rhythm
        return np.asarray(np.maximum(by_rhythm, labelled.windows.mean(AF, stretches)))
    by_windows = labelled.windows.mean(label, stretches)
    if label == VTVF and labelled.models.can_overrule and "V" in labelled.scores:
        return np.asarray(np.maximum(by_windows, _mean_at_beats(labelled, labelled.scores["V"], stretches)))
    return by_windows


def _beat_table(labelled: LabelledLead) -> pd.DataFrame:
    beats, scores = labelled.beats, labelled.scores.to_numpy()
    labels, confidence = np.full(len(beats.samples), UNKNOWN, object), beats.confidence.copy()
    predicted = predicted_labels(labelled.scores, thresholds_of(labelled.models.beats))
    labels[beats.is_labelled] = predicted
    confidence[beats.is_labelled] = scores[predicted[:, None] == labelled.scores.columns.to_numpy(object)]
    samples = beats.samples[beats.is_counted]
    return pd.DataFrame(
        {
            "sample": samples,
            "time_s": (samples / labelled.lead.rate_hz).round(4),
            "label": pd.Series(labels[beats.is_counted], dtype=str),
            "confidence": confidence[beats.is_counted].round(4),
        }
    )


def _episode_table(labelled: LabelledLead) -> pd.DataFrame:
    found = {label: stretches for label, stretches in labelled.episodes.items() if len(stretches)}
    tables = [
        episode_rows(label, stretches, _episode_confidence(labelled, label, stretches), labelled.lead.rate_hz)
        for label, stretches in ({UNREADABLE: labelled.unreadable} | found).items()
    ]
    return pd.concat(tables).sort_values("start_s", kind="stable", ignore_index=True).round(4)


def tabulate(labelled: LabelledLead) -> Analysis:
    """Return the table of beats and the table of episodes, each in the order of time."""
    return Analysis(_beat_table(labelled), _episode_table(labelled))

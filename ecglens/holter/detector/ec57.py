"""Beat-by-beat comparison with a reference, after ANSI/AAMI EC57."""

import numpy as np
import pandas as pd

from ecglens.io.wfdb.annotations import FIBRILLATION, Annotations

MATCH_S = 0.15
LEARNING_S = 300  # the start of a record, which EC57 does not score
EXTRA, MISSED = "extra", "missed"
CLASSES = ["N", "S", "V"]
# As PhysioNet's `bxb` counts. de Chazal et al. 2004, and the papers after them, take the escape beats e, j and n for N.
AAMI = {symbol: name for name, group in {"N": "NLRB", "S": "AaJSejn", "V": "VEr", "F": "F"}.items() for symbol in group}
# A fusion beat called N or V is neither right nor wrong, and nor is a paced or unclassifiable beat called anything.
EXCUSED = {"F": ["N", "V"], "Q": ["N", "S", "V"]}


def _nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted((others[1:] + others[:-1]) / 2, points))


def match_beats(reference: np.ndarray, found: np.ndarray, tolerance: float) -> np.ndarray:
    """For each reference position the index of its match in `found`, or -1. Both are sorted; the closest pair first."""
    matches = np.full(len(reference), -1)
    left, right = np.arange(len(reference)), np.arange(len(found))
    while len(left) and len(right):
        there = _nearest(reference[left], found[right])
        mutual = _nearest(found[right], reference[left])[there] == np.arange(len(left))
        paired = mutual & (np.abs(found[right[there]] - reference[left]) <= tolerance)
        if not paired.any():
            break
        matches[left[paired]] = right[there[paired]]
        left, right = left[~paired], np.delete(right, there[paired])
    return matches


def compare_beats(
    reference: Annotations, samples: np.ndarray, rate_hz: float, labels: np.ndarray | None = None, skip_s: float = 0
) -> pd.DataFrame:
    """A row per reference beat and per extra beat: `sample`, `label`, `predicted` and `error_ms`.

    What lies before `skip_s`, or in the reference's fibrillation and flutter, is left out.
    """
    peaks, symbols = reference.beats()
    labels = np.full(len(samples), "beat") if labels is None else labels
    matches = match_beats(peaks, samples, MATCH_S * rate_hz)
    extra = np.setdiff1d(np.arange(len(samples)), matches)
    pairs = pd.DataFrame(
        {
            "sample": np.append(peaks, samples[extra]),
            "label": [AAMI.get(symbol, "Q") for symbol in symbols] + [EXTRA] * len(extra),
            "predicted": np.append(np.append(labels, MISSED)[matches], labels[extra]),
            "error_ms": np.append(np.append(samples, np.nan)[matches] - peaks, extra * np.nan) * 1000 / rate_hz,
        }
    )
    at = pairs["sample"].to_numpy()
    return pairs[(at >= skip_s * rate_hz) & ~np.isin(reference.rhythm_at(at), FIBRILLATION)]


def count_beats(pairs: pd.DataFrame) -> dict[str, int]:
    """True, missed and false beats: of any kind (`qrs`), and of each class."""
    label, predicted = pairs["label"], pairs["predicted"]
    counts = {
        "qrs_true": ((label != EXTRA) & (predicted != MISSED)).sum(),
        "qrs_missed": (predicted == MISSED).sum(),
        "qrs_false": (label == EXTRA).sum(),
    }
    for name in CLASSES:
        excused = [other for other, calls in EXCUSED.items() if name in calls]
        counts[f"{name}_true"] = ((label == name) & (predicted == name)).sum()
        counts[f"{name}_missed"] = ((label == name) & (predicted != name)).sum()
        counts[f"{name}_false"] = (~label.isin([name, *excused]) & (predicted == name)).sum()
    return {key: int(value) for key, value in counts.items()}


def with_scores(counts: pd.DataFrame) -> pd.DataFrame:
    """Add sensitivity, precision and F1 to rows of `count_beats`. A score without beats is NaN."""
    scores = {}
    for name in ("qrs", *CLASSES):
        true, missed, false = (counts[f"{name}_{kind}"].astype(float) for kind in ("true", "missed", "false"))
        scores[f"{name}_sensitivity"] = true / (true + missed)
        scores[f"{name}_precision"] = true / (true + false)
        scores[f"{name}_f1"] = 2 * true / (2 * true + missed + false)
    return counts.assign(**scores, f1=pd.concat([scores[f"{name}_f1"] for name in CLASSES], axis=1).mean(axis=1))

"""Compare detected beats with reference annotations one by one, following ANSI/AAMI EC57."""

import numpy as np
import pandas as pd

from ecglens.io.wfdb.annotations import FIBRILLATION, Annotations

MATCH_S = 0.15  # the largest distance at which a detection matches a reference beat
LEARNING_S = 300  # the start of a record, which EC57 does not score
EXTRA, MISSED = "extra", "missed"
CLASSES = ["N", "S", "V"]
# The AAMI class of each beat symbol, as in PhysioNet's `bxb`. In contrast, de Chazal et al. 2004 and later papers
# count the escape beats e, j and n as N.
AAMI = {symbol: name for name, group in {"N": "NLRB", "S": "AaJSejn", "V": "VEr", "F": "F"}.items() for symbol in group}
# The predictions that count as neither right nor wrong, for fusion beats (F) and paced or unclassifiable beats (Q).
EXCUSED = {"F": ["N", "V"], "Q": ["N", "S", "V"]}


def _nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return for each point the index of the nearest of the sorted `others`."""
    return np.asarray(np.searchsorted((others[1:] + others[:-1]) / 2, points))


def match_beats(reference: np.ndarray, found: np.ndarray, tolerance: float) -> np.ndarray:
    """Return for each reference position the index of its match in `found`, or -1 if it has none.

    Both arrays must be sorted. Mutual nearest neighbours are paired first, and the rest are then paired again.
    """
    matches = np.full(len(reference), -1)
    open_reference, open_found = np.arange(len(reference)), np.arange(len(found))
    while len(open_reference) and len(open_found):
        reference_positions, found_positions = reference[open_reference], found[open_found]
        nearest = _nearest(reference_positions, found_positions)
        is_mutual = _nearest(found_positions, reference_positions)[nearest] == np.arange(len(open_reference))
        is_paired = is_mutual & (np.abs(found_positions[nearest] - reference_positions) <= tolerance)
        if not is_paired.any():
            break
        matches[open_reference[is_paired]] = open_found[nearest[is_paired]]
        open_reference, open_found = open_reference[~is_paired], np.delete(open_found, nearest[is_paired])
    return matches


def compare_beats(
    reference: Annotations, samples: np.ndarray, rate_hz: float, labels: np.ndarray | None = None, skip_s: float = 0
) -> pd.DataFrame:
    """Return a row per reference beat and per false detection, with `sample`, `label`, `predicted` and `error_ms`.

    `samples` and `labels` describe the detected beats. `error_ms` is NaN for a missed beat and for a false detection.
    Beats before `skip_s`, and those during ventricular fibrillation or flutter, are left out.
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
    positions = pairs["sample"].to_numpy()
    in_fibrillation = np.isin(reference.rhythm_at(positions), FIBRILLATION)
    return pairs[(positions >= skip_s * rate_hz) & ~in_fibrillation]


def count_beats(pairs: pd.DataFrame) -> dict[str, int]:
    """Count true positives, missed beats and false positives, for detection (`qrs`) and for each class."""
    label, predicted = pairs["label"], pairs["predicted"]
    counts = {
        "qrs_true": ((label != EXTRA) & (predicted != MISSED)).sum(),
        "qrs_missed": (predicted == MISSED).sum(),
        "qrs_false": (label == EXTRA).sum(),
    }
    for name in CLASSES:
        excused = [other for other, predictions in EXCUSED.items() if name in predictions]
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

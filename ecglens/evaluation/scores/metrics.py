"""Scores from confusion counts, and bootstrap intervals over patients."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

MEASURES = ("accuracy", "sensitivity", "specificity", "precision", "f1")
N_RESAMPLES = 2000


def count_outcomes(predictions: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    return predictions.groupby([*by, "label", "predicted"]).size().rename("count").reset_index()


def without_excused(rows: pd.DataFrame, excused: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Leave out the calls that count as neither right nor wrong."""
    for label, calls in excused.items():
        rows = rows[~((rows["label"] == label) & rows["predicted"].isin(calls))]
    return rows


def confusion_by(counts: pd.DataFrame, column: str, classes: Sequence[str]) -> np.ndarray:
    """groups × true × predicted, for the sorted values of `column`. A last row and column hold all other labels."""
    groups, names = pd.factorize(counts[column], sort=True)
    true, called = (pd.Index(classes).get_indexer(pd.Index(counts[side])) for side in ("label", "predicted"))
    confusion = np.zeros((len(names), len(classes) + 1, len(classes) + 1))
    np.add.at(confusion, (groups, true, called), counts["count"].to_numpy())
    return confusion


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.asarray(top / np.where(bottom > 0, bottom, 1))


def class_scores(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """Each class against the rest, over any leading axes. A ratio of nothing is 0."""
    hits = np.diagonal(confusion, axis1=-2, axis2=-1)[..., :-1]
    support, called = confusion.sum(axis=-1)[..., :-1], confusion.sum(axis=-2)[..., :-1]
    others = confusion.sum(axis=(-2, -1))[..., None] - support
    return {
        "segments": support,
        "sensitivity": _ratio(hits, support),
        "specificity": _ratio(others - called + hits, others),
        "precision": _ratio(hits, called),
        "f1": _ratio(2 * hits, support + called),
    }


def summarise(confusion: np.ndarray, positive: int | None) -> dict[str, np.ndarray]:
    """The `MEASURES`: of the class `positive`, or else their mean over the classes that occur."""
    per_class = class_scores(confusion)
    present = per_class.pop("segments") > 0
    counted = present if positive is None else np.arange(present.shape[-1]) == positive
    accuracy = _ratio(np.trace(confusion[..., :-1, :-1], axis1=-2, axis2=-1), confusion.sum(axis=(-2, -1)))
    means = {key: _ratio((value * counted).sum(axis=-1), counted.sum(axis=-1)) for key, value in per_class.items()}
    return {"accuracy": accuracy, **means}


def can_score(confusion: np.ndarray, positive: int | None) -> dict[str, np.ndarray]:
    """For each of the `MEASURES`, whether the rows hold the classes that it needs."""
    support = confusion.sum(axis=-1)
    n_scored = support[..., :-1].max(axis=-1) if positive is None else support[..., positive]
    has_class, has_others = n_scored > 0, n_scored < support.sum(axis=-1)
    both = has_class & has_others
    return dict(zip(MEASURES, (has_class | has_others, has_class, has_others, both, both), strict=True))


def bootstrap_counts(by_patient: np.ndarray, seed: int = 0) -> np.ndarray:
    """Pooled counts of `N_RESAMPLES` draws of patients. The same number of patients and seed give the same draws."""
    n = len(by_patient)
    draws = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), N_RESAMPLES)
    return np.tensordot(draws.astype(float), by_patient, 1)


def interval(samples: np.ndarray, counted: np.ndarray | None = None) -> np.ndarray:
    """The central 95% along the first axis: of the `counted` draws, if there are any."""
    kept = samples[counted] if counted is not None and counted.any() else samples
    return np.asarray(np.percentile(kept, [2.5, 97.5], axis=0))


def score_with_intervals(by_patient: np.ndarray, positive: int | None) -> dict[str, float]:
    """The `MEASURES`, each with `_low` and `_high`. A draw that lacks a class which the score needs is left out."""
    draws = bootstrap_counts(by_patient)
    drawn, counted = summarise(draws, positive), can_score(draws, positive)
    scores = {key: float(value) for key, value in summarise(by_patient.sum(axis=0), positive).items()}
    for key in MEASURES:
        scores[f"{key}_low"], scores[f"{key}_high"] = map(float, interval(drawn[key], counted[key]))
    return scores


def roc_curve(truth: np.ndarray, scores: np.ndarray, false_rates: np.ndarray) -> np.ndarray:
    """The sensitivity at each false positive rate."""
    order = np.argsort(-scores, kind="stable")
    last_of_tie = np.append(np.diff(scores[order]) != 0, True)
    hits, false = (np.append(0, np.cumsum(side[order])[last_of_tie]) / side.sum() for side in (truth, ~truth))
    return np.asarray(np.interp(false_rates, false, hits))

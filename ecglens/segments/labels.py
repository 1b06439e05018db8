"""Label a record's windows or beats by a study's class rules, and say why the others are dropped."""

import numpy as np
import pandas as pd

from ecglens.datasets.catalogue import selects
from ecglens.datasets.database import AnnotatedRecord
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS, NOISE_NOTE, Annotations
from ecglens.segments.params import ClassRule, SegmentParams
from ecglens.signals import spans

NO_CLASS = "?"


def _rules_for(record: AnnotatedRecord, params: SegmentParams) -> list[ClassRule]:
    entry = record.entry
    own = [rule for rule in params.classes if not rule.records or selects(rule.records, entry.database, entry.name)]
    return [rule for rule in own if not rule.labels or entry.label in rule.labels]


def _annotations_for(record: AnnotatedRecord, params: SegmentParams) -> Annotations:
    """Where a class asks for the stretches that are marked as noise, no other class gets them by their rhythm."""
    asked = any(NOISE_NOTE in rule.rhythms for rule in params.classes)
    return record.annotations.with_noise_as_rhythm() if asked else record.annotations


def _first_match(matches: list[np.ndarray], rules: list[ClassRule], n: int) -> np.ndarray:
    return np.select(matches, [rule.name for rule in rules], NO_CLASS) if rules else np.full(n, NO_CLASS)


def rhythm_shares(annotations: Annotations, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The record's rhythms, and the share of each window (rows) that each of them (columns) takes."""
    names = np.unique(annotations.rhythms)
    ends = np.append(annotations.changes[1:], np.iinfo(np.int64).max)
    covered = np.zeros((len(starts), len(names)), np.int64)
    for rhythm, begin, end in zip(annotations.rhythms, annotations.changes, ends, strict=True):
        covered[:, np.searchsorted(names, rhythm)] += np.maximum(np.minimum(stops, end) - np.maximum(starts, begin), 0)
    return names, covered / (stops - starts)[:, None]


def label_windows(
    record: AnnotatedRecord, starts: np.ndarray, stops: np.ndarray, params: SegmentParams
) -> pd.DataFrame:
    """A window belongs to a class when half of it or more has the class's rhythms."""
    names, shares = rhythm_shares(_annotations_for(record, params), starts, stops)
    rules = _rules_for(record, params)
    members = [np.isin(names, rule.rhythms) | (not rule.rhythms) for rule in rules]
    matches = [shares[:, member].sum(axis=1) >= 0.5 for member in members]
    # A window is named after the commonest rhythm of its own class.
    own = np.select([match[:, None] for match in matches], [shares * m for m in members], shares) if rules else shares
    return pd.DataFrame(
        {
            "sample": starts,
            "label": _first_match(matches, rules, len(starts)),
            "rhythm": names[own.argmax(axis=1)],
            "noisy": spans.share(record.annotations.noise, np.column_stack([starts, stops])) >= 0.5,
            "dropped": np.where(shares.max(axis=1) < 1, "more than one rhythm", ""),
        }
    )


def label_beats(record: AnnotatedRecord, params: SegmentParams) -> pd.DataFrame:
    """A row per annotated beat, and per other mark that a class names, such as the flutter wave `!`."""
    named = tuple(symbol for rule in params.classes for symbol in rule.beats)
    samples, symbols = record.annotations.beats(BEAT_SYMBOLS + named)
    inside = (samples >= 0) & ((samples < record.signals.shape[1]) | (not params.needs_signal))
    samples, symbols = samples[inside], symbols[inside]
    rhythms, noisy = (
        _annotations_for(record, params).rhythm_at(samples),
        spans.inside(record.annotations.noise, samples),
    )
    rules = _rules_for(record, params)
    matches = [
        np.isin(symbols, rule.beats or BEAT_SYMBOLS) & (np.isin(rhythms, rule.rhythms) | (not rule.rhythms))
        for rule in rules
    ]
    labels = _first_match(matches, rules, len(samples))
    return pd.DataFrame({"sample": samples, "label": labels, "rhythm": rhythms, "noisy": noisy, "dropped": ""})

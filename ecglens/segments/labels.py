"""Label a record's windows or beats by a study's class rules."""

import numpy as np
import pandas as pd

from ecglens.core.files import Arrays
from ecglens.core.labels import NO_CLASS, NO_LABELS
from ecglens.datasets.catalogue import selects
from ecglens.datasets.database import AnnotatedRecord
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS, NOISE_NOTE, Annotations
from ecglens.segments.params import ClassRule, SegmentParams
from ecglens.signals import spans

MIXED_RHYTHMS = "more than one rhythm"  # a reason for dropping a window


def _rules_for(record: AnnotatedRecord, params: SegmentParams) -> list[ClassRule]:
    """Return the rules whose conditions on the whole record, `records` and `labels`, are met."""
    entry = record.entry
    record_labels = set(entry.labels)
    return [
        rule
        for rule in params.classes
        if (not rule.records or selects(rule.records, entry.database, entry.name))
        and (not rule.labels or record_labels.intersection(rule.labels))
    ]


def _annotations_for(record: AnnotatedRecord, params: SegmentParams) -> Annotations:
    """Return the annotations, with noise-marked stretches as a rhythm of their own if a class asks for them."""
    if any(NOISE_NOTE in rule.rhythms for rule in params.classes):
        return record.annotations.with_noise_as_rhythm()
    return record.annotations


def _allowed_rhythms(rhythms: np.ndarray, rule: ClassRule) -> np.ndarray:
    return np.isin(rhythms, rule.rhythms) if rule.rhythms else np.ones(len(rhythms), bool)


def _labels_of(matches: list[np.ndarray], rules: list[ClassRule], n_rows: int, params: SegmentParams) -> np.ndarray:
    """Label the rows, given a mask of those that each of the `rules` matches."""
    matches_by_class = {rule.name: is_match for rule, is_match in zip(rules, matches, strict=True)}
    return params.targets.label_rows(matches_by_class, n_rows, NO_LABELS if params.keep_unlabelled else NO_CLASS)


def rhythm_shares(annotations: Annotations, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the names of a record's rhythms, and the share of each window that each takes (windows × rhythms)."""
    names = np.unique(annotations.rhythms)
    onsets = np.maximum(annotations.changes, 0).astype(np.int64)
    is_rhythm = np.asarray(annotations.rhythms)[:, None] == names  # episodes × rhythms
    totals_at_onset = np.zeros(is_rhythm.shape, np.int64)
    totals_at_onset[1:] = np.cumsum(np.diff(onsets)[:, None] * is_rhythm[:-1], axis=0)

    def samples_before(samples: np.ndarray) -> np.ndarray:
        episode = np.maximum(np.searchsorted(onsets, samples, side="right") - 1, 0)
        since_onset = np.maximum(samples - onsets[episode], 0)
        return np.asarray(totals_at_onset[episode] + since_onset[:, None] * is_rhythm[episode])

    return names, (samples_before(stops) - samples_before(starts)) / (stops - starts)[:, None]


def label_windows(record: AnnotatedRecord, starts: np.ndarray, stops: np.ndarray, params: SegmentParams) -> Arrays:
    """Return columns with a row per window. A window matches a class if the class's rhythms fill at least half of it.

    The columns are plain arrays, since building a DataFrame would take longer than all else for a short record.
    """
    names, shares = rhythm_shares(_annotations_for(record, params), starts, stops)
    rules = _rules_for(record, params)
    allowed = [_allowed_rhythms(names, rule) for rule in rules]
    matches = [shares[:, columns].sum(axis=1) >= 0.5 for columns in allowed]
    # The column `rhythm` names the longest of the rhythms that the window's first matching class allows.
    class_shares = shares
    if rules:
        class_shares = np.select([match[:, None] for match in matches], [shares * mask for mask in allowed], shares)
    return {
        "sample": starts,
        "label": _labels_of(matches, rules, len(starts), params),
        "rhythm": names[class_shares.argmax(axis=1)],
        "noisy": spans.share(record.annotations.noise, np.column_stack([starts, stops])) >= 0.5,
        "dropped": np.where(shares.max(axis=1) < 1, MIXED_RHYTHMS, ""),
    }


def label_beats(record: AnnotatedRecord, params: SegmentParams) -> pd.DataFrame:
    """Return a row per annotated beat, and per other annotation that a class names, such as the flutter wave `!`."""
    named_symbols = tuple(symbol for rule in params.classes for symbol in rule.beats)
    samples, symbols = record.annotations.beats(BEAT_SYMBOLS + named_symbols)
    inside = samples >= 0
    if params.needs_signal:
        inside &= samples < record.signals.shape[1]
    samples, symbols = samples[inside], symbols[inside]
    rhythms = _annotations_for(record, params).rhythm_at(samples)
    rules = _rules_for(record, params)
    matches = [np.isin(symbols, rule.beats or BEAT_SYMBOLS) & _allowed_rhythms(rhythms, rule) for rule in rules]
    return pd.DataFrame(
        {
            "sample": samples,
            "label": _labels_of(matches, rules, len(samples), params),
            "rhythm": rhythms,
            "noisy": spans.inside(record.annotations.noise, samples),
            "dropped": "",
        }
    )

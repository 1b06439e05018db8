"""Count what an analysis got right and wrong, against a record's annotations or labels."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ecglens.evaluation.scores.audit import LENGTHS_S
from ecglens.holter.analysis.findings import AF, PAUSE_S, UNREADABLE, VTVF, Analysis, spans_of
from ecglens.holter.analysis.summary import intervals_s, runs_of_label
from ecglens.holter.detector.ec57 import AAMI, MATCH_S, MISSED, compare_beats, count_beats, match_beats
from ecglens.io.wfdb.annotations import ATRIAL, VENTRICULAR, Annotations
from ecglens.signals import spans

Counts = dict[str, float]
_BRACKET_SAMPLES = 100  # A bracket that opens this shortly before a rhythm note belongs to that note's episode.
_PAUSE_MARGIN_S = 0.05  # A reference pause must be this much too long, so that one sample cannot decide it.
_MIN_RUN_BEATS = 3


def _annotated_episodes(reference: Annotations, rhythms: tuple[str, ...], n_samples: int) -> np.ndarray:
    episodes = reference.episodes(rhythms).clip(0, n_samples)
    is_short = np.diff(episodes)[:-1, 0] < _BRACKET_SAMPLES
    brackets = np.flatnonzero(is_short & (episodes[:-1, 1] == episodes[1:, 0]))
    # The next episode starts where the bracket did, and the bracket's own becomes empty.
    episodes[brackets + 1, 0], episodes[brackets, 1] = episodes[brackets, 0], episodes[brackets, 0]
    return np.asarray(episodes[episodes[:, 1] > episodes[:, 0]])


def _time_counts(found: np.ndarray, annotated: np.ndarray, name: str, n_samples: int, rate_hz: float) -> Counts:
    """Return the seconds that were found, missed and falsely found, and those that are not annotated."""
    truth = spans.merge(annotated)
    n_annotated, n_missed = np.diff(truth).sum(), np.diff(spans.without(truth, found)).sum()
    samples = {
        "true": n_annotated - n_missed,
        "missed": n_missed,
        "false": np.diff(spans.without(found, truth)).sum(),
        "other": n_samples - n_annotated,
    }
    return {f"{name}_{key}_s": round(float(count / rate_hz), 3) for key, count in samples.items()}


def _pause_counts(analysis: Analysis, reference: Annotations, rate_hz: float) -> Counts:
    samples, peaks, tolerance = analysis.beats["sample"].to_numpy(), reference.beats()[0], round(MATCH_S * rate_hz)
    ends = np.flatnonzero(intervals_s(analysis) >= PAUSE_S)
    reported = np.column_stack([samples[ends - 1] + tolerance, samples[ends] - tolerance])
    # Where the annotators marked noise, an artefact or flutter, they may have left out beats.
    marks = reference.samples[np.isin(reference.symbols, list("~|![]"))]
    is_unmarked = np.diff(np.searchsorted(marks, peaks)) == 0
    pauses = np.flatnonzero((np.diff(peaks) >= (PAUSE_S + _PAUSE_MARGIN_S) * rate_hz) & is_unmarked)
    return {
        "pauses": len(pauses),
        "pauses_found": int(spans.inside(reported, (peaks[pauses] + peaks[pauses + 1]) // 2).sum()),
        "false_pauses": int((np.diff(np.searchsorted(peaks, reported)) > 0).sum()),
    }


def tally_beats(analysis: Analysis, reference: Annotations, rate_hz: float, rejected: np.ndarray) -> Counts:
    """Count beats and pauses. `rejected` holds the samples of the peaks that were taken for artefacts.

    As in Wang et al. 2021, the whole record is scored, escape beats are N, and any label for a fusion beat is wrong.
    """
    symbols = np.where(np.isin(reference.symbols, list("ejn")), "N", reference.symbols)
    samples, labels = analysis.beats["sample"].to_numpy(), analysis.beats["label"].to_numpy(str)
    pairs = compare_beats(replace(reference, symbols=symbols), samples, rate_hz, labels)
    peaks, tolerance = reference.beats()[0], round(MATCH_S * rate_hz)
    first_annotated = peaks[0] if len(peaks) else 0  # Some annotations start half a minute into the record.
    pairs = pairs[pairs["sample"] >= first_annotated - tolerance]
    is_v, is_missed = pairs["label"] == "V", pairs["predicted"] == MISSED
    missed_v = pairs["sample"][is_v & is_missed].to_numpy()
    return {
        **count_beats(pairs.replace({"label": {"F": "fusion"}})),
        "V_rejected": int((match_beats(missed_v, rejected, tolerance) >= 0).sum()),
        "V_detected": int((is_v & ~is_missed).sum()),
        **_pause_counts(analysis, reference, rate_hz),
    }


def tally_af(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """Count AF by time, and its false episodes. AF within an unreadable stretch counts as missed."""
    found, annotated = spans_of(analysis, AF, rate_hz), _annotated_episodes(reference, ATRIAL, n_samples)
    n_false = int((spans.share(annotated, found) == 0).sum())
    return _time_counts(found, annotated, "af", n_samples, rate_hz) | {"false_af_episodes": n_false}


def _spans_of_long_runs(samples: np.ndarray, runs: np.ndarray) -> np.ndarray:
    return np.asarray(samples[runs[np.diff(runs)[:, 0] >= _MIN_RUN_BEATS] - [0, 1]])


def tally_vtvf(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """Count VT/VF by time, and by annotated episode.

    An annotated episode is `found` if an alarm overlaps it, and `shown` if an alarm or a run of 3 V beats does.
    An alarm is false if the annotators marked neither VT/VF nor such a run there: some databases have no rhythm notes.
    """
    found, annotated = spans_of(analysis, VTVF, rate_hz), _annotated_episodes(reference, VENTRICULAR, n_samples)
    found_runs = _spans_of_long_runs(analysis.beats["sample"].to_numpy(), runs_of_label(analysis, "V"))
    peaks, symbols = reference.beats()
    is_ventricular = np.array([AAMI.get(symbol) in ("V", "F") for symbol in symbols], bool)
    annotated_runs = _spans_of_long_runs(peaks, spans.runs_of(is_ventricular))
    n_false = int((spans.share(spans.merge(annotated, annotated_runs), found) == 0).sum())
    counts = _time_counts(found, annotated, "vtvf", n_samples, rate_hz)
    counts |= {"false_alarms": n_false, "false_alarms_in_records_without": 0 if len(annotated) else n_false}
    lengths_s = np.diff(annotated)[:, 0] / rate_hz
    for name, (shortest_s, longest_s) in zip(LENGTHS_S, pairwise([*LENGTHS_S.values(), np.inf]), strict=True):
        episodes = annotated[(lengths_s >= shortest_s) & (lengths_s < longest_s)]
        counts[f"episodes_{name}"] = len(episodes)
        counts[f"found_{name}"] = int((spans.share(found, episodes) > 0).sum())
        counts[f"shown_{name}"] = int((spans.share(spans.merge(found, found_runs), episodes) > 0).sum())
    return counts


def tally_label(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """Count the findings in a recording with one rhythm throughout. It is called AF if it has any AF episode."""
    rhythm = reference.rhythms[0]
    beat_labels, episode_labels = set(analysis.beats["label"]), set(analysis.episodes["label"])
    is_af, is_normal, is_noisy = rhythm in ATRIAL, rhythm == "N", rhythm == "UNREADABLE"
    is_called_af = AF in episode_labels
    is_mostly_unreadable = np.diff(spans_of(analysis, UNREADABLE, rate_hz)).sum() > n_samples / 2
    counts = {
        "af_true": is_af and is_called_af,
        "af_missed": is_af and not is_called_af,
        "af_false": is_called_af and not is_af,
        "normal": is_normal,
        "normal_with_v": is_normal and "V" in beat_labels,
        "normal_with_s": is_normal and "S" in beat_labels,
        "normal_with_af": is_normal and is_called_af,
        "normal_unreadable": is_normal and is_mostly_unreadable,
        "noisy": is_noisy,
        "noisy_unreadable": is_noisy and is_mostly_unreadable,
        "with_vtvf": VTVF in episode_labels,
    }
    return {key: int(value) for key, value in counts.items()}


def tally_resting(analysis: Analysis, statements: Collection[str]) -> Counts:
    """Count the findings in a resting ECG whose labels are SCP-ECG statements.

    A plain sinus record is labelled as a normal ECG in sinus rhythm, and as nothing else. A finding is an S or V
    beat, a pause, or an episode of AF or VT/VF.
    """
    findings = {*analysis.beats["label"], *analysis.episodes["label"]} & {"S", "V", AF, VTVF}
    has_pause = bool((intervals_s(analysis) >= PAUSE_S).any())
    is_fibrillation = "AFIB" in statements
    is_flutter = "AFLT" in statements and not is_fibrillation
    is_other = not (is_fibrillation or is_flutter)
    is_plain_sinus = set(statements) == {"NORM", "SR"}
    counts = {
        "fibrillation": is_fibrillation,
        "fibrillation_found": is_fibrillation and AF in findings,
        "flutter": is_flutter,
        "flutter_found": is_flutter and AF in findings,
        "other": is_other,
        "other_with_af": is_other and AF in findings,
        "sinus": is_plain_sinus,
        "sinus_with_finding": is_plain_sinus and (bool(findings) or has_pause),
        "with_vtvf": VTVF in findings,
    }
    return {key: int(value) for key, value in counts.items()}

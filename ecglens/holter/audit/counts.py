"""Count what an analysis got right and wrong against a record's annotations or label."""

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
_BRACKET_SAMPLES = 100


def _annotated(reference: Annotations, rhythms: tuple[str, ...], n_samples: int) -> np.ndarray:
    episodes = reference.episodes(rhythms).clip(0, n_samples)
    # A bracket that opens just before the note of its rhythm starts that episode, and is none of its own.
    opens = np.flatnonzero((np.diff(episodes)[:-1, 0] < _BRACKET_SAMPLES) & (episodes[:-1, 1] == episodes[1:, 0]))
    episodes[opens + 1, 0], episodes[opens, 1] = episodes[opens, 0], episodes[opens, 0]
    return np.asarray(episodes[episodes[:, 1] > episodes[:, 0]])


def _overlap(found: np.ndarray, annotated: np.ndarray, name: str, n_samples: int, rate_hz: float) -> Counts:
    truth = spans.merge(annotated)
    missed, false = (np.diff(spans.without(*pair)).sum() for pair in ((truth, found), (found, truth)))
    times = {"true": np.diff(truth).sum() - missed, "missed": missed, "false": false}
    times["other"] = n_samples - np.diff(truth).sum()
    return {f"{name}_{key}_s": round(float(value / rate_hz), 3) for key, value in times.items()}


def tally_beats(analysis: Analysis, reference: Annotations, rate_hz: float, rejected: np.ndarray) -> Counts:
    """As Wang et al. 2021 count: the whole record, escape beats as N, and no excuse for a fusion beat."""
    symbols = np.where(np.isin(reference.symbols, list("ejn")), "N", reference.symbols)
    samples, labels = analysis.beats["sample"].to_numpy(), analysis.beats["label"].to_numpy(str)
    pairs = compare_beats(replace(reference, symbols=symbols), samples, rate_hz, labels)
    peaks, slack = reference.beats()[0], round(MATCH_S * rate_hz)
    pairs = pairs[pairs["sample"] >= peaks[:1].sum() - slack]  # Some annotations start half a minute in.
    lost = pairs["sample"][(pairs["label"] == "V") & (pairs["predicted"] == MISSED)].to_numpy()
    ends = np.flatnonzero(intervals_s(analysis) >= PAUSE_S)
    shown = np.column_stack([samples[ends - 1] + slack, samples[ends] - slack])
    long = np.flatnonzero(np.diff(peaks) >= (PAUSE_S + 0.05) * rate_hz)  # clear of a disagreement over one sample
    # Where annotators marked noise, an artefact or flutter, they may have left out beats.
    marks = reference.samples[np.isin(reference.symbols, list("~|![]"))]
    long = long[np.diff(np.searchsorted(marks, peaks))[long] == 0]
    return count_beats(pairs.replace({"label": {"F": "fusion"}})) | {
        "V_rejected": int((match_beats(lost, rejected, slack) >= 0).sum()),
        "V_detected": int(((pairs["label"] == "V") & (pairs["predicted"] != MISSED)).sum()),
        "pauses": len(long),
        "pauses_found": int(spans.inside(shown, (peaks[long] + peaks[long + 1]) // 2).sum()),
        "false_pauses": int((np.diff(np.searchsorted(peaks, shown)) > 0).sum()),
    }


def tally_af(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """By time. AF that falls in an unreadable stretch is missed."""
    found, annotated = spans_of(analysis, AF, rate_hz), _annotated(reference, ATRIAL, n_samples)
    false = int((spans.share(annotated, found) == 0).sum())
    return _overlap(found, annotated, "af", n_samples, rate_hz) | {"false_af_episodes": false}


def _annotated_runs(reference: Annotations) -> np.ndarray:
    peaks, symbols = reference.beats()
    runs = spans.runs_of(np.array([AAMI.get(symbol) in ("V", "F") for symbol in symbols], bool))
    return np.asarray(peaks[runs[np.diff(runs)[:, 0] >= 3] - [0, 1]])


def tally_vtvf(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """By time, and by the annotators' own episodes. One is `shown` as an episode, or as 3 or more V beats in a row.

    An alarm is false where the annotators marked neither VT/VF nor such a run: some databases have no rhythm notes.
    """
    found, annotated = spans_of(analysis, VTVF, rate_hz), _annotated(reference, VENTRICULAR, n_samples)
    runs = runs_of_label(analysis, "V")
    runs = analysis.beats["sample"].to_numpy()[runs[np.diff(runs)[:, 0] >= 3] - [0, 1]]
    false = int((spans.share(spans.merge(annotated, _annotated_runs(reference)), found) == 0).sum())
    counts = _overlap(found, annotated, "vtvf", n_samples, rate_hz)
    counts |= {"false_alarms": false, "false_alarms_in_records_without": 0 if len(annotated) else false}
    lengths_s = np.diff(annotated)[:, 0] / rate_hz
    for name, (low, high) in zip(LENGTHS_S, pairwise([*LENGTHS_S.values(), np.inf]), strict=True):
        own = annotated[(lengths_s >= low) & (lengths_s < high)]
        counts[f"episodes_{name}"] = len(own)
        counts[f"found_{name}"] = int((spans.share(found, own) > 0).sum())
        counts[f"shown_{name}"] = int((spans.share(spans.merge(found, runs), own) > 0).sum())
    return counts


def tally_label(analysis: Analysis, reference: Annotations, rate_hz: float, n_samples: int) -> Counts:
    """Of a recording with one label. It is called AF if it has any AF episode."""
    rhythm, labels = reference.rhythms[0], set(analysis.beats["label"])
    is_af, called = rhythm in ATRIAL, AF in set(analysis.episodes["label"])
    lost = np.diff(spans_of(analysis, UNREADABLE, rate_hz)).sum() > n_samples / 2
    normal, noisy = rhythm == "N", rhythm == "UNREADABLE"
    counts = {
        "af_true": is_af and called,
        "af_missed": is_af and not called,
        "af_false": called and not is_af,
        "normal": normal,
        "normal_with_v": normal and "V" in labels,
        "normal_with_s": normal and "S" in labels,
        "normal_with_af": normal and called,
        "normal_unreadable": normal and lost,
        "noisy": noisy,
        "noisy_unreadable": noisy and lost,
        "with_vtvf": VTVF in set(analysis.episodes["label"]),
    }
    return {key: int(value) for key, value in counts.items()}

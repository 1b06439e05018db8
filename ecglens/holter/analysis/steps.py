"""Label one lead: apply the models in turn, and join their outputs by the rules.

All spans here count in samples of the raw lead.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecglens.holter.analysis.atrial import af_probabilities, find_fibrillation, gradual_runs, vote_on_s, without_s
from ecglens.holter.analysis.beats import Beats
from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import AF, NO_SPANS, VTVF
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.operating_point import centred_on, thresholds_of
from ecglens.holter.analysis.pauses import find_dropouts
from ecglens.holter.analysis.preprocessing import FilteredLead
from ecglens.holter.analysis.rules import EcgCheck, Rules, ShortAlarms
from ecglens.holter.analysis.ventricular import fast_runs, is_organised, window_episodes
from ecglens.holter.analysis.windows import Windows, find_unreadable
from ecglens.io.leads import Lead
from ecglens.io.names import is_other_signal
from ecglens.segments.params import ARTEFACT
from ecglens.signals import spans


@dataclass(frozen=True)
class LabelledLead:
    """All that was found in a lead. `scores` and `rhythm_scores` have one row per labelled beat."""

    lead: Lead
    models: Models
    filtered: FilteredLead
    quality: Windows
    windows: Windows
    unreadable: np.ndarray
    episodes: dict[str, np.ndarray]
    beats: Beats
    scores: pd.DataFrame
    rhythm_scores: pd.DataFrame | None


def locate_beats(outputs: ModelOutputs, models: Models, unreadable: np.ndarray) -> Beats:
    """Detect the peaks. One in a faulty stretch is not counted, and one in an unreadable stretch is not labelled."""
    filtered = outputs.filtered(models.rules)
    peaks, confidence = outputs.peaks(models.detector, models.rules)
    samples = np.minimum(np.round(peaks / filtered.ratio).astype(np.int64), outputs.lead.n_samples - 1)
    is_counted = ~spans.inside(spans.merge(filtered.faults), samples)
    is_labelled = is_counted & ~spans.inside(unreadable, samples)
    return Beats(peaks, samples, confidence, is_counted, is_labelled, is_rejected=np.zeros(len(peaks), bool))


def drop_short_alarms(alarms: np.ndarray, rate_hz: float, rule: ShortAlarms) -> np.ndarray:
    """Return the VT/VF alarms that are long enough."""
    return alarms[np.diff(alarms)[:, 0] >= rule.min_s * rate_hz] if rule.enabled else alarms


def drop_fibrillation_peaks(beats: Beats, alarms: np.ndarray, filtered: FilteredLead, rules: Rules) -> Beats:
    """Stop counting the peaks within fibrillation and flutter, which are not beats."""
    rule = rules.fibrillation_peaks
    if not rule.enabled:
        return beats
    organised = [is_organised(filtered.signal, beats.peaks, alarm * filtered.ratio, rule) for alarm in alarms]
    return beats.without(spans.inside(alarms[~np.array(organised, bool)], beats.samples))


def classify_beats(
    outputs: ModelOutputs, models: Models, beats: Beats, unreadable: np.ndarray
) -> tuple[Beats, pd.DataFrame]:
    """Return the beats that are not artefacts, and the probability of each class for those that are labelled."""
    scores = outputs.beat_scores(models.beats, models.rules, beats.labelled_peaks, beats.breaks(unreadable))
    if ARTEFACT not in scores:
        return beats, scores
    rule = models.rules.artefact_rejection
    is_artefact = (scores[ARTEFACT].to_numpy() > rule.probability) & rule.enabled
    is_rejected = np.zeros(len(beats.peaks), bool)
    is_rejected[beats.is_labelled] = is_artefact
    kept = scores[~is_artefact].drop(columns=ARTEFACT).reset_index(drop=True)
    return replace(beats.without(is_rejected), is_rejected=is_rejected), kept.div(kept.sum(axis=1), axis=0)


def dropout_spans(lead: Lead, filtered: FilteredLead, beats: Beats, explained: np.ndarray, rules: Rules) -> np.ndarray:
    """Return the long RR intervals that are faults of the signal, among those that hold no `explained` span."""
    is_unbroken = np.diff(spans.covered(explained, beats.labelled_samples)) == 0
    rejected_peaks = beats.peaks[beats.is_rejected]
    dropouts = find_dropouts(lead, filtered.signal, beats.labelled_peaks, is_unbroken, rejected_peaks, rules)
    return np.asarray(np.round(dropouts / filtered.ratio))


def add_ventricular_runs(
    alarms: np.ndarray, lead: Lead, beats: Beats, scores: pd.DataFrame, unreadable: np.ndarray, rules: Rules
) -> np.ndarray:
    """Return the alarms together with the long, fast runs of V beats."""
    runs = NO_SPANS
    if rules.ventricular_runs.enabled:
        times_s = beats.labelled_samples / lead.rate_hz
        runs = fast_runs(times_s, scores["V"].to_numpy(), beats.breaks(unreadable), rules.ventricular_runs)
    joined = spans.merge(alarms, beats.spans_of_runs(runs, lead), closer_than=rules.island_s * lead.rate_hz)
    return spans.without(joined, unreadable)


def revise_s_beats(
    scores: pd.DataFrame, rhythm_scores: pd.DataFrame, times_s: np.ndarray, breaks: np.ndarray, rules: Rules
) -> pd.DataFrame:
    """Decide again between N and S, with the rhythm model's vote and the onset of long runs."""
    if not ({"S", "V"} <= set(rhythm_scores) and {"N", "S"} <= set(scores)):
        return scores
    if rules.rhythm_vote.enabled:
        scores = vote_on_s(scores, rhythm_scores, rules.rhythm_vote)
    if rules.gradual_runs.enabled:
        is_s = scores["S"].to_numpy() >= scores.to_numpy().max(axis=1)
        scores = without_s(scores, gradual_runs(times_s, is_s, breaks, rules.gradual_runs))
    return scores


def reads_as_ecg(labelled: LabelledLead, rule: EcgCheck) -> bool:
    """Return whether enough of a lead is readable, and holds beats or VT/VF, for it to be an ECG."""
    lead = labelled.lead
    readable_s = (lead.n_samples - np.diff(labelled.unreadable).sum()) / lead.rate_hz
    recorded_s = lead.duration_s - np.diff(labelled.filtered.faults).sum() / lead.rate_hz
    if is_other_signal(lead.name):
        needed_s = rule.other_signal_share * recorded_s
    else:
        needed_s = min(rule.enough_readable_s, rule.min_readable_share * recorded_s)
    has_beats = labelled.beats.is_labelled.sum() >= rule.min_beats
    has_alarm = len(labelled.episodes.get(VTVF, NO_SPANS)) > 0
    return bool(readable_s >= needed_s and (has_beats or has_alarm))


def _without_findings(labelled: LabelledLead) -> LabelledLead:
    return replace(
        labelled,
        unreadable=np.array([[0, labelled.lead.n_samples]]),
        episodes={},
        beats=labelled.beats.without(np.ones(len(labelled.beats.peaks), bool)),
        scores=labelled.scores[:0],
        rhythm_scores=None,
    )


def label_lead(
    outputs: ModelOutputs, models: Models, advance: Callable[[float], object] = lambda share: None
) -> LabelledLead:
    """Find the beats and episodes of `outputs.lead`. `advance` is told each share of the work as it is done."""
    lead, rules = outputs.lead, models.rules
    filtered = outputs.filtered(rules)
    advance(0.15)

    quality, windows = outputs.windows(models.quality, rules), outputs.windows(models.windows, rules)
    unreadable = find_unreadable(quality, filtered, lead.rate_hz, models)
    advance(0.15)

    beats = locate_beats(outputs, models, unreadable)
    advance(0.3)

    episodes = window_episodes(windows, unreadable, rules.alarm_evidence, thresholds_of(models.windows))
    if models.can_overrule and VTVF in episodes:
        episodes[VTVF] = drop_short_alarms(episodes[VTVF], lead.rate_hz, rules.short_alarms)
    beats = drop_fibrillation_peaks(beats, episodes.get(VTVF, NO_SPANS), filtered, rules)
    beats, scores = classify_beats(outputs, models, beats, unreadable)
    advance(0.3)

    if models.can_overrule:
        explained = spans.merge(unreadable, episodes.get(VTVF, NO_SPANS))
        unreadable = spans.merge(unreadable, dropout_spans(lead, filtered, beats, explained, rules))
        if VTVF in episodes and "V" in scores:
            episodes[VTVF] = add_ventricular_runs(episodes[VTVF], lead, beats, scores, unreadable, rules)

    af_spans = episodes.get(AF, NO_SPANS)  # So far, only a user's window model can have found any.
    rhythm_scores = None
    if models.rhythm is not None:
        times_s, breaks = beats.labelled_samples / lead.rate_hz, beats.breaks(unreadable)
        rhythm_scores = outputs.beat_scores(models.rhythm, rules, beats.labelled_peaks, breaks)
        probabilities = af_probabilities(rhythm_scores, lead.duration_s, rules.brief_recording_af)
        if AF in (thresholds := thresholds_of(models.rhythm)):
            probabilities = centred_on(rhythm_scores[AF].to_numpy(), thresholds[AF])
        af_runs = find_fibrillation(times_s, probabilities, rules.af_episodes)
        af_spans = spans.merge(af_spans, beats.spans_of_runs(af_runs, lead))
        episodes[AF] = spans.without(af_spans, episodes.get(VTVF, NO_SPANS))
        if models.can_overrule:
            scores = revise_s_beats(scores, rhythm_scores, times_s, breaks, rules)
    if rules.no_s_in_af.enabled:
        scores = without_s(scores, spans.inside(af_spans, beats.labelled_samples))
    episodes = {label: spans.without(found, unreadable) for label, found in episodes.items()}
    advance(0.1)

    labelled = LabelledLead(
        lead, models, filtered, quality, windows, unreadable, episodes, beats, scores, rhythm_scores
    )
    if rules.ecg_check.enabled and not reads_as_ecg(labelled, rules.ecg_check):
        return _without_findings(labelled)
    return labelled

"""From one lead to its beats and episodes. Each step fills in a part of a `Reading`."""

from collections.abc import Callable

import numpy as np

from ecglens.holter.analysis.atrial import find_fibrillation, gradual_runs, tells_early_beats, with_rhythm, without_s
from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import AF, NO_SPANS, VTVF, Analysis
from ecglens.holter.analysis.pauses import doubted_pauses
from ecglens.holter.analysis.shapes import is_organised
from ecglens.holter.analysis.state import AnalysisState
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.analysis.ventricular import fast_runs, is_denied, slow_swings, window_findings
from ecglens.holter.analysis.windows import ISLAND_S, Windows, find_unreadable, noise_limits, score_windows
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.io.leads import Lead
from ecglens.io.names import is_other_signal
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.params import ARTEFACT
from ecglens.signals import spans

# Noise passes for a few seconds of ECG now and then, so a recording needs this share of it, or a minute, to be one.
_LEAST_ECG, _LEAST_ECG_BY_ANOTHER_NAME = 0.15, 0.75
_SHORTEST_ALARM_S = 3.9  # What unreadable stretches leave of an alarm must fill a window.
_REJECTING = 0.5  # the probability of an artefact from which a peak is no beat


def prepare_signals(reading: AnalysisState) -> None:
    reading.prepared(RATE_HZ, DENOISE)


def judge_quality(reading: AnalysisState) -> None:
    def scored(model: StudyModel) -> Windows:
        prepared = reading.prepared(model.cut.rate, model.cut.denoise)
        return score_windows(model, prepared, reading.lead.n_samples, reading.n_threads)

    models = reading.models
    reading.quality = scored(models.quality)
    reading.windows = reading.quality if models.windows is models.quality else scored(models.windows)
    limits = noise_limits(reading.quality, models)
    reading.unreadable = find_unreadable(reading.quality, reading.base, reading.lead.rate_hz, limits)


def find_beats(reading: AnalysisState) -> None:
    finder = reading.models.detector
    reading.peaks, reading.sureness = detect_beats(
        finder.network, reading.base.signal, finder.threshold, reading.n_threads
    )
    reading.counted = ~spans.inside(spans.merge(reading.base.faults), reading.samples)
    reading.labelled = reading.counted & ~spans.inside(reading.unreadable, reading.samples)
    reading.rejected = np.zeros(len(reading.peaks), bool)


def find_alarms(reading: AnalysisState) -> None:
    """VT/VF by the window model. What the detector finds in fibrillation is no beat."""
    reading.findings = window_findings(reading.windows, reading.unreadable)
    signal, ratio, alarms = reading.base.signal, reading.base.ratio, reading.findings.get(VTVF, NO_SPANS)
    if reading.models.beats_speak and VTVF in reading.findings:
        swings = np.round(slow_swings(signal, reading.peaks[reading.labelled]) / ratio).astype(np.int64)
        swings = spans.without(swings.clip(0, reading.lead.n_samples), reading.unreadable)
        alarms = spans.merge(alarms, swings)
        calm = reading.peaks[reading.labelled & ~spans.inside(alarms, reading.samples)]
        alarms = alarms[np.diff(alarms)[:, 0] >= _SHORTEST_ALARM_S * reading.lead.rate_hz]
        alarms = alarms[[not is_denied(signal, reading.peaks, calm, *(span * ratio)) for span in alarms]]
        reading.findings[VTVF] = alarms
    fibrillating = alarms[[not is_organised(signal, reading.peaks, *(span * ratio)) for span in alarms]]
    reading.counted &= ~spans.inside(fibrillating, reading.samples)
    reading.labelled &= reading.counted


def classify_beats(reading: AnalysisState) -> None:
    """By their shape and timing. A model that knows artefacts rejects them here."""
    scores = reading.score_beats(reading.models.beats)
    if ARTEFACT in scores:
        false = scores.pop(ARTEFACT).to_numpy() > _REJECTING
        reading.rejected[np.flatnonzero(reading.labelled)[false]] = True
        reading.counted &= ~reading.rejected
        reading.labelled &= ~reading.rejected
        scores = scores[~false].div(scores[~false].sum(axis=1), axis=0).reset_index(drop=True)
    reading.scores = scores


def doubt_pauses(reading: AnalysisState) -> None:
    """A long interval that is not readable throughout is an unreadable stretch, and no pause."""
    if not reading.models.beats_speak:
        return
    alarms, base = reading.findings.get(VTVF, NO_SPANS), reading.base
    judged = np.diff(spans.covered(spans.merge(reading.unreadable, alarms), reading.samples[reading.labelled])) == 0
    peaks, rejected = reading.peaks[reading.labelled], reading.peaks[reading.rejected]
    doubted = doubted_pauses(reading.lead, base.signal, peaks, judged, rejected)
    reading.unreadable = spans.merge(reading.unreadable, np.round(doubted / base.ratio))


def find_rhythms(reading: AnalysisState) -> None:
    """From the beats that are left: long runs of V beats, AF, and which beats are early."""
    times_s = reading.samples[reading.labelled] / reading.lead.rate_hz
    if reading.models.beats_speak and VTVF in reading.findings and "V" in reading.scores:
        runs = reading.spans_of_beats(fast_runs(times_s, reading.scores["V"].to_numpy(), reading.breaks))
        joined = spans.merge(reading.findings[VTVF], runs, closer_than=ISLAND_S * reading.lead.rate_hz)
        reading.findings[VTVF] = spans.without(joined, reading.unreadable)
    if reading.models.rhythm is None:
        return
    reading.rhythm = reading.score_beats(reading.models.rhythm)
    found = reading.spans_of_beats(find_fibrillation(times_s, reading.rhythm[AF].to_numpy()))
    reading.findings[AF] = spans.without(found, spans.merge(reading.unreadable, reading.findings.get(VTVF, NO_SPANS)))
    if reading.models.beats_speak and tells_early_beats(reading.rhythm) and {"N", "S"} <= set(reading.scores):
        joined = with_rhythm(reading.scores, reading.rhythm)
        is_s = joined["S"].to_numpy() >= joined.to_numpy().max(axis=1)
        reading.scores = without_s(joined, gradual_runs(times_s, is_s, reading.breaks))
    # In AF every interval is irregular, and no beat is early.
    reading.scores = without_s(reading.scores, spans.inside(found, reading.samples[reading.labelled]))


def ask_if_ecg(reading: AnalysisState) -> None:
    """Drop everything where too little reads as an ECG. A lead that is named as another signal needs more."""
    lead = reading.lead
    readable_s = (lead.n_samples - np.diff(reading.unreadable).sum()) / lead.rate_hz
    recorded_s = lead.duration_s - np.diff(reading.base.faults).sum() / lead.rate_hz
    least_s = (
        _LEAST_ECG_BY_ANOTHER_NAME * recorded_s if is_other_signal(lead.name) else min(60, _LEAST_ECG * recorded_s)
    )
    if readable_s < least_s or (reading.labelled.sum() < 3 and not len(reading.findings.get(VTVF, NO_SPANS))):
        reading.unreadable, reading.findings, reading.scores = np.array([[0, lead.n_samples]]), {}, reading.scores[:0]
        reading.counted[:] = reading.labelled[:] = False


# With each one's share of the time.
STEPS: tuple[tuple[Callable[[AnalysisState], None], float], ...] = (
    (prepare_signals, 0.15),
    (judge_quality, 0.15),
    (find_beats, 0.3),
    (find_alarms, 0),
    (classify_beats, 0.3),
    (doubt_pauses, 0),
    (find_rhythms, 0.1),
    (ask_if_ecg, 0),
)


def read_lead(
    lead: Lead, models: Models, n_threads: int = 1, advance: Callable[[float], None] = lambda share: None
) -> AnalysisState:
    """`advance` is told each share of the work as it is done."""
    reading = AnalysisState(lead, models, n_threads)
    for step, share in STEPS:
        step(reading)
        advance(share)
    return reading


def label_lead(
    lead: Lead, models: Models, n_threads: int = 1, advance: Callable[[float], None] = lambda share: None
) -> Analysis:
    return tabulate(read_lead(lead, models, n_threads, advance))

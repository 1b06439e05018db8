"""Choose the lead of a recording that can be read best."""

from collections.abc import Sequence

import numpy as np

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.rules import LeadChoice, Rules
from ecglens.holter.detector.peaks import RATE_HZ
from ecglens.io.leads import Lead, array_lead
from ecglens.io.names import is_named_ecg
from ecglens.segments.params import NOISE

_PIECE_SAMPLES = 2 * RATE_HZ  # Noise is measured in pieces of 2 s, each of which holds a beat.


def _excerpts(lead: Lead, rule: LeadChoice) -> Lead:
    """Join excerpts from the whole length of a lead."""
    length = min(lead.n_samples, round(rule.excerpt_s * lead.rate_hz))
    starts = np.linspace(0, lead.n_samples - length, min(rule.n_excerpts, lead.n_samples // length)).astype(int)
    return array_lead(lead.name, np.concatenate([lead.read(start, start + length) for start in starts]), lead.rate_hz)


def noise_ratio(signal: np.ndarray) -> float:
    """Return the typical second difference of a filtered signal, as a share of its QRS height. Flat is infinite."""
    pieces = signal[: len(signal) // _PIECE_SAMPLES * _PIECE_SAMPLES].reshape(-1, _PIECE_SAMPLES)
    if not len(pieces):
        return np.inf
    noise, heights = np.median(np.abs(np.diff(pieces, 2)), axis=1), np.ptp(pieces, axis=1)
    return float(np.median(np.divide(noise, heights, out=np.full(len(pieces), np.inf), where=noise > 0)))


def _clean_leads(leads: Sequence[Lead], rules: Rules) -> list[Lead]:
    """Return the first few leads with little noise. If any lead is named as an ECG, only such leads count."""
    rule = rules.clean_leads
    leads = [lead for lead in leads if is_named_ecg(lead.name)] or leads
    noise = [noise_ratio(ModelOutputs(_excerpts(lead, rules.lead_choice)).filtered(rules).signal) for lead in leads]
    limit = rule.max_noise_ratio * min(noise)
    if len(leads) <= rule.n_judged_leads:
        limit = max(limit, rule.main_lead_noise_ratio)
    return [lead for lead, ratio in zip(leads, noise, strict=True) if ratio <= limit][: rule.n_judged_leads]


def _quality(lead: Lead, models: Models) -> float:
    """Return a number from 0 to 1: the share of a lead that is ECG, times the detector's confidence in its beats."""
    rules = models.rules
    outputs = ModelOutputs(_excerpts(lead, rules.lead_choice))
    n_samples = outputs.lead.n_samples
    noise_share = outputs.windows(models.quality, rules).mean(NOISE, np.array([[0, n_samples]]))[0]
    faulty_share = np.diff(outputs.filtered(rules).faults).sum() / n_samples
    confidence = outputs.peaks(models.detector, rules)[1]
    mean_confidence = confidence.mean() if len(confidence) else rules.lead_choice.no_beats_probability
    return float((1 - max(noise_share, faulty_share)) * mean_confidence)


def _first_of_the_best(leads: Sequence[Lead], qualities: Sequence[float], rule: LeadChoice) -> Lead:
    weights = np.array([1 if is_named_ecg(lead.name) else rule.unnamed_weight_ratio for lead in leads])
    weighted = weights * qualities
    return leads[int(np.argmax(weighted >= rule.min_quality_ratio * weighted.max()))]


def choose_lead(leads: Sequence[Lead], models: Models) -> Lead:
    """Return the lead to analyze. A user's model gets the lead that it was trained on, if one has that name."""
    rules = models.rules
    for name in models.leads:
        leads = [lead for lead in leads if lead.name.casefold() == name.casefold()] or leads
    if len(leads) == 1 or not rules.lead_choice.enabled:
        return leads[0]
    if rules.clean_leads.enabled:
        clean = _clean_leads(leads, rules)
        qualities = [_quality(lead, models) for lead in clean]
        if max(qualities) >= rules.clean_leads.min_quality_share:
            return _first_of_the_best(clean, qualities, rules.lead_choice)
    return _first_of_the_best(leads, [_quality(lead, models) for lead in leads], rules.lead_choice)

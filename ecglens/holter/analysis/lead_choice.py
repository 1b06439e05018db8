"""Pick the best of a recording's leads, by how well pieces of each can be read."""

from collections.abc import Sequence

import numpy as np

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.preprocessing import prepare_lead
from ecglens.holter.analysis.windows import score_windows
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.io.leads import Lead, array_lead
from ecglens.io.names import is_named_ecg
from ecglens.segments.params import NOISE

_PIECES, _PIECE_S = 16, 24
_MARGIN = 0.95  # Recorders put their main lead first, so a later one must be clearly better.
_NAMELESS = 0.5  # what a lead counts for whose name does not say that it is an ECG


def _quality(lead: Lead, models: Models) -> float:
    """From 0 to 1: the share that is ECG, times the detector's confidence in its beats."""
    length = min(lead.n_samples, round(_PIECE_S * lead.rate_hz))
    starts = np.linspace(0, lead.n_samples - length, min(_PIECES, lead.n_samples // length)).astype(int)
    probe = array_lead(lead.name, np.concatenate([lead.read(at, at + length) for at in starts]), lead.rate_hz)
    prepared = prepare_lead(probe, RATE_HZ, DENOISE)
    sureness = detect_beats(models.detector.network, prepared.signal, models.detector.threshold)[1]
    cut = models.quality.cut
    own = prepared if (cut.rate, cut.denoise) == (RATE_HZ, DENOISE) else prepare_lead(probe, cut.rate, cut.denoise)
    noise = score_windows(models.quality, own, probe.n_samples, 1).mean(NOISE, np.array([[0, probe.n_samples]]))[0]
    whole = 1 - np.diff(prepared.faults).sum() / probe.n_samples
    return float(min(whole, 1 - noise) * (sureness.mean() if len(sureness) else 0.1))


def choose_lead(leads: Sequence[Lead], models: Models) -> Lead:
    """A user's model gets the lead that it was trained on, if there is one of that name."""
    for name in models.leads:
        leads = [lead for lead in leads if lead.name.casefold() == name.casefold()] or leads
    if len(leads) == 1:
        return leads[0]
    qualities = [_quality(lead, models) * (1 if is_named_ecg(lead.name) else _NAMELESS) for lead in leads]
    return next(lead for lead, quality in zip(leads, qualities, strict=True) if quality >= _MARGIN * max(qualities))

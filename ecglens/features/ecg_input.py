"""Bring a study's signals into the form that the ECG network was trained on: 12 leads in mV, band-passed, at 100 Hz."""

from collections.abc import Sequence

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.features.ecg_network import CROP_SAMPLES, DENOISE, RATE_HZ
from ecglens.features.params import UNKNOWN_LEAD, EcgBackboneParams, input_fault, source_of
from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.segments.descriptors.surroundings import SURROUNDINGS_S
from ecglens.segments.params import CutParams
from ecglens.signals.denoising import preprocess
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.units import MEDIAN_AMPLITUDE_MV, detect_scaling

_STAND_IN_LEAD = "II"  # for an unknown lead. Most monitors record something like it.
_USUAL_AMPLITUDE_MV = 1.2  # from the lowest to the highest sample of a typical lead
_ROWS_TO_JUDGE_UNIT = 256


def standard_leads(names: Sequence[str]) -> list[str]:
    """Return the standard lead that each name means, or `unknown`. A modified limb lead, such as MLII, counts as II.

    Twelve leads without one standard name, as in an array without titles, are taken to be in the standard order.
    """
    by_lower_case = {lead.casefold(): lead for lead in STANDARD_LEADS}
    leads = [by_lower_case.get(name.casefold().removeprefix("ml"), UNKNOWN_LEAD) for name in names]
    return list(STANDARD_LEADS) if leads == [UNKNOWN_LEAD] * len(STANDARD_LEADS) else leads


def _amplitudes(signals: np.ndarray) -> np.ndarray:
    """Return, for each of N × leads × samples, the median peak-to-peak amplitude of its leads that are not flat."""
    return np.asarray(np.ma.median(np.ma.masked_equal(np.ptp(signals, axis=2), 0), axis=1).filled(0))


def _resampled(signals: np.ndarray, source: str | None, cut: CutParams) -> np.ndarray:
    """Return N × leads × samples at the network's rate. They are band-passed, unless `segment` has done that."""
    is_filtered, rate_hz = cut.denoise == DENOISE, float(cut.rate)
    if source == "surroundings":  # Without `context`, descriptors come from a band-passed copy at a rate of its own.
        is_filtered, rate_hz = is_filtered or not cut.context, signals.shape[2] / SURROUNDINGS_S
    ratio, denoise = rate_ratio(rate_hz, RATE_HZ), "none" if is_filtered else DENOISE
    return preprocess(signals, ratio, RATE_HZ, denoise)


def with_input_decided(
    backbone: EcgBackboneParams, arrays: Arrays, cut: CutParams, lead_names: Sequence[str]
) -> EcgBackboneParams:
    """Fill in the `source`, `read_as` and `in_millivolts` that `params.yaml` leaves out, from a study's segments.

    `lead_names` are the study's `channels`, or else its `leads`, of which the first stands for them all.
    """
    if fault := input_fault(backbone, cut):
        raise EcglensError(fault)
    source = source_of(backbone, cut)
    signals = arrays[source]
    read_as = backbone.read_as or standard_leads(lead_names[: signals.shape[1]])
    in_millivolts = backbone.in_millivolts
    if in_millivolts is None:
        sample = signals[:: max(1, len(signals) // _ROWS_TO_JUDGE_UNIT)]
        amplitude = np.median(_amplitudes(_resampled(sample, source, cut)))
        is_scaled = source == "signals" and (cut.scale != "none" or cut.context)
        is_scaled = is_scaled or detect_scaling(sample) is not None  # as pre-cut segments often come
        in_millivolts = not is_scaled and bool(MEDIAN_AMPLITUDE_MV[0] <= amplitude <= MEDIAN_AMPLITUDE_MV[1])
    return backbone.model_copy(update={"source": source, "read_as": read_as, "in_millivolts": in_millivolts})


def _in_lead_slots(signals: np.ndarray, read_as: Sequence[str]) -> list[np.ndarray]:
    """Return one N × 12 × samples array for the standard leads, and one more for each unknown or repeated lead."""
    standard: dict[str, int] = {}
    others = []
    for number, lead in enumerate(read_as):
        if lead == UNKNOWN_LEAD or lead in standard:
            others.append({_STAND_IN_LEAD if lead == UNKNOWN_LEAD else lead: number})
        else:
            standard[lead] = number
    inputs = []
    for number_by_lead in filter(None, [standard, *others]):
        slots = np.zeros((len(signals), len(STANDARD_LEADS), signals.shape[2]), np.float32)
        for lead, number in number_by_lead.items():
            slots[:, STANDARD_LEADS.index(lead)] = signals[:, number]
        inputs.append(slots)
    return inputs


def network_inputs(signals: np.ndarray, backbone: EcgBackboneParams, cut: CutParams) -> list[np.ndarray]:
    """Return what the network reads of N × leads × samples: one N × 12 × samples array for each pass through it.

    Signals that are not in mV are scaled, segment by segment, to the amplitude of a typical ECG. The leads of a
    segment keep their proportions.
    """
    prepared = _resampled(signals, backbone.source, cut)
    if backbone.source == "surroundings":  # In the middle of one crop, the beat lies exactly on a step of every stage.
        start = (prepared.shape[2] - CROP_SAMPLES) // 2
        prepared = prepared[:, :, start : start + CROP_SAMPLES]
    if not backbone.in_millivolts:
        # Filtering a constant leaves rounding errors, which must not be blown up into a signal.
        prepared = np.where(np.ptp(signals, axis=2, keepdims=True) > 0, prepared, 0)
        amplitudes = _amplitudes(prepared)[:, None, None]
        prepared = _USUAL_AMPLITUDE_MV * (prepared / np.where(amplitudes > 0, amplitudes, 1))
    return _in_lead_slots(prepared, backbone.read_as)


def beat_position(backbone: EcgBackboneParams, cut: CutParams) -> float:
    """Return the sample of `network_inputs` at which a beat's R peak lies."""
    return CROP_SAMPLES / 2 if backbone.source == "surroundings" else cut.n_before * RATE_HZ / cut.rate

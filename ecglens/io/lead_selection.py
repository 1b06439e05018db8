"""Choose the ECG leads of a recording, give them standard names, and convert them to millivolts."""

import math
import re
from dataclasses import replace

from ecglens.core.errors import EcglensError
from ecglens.io.leads import MAX_DURATION_DAYS, MAX_RATE_HZ, SECONDS_PER_DAY, Lead
from ecglens.io.names import is_named_ecg, is_other_signal

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
MIN_RATE_HZ = 50
_SAME_RATE_SHARE = 0.005  # A rate that comes from time stamps is seldom exact.
_MIN_DURATION_S = 1
_MIN_RELATIVE_LENGTH = 0.9  # A lead that is shorter than this share of the longest is a median beat or an excerpt.
_OTHER_KNOWN_LEADS = re.compile(r"MLI{1,3}|V[7-9]|V[3-6]R|(MV|MCL|CM|CS|CC|ECG)\d{1,2}")
# Bedside monitors call their one chest lead V. In these names the V does not stand for volts.
_CHEST_LEAD_V = re.compile(r".*(\s|lead_)V", re.IGNORECASE)
_MILLIVOLTS_PER_UNIT = {
    r"v|volts?": 1e3,
    r"mv|millivolts?": 1.0,
    r"[u\u03bc]v|microvolts?": 1e-3,
    r"nv|nanovolts?": 1e-6,
}


def millivolts_per_unit(lead: Lead) -> float | None:
    """Return the factor that converts a lead to mV, or None if neither its unit nor its name says."""
    in_name = None if _CHEST_LEAD_V.fullmatch(lead.name) else re.search(r"[\s_(\[](\w+)[)\]]?$", lead.name)
    unit = (lead.unit or (in_name[1] if in_name else "")).strip("()[] ").casefold()
    return next((factor for pattern, factor in _MILLIVOLTS_PER_UNIT.items() if re.fullmatch(pattern, unit)), None)


def _standard_name(name: str) -> str | None:
    """Return the usual spelling of a known lead, such as `aVR` for `ECG lead AVR (mV)`."""
    plain = re.sub(r"\s*[(\[].*|[\s_][MU\u039c]V$", "", name.upper()).replace("EKG", "ECG")
    plain = re.sub(r"[\W_]|LEAD", "", plain)
    for candidate in (plain, plain.removeprefix("ECG"), plain.removeprefix("D")):  # Some write DI, DII and DIII.
        for standard in STANDARD_LEADS:
            if candidate == standard.upper():
                return standard
        if _OTHER_KNOWN_LEADS.fullmatch(candidate):
            return candidate
    return None


def standard_names(names: list[str], numbered: dict[str, str] | None = None) -> list[str]:
    """Return a distinct name for each lead. Free text could name the patient, so it becomes `ECG1`, `ECG2` etc.

    `numbered` remembers what each free text became, so that a lead has one name in all files, whatever their order.
    """
    numbered = {} if numbered is None else numbered
    known = [_standard_name(name) for name in names]
    if known == [None]:
        return ["ECG"]
    known = [standard or numbered.get(name.casefold()) for standard, name in zip(known, names, strict=True)]
    result: list[str] = []
    for name, own in zip(names, known, strict=True):
        if own is None or own in result:
            candidates = (f"ECG{number}" for number in range(1, 2 * len(names) + 1))
            own = next(candidate for candidate in candidates if candidate not in result and candidate not in known)
            numbered.setdefault(name.casefold(), own)
        result.append(own)
    return result


def _ecg_leads(leads: list[Lead], wanted: tuple[str, ...]) -> list[Lead]:
    if wanted:
        keys = {spelling.casefold() for name in wanted for spelling in (name, _standard_name(name)) if spelling}
        chosen = [
            lead
            for number, lead in enumerate(leads, 1)
            if keys & {lead.name.casefold(), (_standard_name(lead.name) or "").casefold(), str(number)}
        ]
        problem = f"it has no lead {' or '.join(wanted)}"
    else:
        chosen = [lead for lead in leads if is_named_ecg(lead.name) or _standard_name(lead.name)]
        chosen = chosen or [lead for lead in leads if not is_other_signal(lead.name)]
        problem = "none of its signals is named as an ECG. Choose one with --lead"
    if not chosen:
        raise EcglensError(f"{problem} (it has {', '.join(lead.name for lead in leads[:12])})")
    return chosen


def select_leads(leads: list[Lead], wanted: tuple[str, ...], default_hz: float | None) -> tuple[list[Lead], list[str]]:
    """Return the leads to import, which share one rate and length, and remarks on what was decided.

    `default_hz` is the rate of a file that states none.
    """
    chosen = _ecg_leads(leads, wanted)
    stated_hz = max(lead.rate_hz for lead in chosen)
    rate_hz = stated_hz or default_hz
    if not rate_hz:
        raise EcglensError("the file does not state its sampling rate. Give it with --rate")
    if not MIN_RATE_HZ <= rate_hz <= (1 + _SAME_RATE_SHARE) * MAX_RATE_HZ:
        raise EcglensError(f"its rate is {rate_hz:g} Hz, and {MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz can be imported")
    chosen = [lead for lead in chosen if lead.rate_hz == stated_hz]
    longest = max(lead.n_samples for lead in chosen)
    chosen = [lead for lead in chosen if lead.n_samples >= _MIN_RELATIVE_LENGTH * longest]
    n_samples = min(lead.n_samples for lead in chosen)
    if not _MIN_DURATION_S <= n_samples / rate_hz <= MAX_DURATION_DAYS * SECONDS_PER_DAY:
        raise EcglensError(f"it is shorter than {_MIN_DURATION_S} s or longer than {MAX_DURATION_DAYS} days")

    remarks = []
    if default_hz and not math.isclose(rate_hz, default_hz, rel_tol=_SAME_RATE_SHARE):
        remarks.append(f"the file states {rate_hz:g} Hz, which was used in place of --rate")
    skipped = [lead.name for lead in leads if not any(lead is kept for kept in chosen)]
    if skipped and not wanted:
        remarks.append(f"signals that are not ECG, or are slower or shorter, were skipped ({', '.join(skipped[:12])})")
    return [replace(lead, rate_hz=rate_hz, n_samples=n_samples) for lead in chosen], remarks

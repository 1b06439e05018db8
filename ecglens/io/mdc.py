"""Name an ECG lead from its code in ISO/IEEE 11073, the nomenclature of medical devices (MDC)."""

import re

UNSPECIFIED_LEAD_CODE = "131328"  # MDC_ECG_ELEC_POTL
# DICOM lists the same numbers in its context group 3001.
_LEAD_OF_NUMBER = {
    **dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7"], 1)),
    **dict(enumerate(["V2R", "V3R", "V4R", "V5R", "V6R", "V7R", "X", "Y", "Z", "CC5", "CM5"], 10)),
    **dict(enumerate(["III", "aVR", "aVL", "aVF", "-aVR", "V8", "V9", "V8R", "V9R"], 61)),
    **dict(enumerate(["MCL", "MCL1", "MCL2", "MCL3", "MCL4", "MCL5", "MCL6"], 91)),
}
_PARTITION = 2
_TERMS_PER_PARTITION = 2**16
_FIRST_TERMS = (0, 256)  # of the leads themselves (MDC_ECG_LEAD), and of their potentials (MDC_ECG_ELEC_POTL)
# A code is written as its partition and term, as in "2:258", or as the one number that they make, 131330.
_LEAD_OF_CODE = {
    code: lead
    for number, lead in _LEAD_OF_NUMBER.items()
    for first in _FIRST_TERMS
    for code in (f"{_PARTITION}:{first + number}", str(_PARTITION * _TERMS_PER_PARTITION + first + number))
}
_SYSTEM = re.compile(r"11073|2\.16\.840\.1\.113883\.6\.24\b|\bmdc\b", re.IGNORECASE)  # its URN, OID or short name


def lead_of_code(code: str, system: str) -> str | None:
    """Return the lead that a code means, unless `system` names another nomenclature or the code is not a lead's."""
    return _LEAD_OF_CODE.get(code.strip()) if not system or _SYSTEM.search(system) else None

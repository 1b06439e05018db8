"""What a lead's name says of its signal."""

import re

_ECG = re.compile(r"e[ck]g")
_STANDARD = re.compile(r"(lead|ml|mod\.?)?[\s_]*(i{1,3}|av[rlf]|v\d?r?|(mv|mcl|cm|cs|cc)\d)([\s_]*[(\[].*)?")
# What a recorder works out from an ECG, or writes beside it. It may have "ECG" in its name.
_DERIVED = re.compile(
    r"(?<![a-z])(resp|breath|mark|event|status|trig|annot|label|batt|quality|hr(?![a-z])|heart[ _]?rate|rr(?![a-z]))"
)
_SENSORS = re.compile(
    r"(?<![a-z])(thor|abdo|flow|snor|sp ?o2|sa ?o2|pleth|ppg|bvp|pulse|abp|art|pap|cvp|co2|bp|press|temp|"
    r"eeg|emg|eog|eda|gsr|acc|gyr|chin|[lr]oc(?![a-z]))"
)
# The 10-20 system. C1 to C6 alone are chest electrodes too, and A1 or P1 may be an amplifier's inputs.
_SCALP = re.compile(
    r"(?<![a-z\d])((fp|af|fc|cp|po|ft|tp|f|t|o)(\d0?|z)|[cp]z|[cpe]\d ?[-:/_] ?([amcpo][\dz]|ref|le|avg))(?![a-z\d])"
)


def is_other_signal(name: str) -> bool:
    name = name.casefold()
    return bool(_DERIVED.search(name) or (not _ECG.search(name) and (_SENSORS.search(name) or _SCALP.search(name))))


def is_named_ecg(name: str) -> bool:
    return not is_other_signal(name) and bool(_ECG.search(name.casefold()) or _STANDARD.fullmatch(name.casefold()))

"""Tell from a lead's name whether it is an ECG, another kind of signal, or unknown."""

import re

_ECG_WORD = re.compile(r"e[ck]g")
_STANDARD_LEAD = re.compile(r"(lead|ml|mod\.?)?[\s_]*(i{1,3}|av[rlf]|v\d?r?|(mv|mcl|cm|cs|cc)\d)([\s_]*[(\[].*)?")
# Channels that a recorder derives from an ECG, or writes beside it. Their names may contain "ECG".
_DERIVED_CHANNEL = re.compile(
    r"(?<![a-z])(resp|breath|mark|event|status|trig|annot|label|batt|quality|hr(?![a-z])|heart[ _]?rate|rr(?![a-z]))"
)
_OTHER_SENSOR = re.compile(
    r"(?<![a-z])(thor|abdo|flow|snor|sp ?o2|sa ?o2|pleth|ppg|bvp|pulse|abp|art|pap|cvp|co2|bp|press|temp|"
    r"eeg|emg|eog|eda|gsr|acc|gyr|chin|[lr]oc(?![a-z])|[bsp]cg(?![a-z])|ballisto|seismo|phonocardio)"
)
# EEG electrodes of the 10-10 system. C1 to C6 alone also name chest electrodes, and A1, P1 or P2 may be an amplifier's
# inputs, so those count only as part of a derivation such as C3-A2.
_SCALP_ELECTRODE = re.compile(
    r"(?<![a-z\d])((fp|af|fc|cp|po|ft|tp|f|t|o)(\d0?|z)|[cp]z|p([3-9]|10)|"
    r"[cpe]\d ?[-:/_] ?([amcpo][\dz]|ref|le|avg))(?![a-z\d])"
)


def mentions_ecg(name: str) -> bool:
    """Return whether the name contains "ECG" or "EKG", in any letter case."""
    return bool(_ECG_WORD.search(name.casefold()))


def is_other_signal(name: str) -> bool:
    """Return whether the name says that the signal is not an ECG, as "SpO2", "Fp1" and "ECG heart rate" do."""
    name = name.casefold()
    if _DERIVED_CHANNEL.search(name):
        return True
    if mentions_ecg(name):
        return False
    return bool(_OTHER_SENSOR.search(name) or _SCALP_ELECTRODE.search(name))


def is_named_ecg(name: str) -> bool:
    """Return whether the name says that the signal is an ECG, as "EKG1", "MLII" and "V5" do."""
    if is_other_signal(name):
        return False
    return mentions_ecg(name) or bool(_STANDARD_LEAD.fullmatch(name.casefold()))

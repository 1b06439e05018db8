"""Recognise the records that the shipped ECG network was trained on, PTB-XL's folds 1 to 8, in any database.

A study that uses the network must not be tested on them. A record is recognised by its name, or else by the fingerprint
of its lead I or II, which survives renaming and a change of format, unit or rate.
"""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.features.shipped import SHIPPED_PIN
from ecglens.io.wfdb.header import read_header
from ecglens.models.inference.fingerprints import fingerprint, is_among
from ecglens.models.inference.training_data import training_data_of

# PTB-XL's own names at 100 and 500 Hz, and the names of its copy in the PhysioNet Challenges 2020 and 2021.
_PTB_XL_NAME = re.compile(r"(?:^|/)(?:(\d{5})_[lh]r|HR(\d{5}))$", re.IGNORECASE)
_LAST_ECG_ID = 21_837
_LONGEST_S = 11  # PTB-XL's records last 10 s, so the samples of a longer one need not be read.


def ecg_id(record: str) -> int | None:
    """Return the number of a record that is named like one of PTB-XL, and None for any other."""
    match = _PTB_XL_NAME.search(record)
    number = int(match[1] or match[2]) if match else 0
    return number if 1 <= number <= _LAST_ECG_ID else None


@cache
def _unseen_ecg_ids() -> frozenset[int]:
    return frozenset(map(int, read_json(SHIPPED_PIN)["unseen_ecg_ids"].split()))


@cache
def _seen_fingerprints() -> bytes:
    described = training_data_of(read_json(SHIPPED_PIN.parent / read_json(SHIPPED_PIN)["model"] / "model.json"))
    return described.fingerprint_bytes if described else b""


def is_seen_name(record: str) -> bool:
    """Tell whether a name is that of a PTB-XL record outside folds 9 and 10."""
    number = ecg_id(record)
    return number is not None and number not in _unseen_ecg_ids()


def is_seen_signal(signals: np.ndarray, leads: Sequence[str], rate_hz: float) -> bool:
    """Tell whether leads × samples are those of a training record, by lead II, or else lead I, or else the first."""
    names = [lead.upper() for lead in leads]
    row = next((names.index(lead) for lead in ("II", "I") if lead in names), 0)
    return is_among(fingerprint(signals[row], rate_hz), _seen_fingerprints())


def is_seen(entry: RecordEntry) -> bool:
    """Tell whether the shipped network was trained on a stored record."""
    if ecg_id(entry.name) is not None:
        return is_seen_name(entry.name)
    try:
        header = read_header(entry.path)
        if (header.sig_len or 0) > _LONGEST_S * header.fs:
            return False
        record = read_record(entry, [], other_leads=True)
    except EcglensError:
        return False  # The stage that reads this record reports the damage.
    return is_seen_signal(record.signals, record.leads, record.rate_hz)

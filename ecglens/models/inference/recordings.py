"""The public way to read a file: `ecglens.read_recording`. It chooses leads and units as `ecglens import` does."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.params import not_one_of
from ecglens.core.resources import require_resources
from ecglens.io.formats import open_with_default_rate
from ecglens.io.lead_selection import millivolts_per_unit, select_leads

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3}
_LARGEST_VALUE = 1e15  # Some formats write a huge value for a missing sample.


@dataclass(frozen=True)
class Recording:
    """The ECG leads of one file.

    Attributes
    ----------
    signals
        Leads × samples, as float32, with NaN where a sample is missing. They are in mV if `is_millivolts`.
    rate
        The sampling rate, in Hz.
    leads
        The names of the leads, as the file gives them.
    is_millivolts
        False if the unit is unknown. The values are then those of the file.
    notes
        What the reader had to assume or repair.
    """

    signals: np.ndarray
    rate: float
    leads: list[str]
    is_millivolts: bool = True
    notes: tuple[str, ...] = ()


def read_recording(
    path: str | PathLike[str], *, rate: float | None = None, unit: str | None = None, leads: Sequence[str | int] = ()
) -> Recording:
    """Read the ECG leads of a file in any format that ecglens knows. Other signals, such as SpO2, are left out.

    Parameters
    ----------
    path
        The file. For a WFDB record, give its header, or its name without an extension.
    rate
        The sampling rate in Hz, for a file that does not state it.
    unit
        `V`, `mV` or `uV`, for a file that does not state its unit.
    leads
        The leads to read, by name or by number from 1. They keep the file's order. By default, all ECG leads are read.

    Returns
    -------
    Recording
        An object with `signals` (leads × samples, in mV), `rate`, `leads`, `is_millivolts` and `notes`.

    Raises
    ------
    EcglensError
        If the file is damaged, holds no recording, or needs `rate`.

    Examples
    --------
    >>> recording = ecglens.read_recording("ecgs/a01.hea")  # doctest: +SKIP
    >>> model.predict_proba([recording.signals], recording.rate, leads=recording.leads)  # doctest: +SKIP
    """
    if unit is not None and unit not in MILLIVOLTS_PER_UNIT:
        raise EcglensError(f"unit: {not_one_of(unit, MILLIVOLTS_PER_UNIT)}")
    wanted = (leads,) if isinstance(leads, str) else tuple(map(str, leads))
    with open_with_default_rate(Path(path), rate) as raw:
        chosen, _ = select_leads(raw.leads, wanted, rate)
        n_samples = chosen[0].n_samples
        require_resources("the recording", memory=4 * len(chosen) * n_samples)
        factors = [millivolts_per_unit(lead) or MILLIVOLTS_PER_UNIT.get(unit or "") for lead in chosen]
        signals = np.empty((len(chosen), n_samples), np.float32)
        for row, (lead, factor) in enumerate(zip(chosen, factors, strict=True)):
            samples = lead.read(0, n_samples)
            signals[row] = np.where(np.abs(samples) < _LARGEST_VALUE, samples, np.nan) * (factor or 1)
    return Recording(signals, chosen[0].rate_hz, [lead.name for lead in chosen], all(factors), tuple(raw.notes))

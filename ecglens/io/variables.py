"""Find the leads, their names and their rate among named arrays, as MATLAB, HDF5 and `.npz` files hold them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ecglens.io.arrays import leads_of
from ecglens.io.leads import FEWEST_SAMPLES, MOST_LEADS, Lead, NoRecordingError, RawRecording, part_of
from ecglens.io.names import is_named_ecg
from ecglens.io.text.columns import timed
from ecglens.io.text.rates import RATE_NAME
from ecglens.io.text.timing import SECONDS, time_unit

_RATE = rf"(?:ecg[_ ]?)?(?:{RATE_NAME}|rate|freq\w*|hz)(?:[_ ]?\(?(?:hz|ecg)\)?)?"
_PERIOD = r"isi|dt|(?:sampl\w*?[_ ]?)?(?:interval|period)"
_LABELS = r"(?:label|title|lead|channel|sensor|column|(?:ch|sig|lead|col)\w*?(?:name|label)|block\d+_item)s?"


class Variable(NamedTuple):
    """`path` has its groups, structs or cells, and last its own name. An attribute lies within its owner."""

    path: tuple[str, ...]
    value: Any  # an array, or a dataset that reads as one

    def small(self) -> list[Any]:
        return np.ravel(self.value[()]).tolist() if self.value.size <= MOST_LEADS else []


def _near(variables: Sequence[Variable], pattern: str, path: tuple[str, ...], kinds: str) -> list[list[Any]]:
    """The values with a fitting name that lie closest to `path`: within it, beside it, and then further out."""
    named = [
        variable
        for variable in variables
        if variable.value.dtype.kind in kinds and re.fullmatch(pattern, variable.path[-1], re.I) and variable.small()
    ]
    for depth in range(len(path), -1, -1):
        within = [variable for variable in named if variable.path[:depth] == path[:depth]]
        if closest := [variable for variable in within if len(variable.path) == depth + 1]:
            return [variable.small() for variable in closest]
    return [variable.small() for variable in named] if kinds == "fiu" else []


def _texts(variables: Sequence[Variable], pattern: str, path: tuple[str, ...], n_wanted: int) -> list[str]:
    found = next((texts for texts in _near(variables, pattern, path, "US") if len(texts) == n_wanted), [""] * n_wanted)
    return [(text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in found]


def _rate(variables: Sequence[Variable], path: tuple[str, ...]) -> float:
    rates = {float(rate) for values in _near(variables, _RATE, path, "fiu") for rate in values if rate > 0}
    if not rates:
        unit = time_unit(_texts(variables, rf"(?:{_PERIOD})_?units?", path, 1)[0])
        periods = {period for values in _near(variables, _PERIOD, path, "fiu") for period in values if period > 0}
        rates = {round(1 / (period * SECONDS[unit or "s"]), 6) for period in periods if unit or period < 0.02}
    return rates.pop() if len(rates) == 1 else 0


def _leads(variables: Sequence[Variable], signal: Variable, name: str) -> list[Lead]:
    leads = leads_of(name, partial(lambda same: same, signal.value))
    firsts, lasts = (_near(variables, key, signal.path, "fiu") for key in ("datastart", "dataend"))
    if firsts and lasts and len(leads) == 1:  # LabChart lays its channels end to end in one vector.
        leads = [
            replace(part_of(leads[0], int(first) - 1, int(last)), name=f"{name} {number}")
            for number, (first, last) in enumerate(zip(firsts[0], lasts[0], strict=False), 1)
            if 0 < first <= last <= leads[0].n_samples
        ]
    labels, units = (_texts(variables, pattern, signal.path, len(leads)) for pattern in (_LABELS, "units?"))
    return [
        replace(lead, name=label or lead.name, unit=unit, alias=lead.name)
        for lead, label, unit in zip(leads, labels, units, strict=True)
    ]


def recording_of(variables: Sequence[Variable], given_hz: float | None, *, whole_names: bool = True) -> RawRecording:
    """Without `whole_names` a lead is called by its own name alone, since a group may be called after a patient."""
    signals = [
        variable
        for variable in variables
        if variable.value.dtype.kind in "fiu"
        and variable.value.size >= FEWEST_SAMPLES
        and sum(n > MOST_LEADS for n in variable.value.shape) == 1
        and sum(n > 1 for n in variable.value.shape) < 3
    ]
    if not signals:
        raise NoRecordingError(f"it has no vector or matrix of {FEWEST_SAMPLES} samples or more")
    columns = []
    for signal in signals:
        shown = (
            signal.path
            if whole_names
            else [part for part in signal.path[:-1] if part.casefold() in ("ecg", "ekg")] + [signal.path[-1]]
        )
        columns += [(signal.path, lead) for lead in _leads(variables, signal, ".".join(shown))]
    # Shorter variables are lists of beats or slower signals, which the one rate does not describe.
    path, longest = max(columns, key=lambda column: (is_named_ecg(column[1].name), column[1].n_samples))
    kept = [lead for _, lead in columns if lead.n_samples == longest.n_samples]
    return timed(kept, _rate(variables, path), given_hz)

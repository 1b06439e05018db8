"""Find the leads, their names and their rate among the named arrays of a MATLAB, HDF5 or `.npz` file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecglens.io.arrays import NUMERIC_KINDS, leads_of
from ecglens.io.leads import MAX_LEADS, MIN_SAMPLES, Lead, NoRecordingError, RawRecording, slice_lead
from ecglens.io.names import is_named_ecg
from ecglens.io.text.columns import recording_from_columns
from ecglens.io.text.rates import RATE_NAME
from ecglens.io.text.timing import SECONDS_PER_UNIT, time_unit

# Regular expressions for the names of the variables that describe a signal
_RATE_VARIABLE = rf"(?:ecg[_ ]?)?(?:{RATE_NAME}|rate|freq\w*|hz)(?:[_ ]?\(?(?:hz|ecg)\)?)?"
_PERIOD_VARIABLE = r"isi|dt|(?:sampl\w*?[_ ]?)?(?:interval|period)"
_LABELS_VARIABLE = r"(?:label|title|lead|channel|sensor|column|(?:ch|sig|lead|col)\w*?(?:name|label)|block\d+_item)s?"
_TEXT_KINDS = "US"  # NumPy's codes for strings and bytes
_MAX_UNITLESS_PERIOD = 0.02  # A period without a unit is taken as seconds only if it is below this.

VariablePath = tuple[str, ...]


class Variable(NamedTuple):
    """A named array. `path` lists the groups, structs or cells that contain it, and ends with its own name.

    An HDF5 attribute counts as a variable within the group or dataset that it belongs to.
    """

    path: VariablePath
    value: Any  # an array, or a dataset that can be sliced like one

    def metadata_values(self) -> list[Any]:
        """Return the values as a flat list, or an empty list if there are too many to be metadata."""
        return np.ravel(self.value[()]).tolist() if self.value.size <= MAX_LEADS else []

    def could_be_signal(self) -> bool:
        """Return whether this is a long numeric vector, or a matrix with one long axis."""
        shape = self.value.shape
        return (
            self.value.dtype.kind in NUMERIC_KINDS
            and self.value.size >= MIN_SAMPLES
            and sum(size > MAX_LEADS for size in shape) == 1
            and sum(size > 1 for size in shape) <= 2
        )


def _nearest_values(
    variables: Sequence[Variable], name_pattern: str, path: VariablePath, kinds: str
) -> list[list[Any]]:
    """Return the values of the matching variables that lie closest to `path`: within it, beside it, or further out.

    If there are none, numbers are also taken from other branches of the file. Texts are not.
    """
    matching = [
        variable
        for variable in variables
        if variable.value.dtype.kind in kinds
        and re.fullmatch(name_pattern, variable.path[-1], re.I)
        and variable.metadata_values()
    ]
    for depth in range(len(path), -1, -1):
        if closest := [variable for variable in matching if variable.path[:-1] == path[:depth]]:
            return [variable.metadata_values() for variable in closest]
    return [variable.metadata_values() for variable in matching] if kinds == NUMERIC_KINDS else []


def _nearest_texts(variables: Sequence[Variable], name_pattern: str, path: VariablePath, n_texts: int) -> list[str]:
    """Return the nearest list of exactly `n_texts` strings, or that many empty strings."""
    for texts in _nearest_values(variables, name_pattern, path, _TEXT_KINDS):
        if len(texts) == n_texts:
            return [(text.decode(errors="replace") if isinstance(text, bytes) else text).strip() for text in texts]
    return [""] * n_texts


def _nearest_positive_numbers(variables: Sequence[Variable], name_pattern: str, path: VariablePath) -> set[float]:
    nearest = _nearest_values(variables, name_pattern, path, NUMERIC_KINDS)
    return {float(number) for numbers in nearest for number in numbers if number > 0}


def _stated_rate_hz(variables: Sequence[Variable], path: VariablePath) -> float:
    """Return the rate that a nearby rate or period states, or 0 if none does or several disagree."""
    rates_hz = _nearest_positive_numbers(variables, _RATE_VARIABLE, path)
    if not rates_hz:
        unit = time_unit(_nearest_texts(variables, rf"(?:{_PERIOD_VARIABLE})_?units?", path, 1)[0])
        rates_hz = {
            round(1 / (period * SECONDS_PER_UNIT[unit or "s"]), 6)
            for period in _nearest_positive_numbers(variables, _PERIOD_VARIABLE, path)
            if unit or period < _MAX_UNITLESS_PERIOD
        }
    return rates_hz.pop() if len(rates_hz) == 1 else 0


def _labelled_leads(variables: Sequence[Variable], signal: Variable, name: str) -> list[Lead]:
    """Split a variable into leads, and give them the labels and units that lie near it."""
    leads = leads_of(name, lambda: signal.value)
    starts = _nearest_values(variables, "datastart", signal.path, NUMERIC_KINDS)
    ends = _nearest_values(variables, "dataend", signal.path, NUMERIC_KINDS)
    if starts and ends and len(leads) == 1:  # LabChart stores its channels end to end in one vector, counted from 1.
        leads = [
            replace(slice_lead(leads[0], int(first) - 1, int(last)), name=f"{name} {number}")
            for number, (first, last) in enumerate(zip(starts[0], ends[0], strict=False), 1)
            if 0 < first <= last <= leads[0].n_samples
        ]
    labels = _nearest_texts(variables, _LABELS_VARIABLE, signal.path, len(leads))
    units = _nearest_texts(variables, "units?", signal.path, len(leads))
    return [
        replace(lead, name=label or lead.name, unit=unit, alias=lead.name)
        for lead, label, unit in zip(leads, labels, units, strict=True)
    ]


def _display_name(path: VariablePath, use_full_names: bool) -> str:
    if use_full_names:
        return ".".join(path)
    ecg_groups = [group for group in path[:-1] if group.casefold() in ("ecg", "ekg")]
    return ".".join([*ecg_groups, path[-1]])


def recording_from_variables(
    variables: Sequence[Variable], given_hz: float | None, *, use_full_names: bool = True
) -> RawRecording:
    """Build a recording from the variables that are as long as the ECG, or as the longest signal.

    Without `use_full_names`, a lead's name leaves out its groups, because a group may be named after the patient.
    """
    signals = [variable for variable in variables if variable.could_be_signal()]
    if not signals:
        raise NoRecordingError(f"it has no vector or matrix of {MIN_SAMPLES} samples or more")
    leads_with_paths = [
        (lead, signal.path)
        for signal in signals
        for lead in _labelled_leads(variables, signal, _display_name(signal.path, use_full_names))
    ]
    main_lead, main_path = max(leads_with_paths, key=lambda pair: (is_named_ecg(pair[0].name), pair[0].n_samples))
    # Variables of another length are lists of beats or signals at another rate, which the one rate does not describe.
    columns = [lead for lead, _ in leads_with_paths if lead.n_samples == main_lead.n_samples]
    return recording_from_columns(columns, _stated_rate_hz(variables, main_path), given_hz)

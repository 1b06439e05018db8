"""Find the leads that a model reads among those of a recording, by name."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.lead_selection import STANDARD_LEADS, standard_names

_UNNAMED = re.compile(r"ECG\d*")  # what `standard_names` calls a lead whose name does not say which one it is
_UNNAMED_ORDERS = {1: ("I",), len(STANDARD_LEADS): STANDARD_LEADS}  # by number of leads. Handhelds record lead I.


class MissingLeadError(EcglensError):
    """The model needs a lead that the recording lacks."""


@dataclass(frozen=True)
class LeadMatch:
    """For each lead that the model reads, its name and its row in the recording, which is None if it is missing."""

    names: list[str]
    rows: list[int | None]
    warnings: list[str]

    def take(self, signals: np.ndarray) -> np.ndarray:
        """Return the model's leads × samples, given the recording's. A missing lead is all zeros."""
        return np.stack([np.zeros_like(signals[0]) if row is None else signals[row] for row in self.rows])


def are_unnamed(names: Sequence[str]) -> bool:
    """Return whether none of the names says which lead it is, as `ECG` and `signal 2` do not."""
    return all(_UNNAMED.fullmatch(name) for name in standard_names(list(names)))


def _find_rows(wanted: Sequence[str], names: Sequence[str], one_at_a_time: bool) -> list[int | None]:
    """Find each wanted lead by its name as it is written, then by its standard name, then with II standing for MLII."""
    standard = standard_names(list(names))
    wanted_standard = [standard_names([name])[0] for name in wanted] if one_at_a_time else standard_names(list(wanted))
    spellings = [
        ([name.casefold() for name in wanted], [name.casefold() for name in names]),
        (wanted_standard, standard),
        ([name.removeprefix("ML") for name in wanted_standard], [name.removeprefix("ML") for name in standard]),
    ]
    rows: list[int | None] = [None] * len(wanted)
    for wanted_keys, keys in spellings:
        for place, key in enumerate(wanted_keys):
            if rows[place] is None and key in keys and keys.index(key) not in rows:
                rows[place] = keys.index(key)
    return rows


def _match_one_lead(card: Mapping[str, Any], names: Sequence[str]) -> LeadMatch:
    """Take the first of the model's `leads` that the recording has."""
    wanted = card["leads"]
    for row in _find_rows(wanted, names, one_at_a_time=True):
        if row is not None:
            return LeadMatch([names[row]], [row], [])
    # A model with `context` is trained to read any lead.
    takes_any_lead = card["segment"].get("context") or are_unnamed(wanted)
    if takes_any_lead:
        row = _find_rows(["II"], names, one_at_a_time=True)[0] or 0
        return LeadMatch([names[row]], [row], [f"the model reads one lead, and got {names[row]}"] * (len(names) > 1))
    if len(names) == 1 and are_unnamed(names):
        return LeadMatch([names[0]], [0], [f"the lead has no standard name, and was read as {wanted[0]}"])
    raise MissingLeadError(f"the model needs the lead {' or '.join(wanted)}, and there is only {', '.join(names)}")


def _match_channels(card: Mapping[str, Any], names: Sequence[str]) -> LeadMatch:
    channels = card["segment"]["channels"]
    rows = _find_rows(channels, names, one_at_a_time=False)
    warnings = []
    if None in rows and len(names) == len(channels) and (are_unnamed(names) or are_unnamed(channels)):
        rows = list(range(len(channels)))
        warnings.append(f"the leads could not be matched by name, and were read as {', '.join(channels)}")
    missing = ", ".join(name for name, row in zip(channels, rows, strict=True) if row is None)
    if missing and not (card.get("optional_leads") and any(row is not None for row in rows)):
        raise MissingLeadError(f"the model needs the lead {missing}, and there is only {', '.join(names)}")
    if missing:
        warnings.append(f"scored without the lead {missing}, which is less accurate")
    return LeadMatch(list(channels), rows, warnings)


def match_leads(card: Mapping[str, Any], names: Sequence[str]) -> LeadMatch:
    """Match a recording's leads to those of the model whose `model.json` is `card`, or raise `MissingLeadError`.

    Leads without standard names are matched by their order where that is plausible, with a warning.
    """
    match = _match_channels if card["segment"].get("channels") else _match_one_lead
    try:
        return match(card, names)
    except MissingLeadError:
        if are_unnamed(names) and (usual_names := _UNNAMED_ORDERS.get(len(names))):
            with suppress(MissingLeadError):
                found = match(card, usual_names)
                assumed = f"the leads have no standard names, and were read as {', '.join(usual_names)}"
                return replace(found, warnings=[assumed, *found.warnings])
        raise

"""Warn about class conditions that cannot match: unknown symbols, and values that none of a study's records has.

These are not errors, because a `params.yaml` that has always run may hold one.
"""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from ecglens.checks.parameters import Parameters, as_strings
from ecglens.core.errors import EcglensError
from ecglens.core.params import Fault
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.database import annotations_of
from ecglens.datasets.listing import RecordEntry
from ecglens.io.wfdb.annotations import NOISE_NOTE, RHYTHM_SPELLINGS, WFDB_RHYTHMS
from ecglens.io.wfdb.marks import STANDARD_SYMBOLS

_KNOWN_RHYTHMS = {
    *WFDB_RHYTHMS,
    NOISE_NOTE,
    *(database.rhythm for database in CATALOGUE.values()),
    *(rhythm for database in CATALOGUE.values() for rhythm in database.label_rhythms.values()),
}
_MIN_SIMILARITY = 0.5  # One wrong letter in a name of two letters has this similarity.
_MAX_LISTED = 30  # values in a message
_NOUNS = {"rhythms": "rhythm", "beats": "beat symbol", "labels": "label"}


def _suggestion(value: str, choices: Iterable[str], listed: Sequence[str]) -> str:
    """Suggest the choice that is nearest to `value`, among those that the condition does not list already."""
    by_upper_case = {choice.upper(): choice for choice in sorted(choices) if choice not in listed}
    nearest = difflib.get_close_matches(value.upper(), by_upper_case, n=1, cutoff=_MIN_SIMILARITY)
    return f" Did you mean {by_upper_case[nearest[0]]!r}?" if nearest else ""


def _conditions(params: Parameters, study: str) -> Iterator[tuple[str, str, list[str]]]:
    """Yield the key, the kind (`rhythms`, `beats` or `labels`) and the values of each of a study's conditions."""
    for number, rule in enumerate(params.class_rules(study)):
        for kind in _NOUNS:
            if values := as_strings(rule.get(kind)):
                yield f"segment.{study}.classes.{number}.{kind}", kind, values


def _is_unknown(kind: str, value: str) -> bool:
    return (kind == "rhythms" and value not in _KNOWN_RHYTHMS) or (kind == "beats" and value not in STANDARD_SYMBOLS)


def _unknown_symbol(key: str, kind: str, value: str, listed: Sequence[str]) -> Fault:
    if kind == "rhythms" and value in RHYTHM_SPELLINGS:
        return Fault(key, f"{value!r} never matches, because it is read as {RHYTHM_SPELLINGS[value]!r}. Use that name")
    choices = _KNOWN_RHYTHMS if kind == "rhythms" else STANDARD_SYMBOLS
    return Fault(key, f"{value!r} is not a {_NOUNS[kind]} that WFDB knows.{_suggestion(value, choices, listed)}")


def unknown_symbols(params: Parameters, study: str) -> list[Fault]:
    """Return a warning for each rhythm or beat symbol of a study that WFDB does not know. No record is read."""
    conditions = list(_conditions(params, study))
    for group in params.mapping("evaluate", study, "rhythms"):
        values = params.strings("evaluate", study, "rhythms", group)
        conditions.append((f"evaluate.{study}.rhythms.{group}", "rhythms", values))
    return [
        _unknown_symbol(key, kind, value, values)
        for key, kind, values in conditions
        for value in values
        if _is_unknown(kind, value)
    ]


@dataclass
class _Vocabulary:
    """The values that some records have, for each kind of condition."""

    values: dict[str, set[str]] = field(default_factory=lambda: {kind: set() for kind in _NOUNS})

    def add_annotations(self, entry: RecordEntry, annotator: str) -> None:
        try:
            annotations = annotations_of(entry, annotator, rate_hz=None)
        except EcglensError:
            return  # The stage that reads this record reports the damage.
        self.values["rhythms"].update(annotations.rhythms.tolist())
        self.values["beats"].update(annotations.symbols.tolist())
        if len(annotations.noise):
            self.values["rhythms"].add(NOISE_NOTE)

    def unmatched(self, kind: str, listed: list[str]) -> list[str]:
        missing = [value for value in listed if value not in self.values[kind]]
        if kind == "beats" and len(missing) < len(listed):
            # The AAMI classes list rare beat types that most databases lack, and that is no mistake.
            return [value for value in missing if _is_unknown(kind, value)]
        return missing


def unmatched_conditions(params: Parameters, study: str, entries: Sequence[RecordEntry]) -> list[Fault]:
    """Return a warning for each value of a class condition that none of the study's records has."""
    conditions = list(_conditions(params, study))
    annotator = str(params.get("segment", study, "annotator") or "atr")
    found = _Vocabulary()
    found.values["labels"].update(label for entry in entries for label in entry.labels)
    for entry in entries:
        if not any(found.unmatched(kind, values) for _, kind, values in conditions if kind != "labels"):
            break  # The remaining annotation files cannot change the result.
        found.add_annotations(entry, annotator)

    warnings = []
    for key, kind, values in conditions:
        present = sorted(found.values[kind])
        for value in found.unmatched(kind, values):
            if _is_unknown(kind, value):
                cause = _unknown_symbol(key, kind, value, values).cause.removesuffix(".")
                cause = f"none of the study's records matches: {cause}"
            else:
                cause = f"none of the study's records has the {_NOUNS[kind]} {value!r}."
                cause += _suggestion(value, present, values) if kind == "labels" else ""
                cause += f" They have {', '.join(present[:_MAX_LISTED]) or 'none'}"
                cause += " and more" if len(present) > _MAX_LISTED else ""
            warnings.append(Fault(key, cause))
    return warnings

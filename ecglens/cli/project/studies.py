"""Add studies to `params.yaml` and remove them, together with the databases and Holter sections that they need."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from ecglens.cli.project.template import TEMPLATE, read_built_in
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.errors import EcglensError

STUDY_SECTIONS = ("segment", "split", "encode", "embed", "select", "classify", "mix", "train", "evaluate")
# The sections that score and ship the Holter tool as a whole. They need every study that `chain` names.
CHAIN_SECTIONS = ("chain", "audit", "ec57", "ship")
DETECTOR_SECTION = "detect"  # Only a study with a `mix` entry needs the detector.
VALIDATE_SECTION = "validate"  # Its entries are databases, on which a study's saved model is scored.
_SELECTOR_KEYS = ("records", "exclude", "test", "unseen", "noise")
_KEYS_WITHOUT_SELECTORS = ("class_groups", "options", "tune")  # Below these, `exclude` or `noise` means something else.


def entries(params: dict[str, Any], section: str) -> dict[str, Any]:
    """Return the entries of a section, which may be missing or empty."""
    value = params.get(section)
    return value if isinstance(value, dict) else {}


def studies_in(params: dict[str, Any]) -> list[str]:
    """Return the names that have an entry in any of the sections of a study."""
    return list(dict.fromkeys(str(name) for section in STUDY_SECTIONS for name in entries(params, section)))


def built_in_studies() -> list[str]:
    """Return the names of the studies that come with ecglens."""
    return studies_in(read_built_in(TEMPLATE).data)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them all."""
    names = list(known)
    if nearest := difflib.get_close_matches(name, names, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {', '.join(names)}" if names else "It has no studies"


def require_known(names: Iterable[str], known: Collection[str], where: str) -> None:
    """Refuse the first name that is not a known study. `where` completes "there is no study 'x' ..."."""
    for name in names:
        if name not in known:
            raise EcglensError(f"there is no study {name!r} {where}. {suggestion(name, known)}")


def _selectors(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _selectors(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in _SELECTOR_KEYS and isinstance(item, list):
                yield from (selector for selector in item if isinstance(selector, str))
            elif key not in _KEYS_WITHOUT_SELECTORS:
                yield from _selectors(item)


def databases_used(params: dict[str, Any]) -> set[str]:
    """Return the databases whose records any section selects."""
    sections = [value for section, value in params.items() if section != "fetch"]
    return {selector.partition("/")[0] for selector in _selectors(sections)}


def databases_of_study(params: dict[str, Any], study: str) -> list[str]:
    """Return the databases that one study needs, including those that train its detector."""
    own = {section: entries(params, section).get(study) for section in STUDY_SECTIONS}
    if own["mix"] is not None:
        own[DETECTOR_SECTION] = params.get(DETECTOR_SECTION)
    return sorted(databases_used(own))


def drop_studies(params: YamlEditor, names: Collection[str], chain: Collection[str]) -> None:
    """Remove studies, and whatever only they needed. `chain` names the models that the audits are made of."""
    used_before = databases_used(params.data)
    had_mixtures = bool(entries(params.data, "mix"))
    for name in names:
        for section in STUDY_SECTIONS:
            params.remove((section, name))
        params.remove(("report", "studies", name))
        params.remove((VALIDATE_SECTION, name))
    if had_mixtures and not entries(params.data, "mix") and not set(chain) & set(studies_in(params.data)):
        params.remove((DETECTOR_SECTION,))
        params.remove(("mix",))
    if set(chain) & set(names):
        for section in CHAIN_SECTIONS:
            params.remove((section,))
    elif isinstance(shipped := params.get(("ship",)), list):
        params.set(("ship",), [name for name in shipped if name not in names])
    for database in sorted(used_before - databases_used(params.data)):
        params.remove(("fetch", database))


def copy_studies(params: YamlEditor, source: YamlEditor, names: Sequence[str]) -> None:
    """Copy studies from the complete parameters, with the databases and Holter sections that they need."""
    used_before = databases_used(params.data)
    for name in names:
        for section in STUDY_SECTIONS:
            if name in entries(source.data, section):
                params.copy_from(source, (section, name))

    needed = []
    if set(names) & set(entries(source.data, "mix")):
        needed.append(DETECTOR_SECTION)
    chain_studies = set(entries(source.data, "chain").values()) & set(studies_in(source.data))
    if chain_studies & set(names) and chain_studies <= set(studies_in(params.data)):
        needed += CHAIN_SECTIONS
    for section in needed:
        if section in source.data and params.get((section,)) is None:
            params.copy_from(source, (section,))

    wanted = databases_used(params.data) - used_before
    wanted |= {database for name in names for database in databases_of_study(source.data, name)}
    for database in entries(source.data, "fetch"):
        if database in wanted and database not in entries(params.data, "fetch"):
            params.copy_from(source, ("fetch", database))

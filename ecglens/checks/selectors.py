"""Check that each selector, such as `mitdb/DS1`, matches a record that the project has or will fetch."""

import posixpath
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

from ecglens.checks.parameters import CheckResult, Parameters, as_mapping, as_strings
from ecglens.checks.pretraining import leaks_in_parameters
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER
from ecglens.core.params import Fault, did_you_mean, parse_yaml, validate
from ecglens.datasets.catalogue import CATALOGUE, PTB_XL, SIMULATED, describe_database, published_name, selects
from ecglens.datasets.fetch import FetchParams, FetchParamsError, annotated_records, require_records
from ecglens.datasets.listing import databases_of, record_names
from ecglens.datasets.simulate import SimulateParams, cohort_names

# The keys that hold selectors, by section.
_SELECTOR_KEYS = {
    "segment": ("records", "exclude"),
    "mix": ("records", "noise"),
    "audit": ("records", "exclude", "noise"),
    "detect": ("records", "exclude", "test", "noise"),
    "ec57": ("records",),
}


def record_selectors(params: Parameters) -> dict[str, dict[str, list[str]]]:
    """Return the selectors of each block that reads records, as in `{"segment.aami5": {"records": ["mitdb"]}}`."""
    blocks = {}
    for section, keys in _SELECTOR_KEYS.items():
        if section in ("detect", "ec57"):
            paths: list[tuple[str, ...]] = [(section,)]
        else:
            paths = [(section, entry) for entry in params.mapping(section)]
        for path in paths:
            blocks[".".join(path)] = {key: params.strings(*path, key) for key in keys}
    return blocks | {f"validate.{name}": {"records": [name]} for name in params.mapping("validate")}


def _outputs_of(stage: dict[str, Any]) -> Iterator[PurePosixPath]:
    """Yield the paths under a stage's `outs`. Each entry is a path, or a mapping from a path to its options."""
    stage = as_mapping(stage.get("do", stage))
    for entry in stage.get("outs") or ():
        for path in as_mapping(entry) or [entry]:
            yield PurePosixPath(posixpath.normpath(posixpath.join(str(stage.get("wdir", "")), str(path))))


class KnownRecords:
    """The names of each database's records, as far as they can be known.

    Until `fetch` has run, `data/raw` may hold an earlier fetch, so the names of a fetched database come from its
    parameters unless `is_fetched`.
    """

    def __init__(self, params: Parameters, *, is_fetched: bool):
        self._params = params
        self._is_fetched = is_fetched
        self._raw = params.project / RAW_FOLDER
        self._names: dict[str, list[str] | None] = {}

    @cached_property
    def databases(self) -> list[str]:
        """The databases that are fetched, lie in `data/raw`, or are tracked there and not yet pulled."""
        folders = [path.name for path in self._raw.glob("[!.]*") if path.is_dir()]
        tracked = [path.stem for path in self._raw.glob("*.dvc")]
        return sorted({*self._params.mapping("fetch"), *folders, *tracked})

    def exists(self, database: str) -> bool:
        """Tell whether the project has a database, or will get it from one of its stages."""
        return database in self.databases or database in self._made_by_stages

    @cached_property
    def _made_by_stages(self) -> set[str]:
        """The folders of `data/raw` in which a stage of dvc.yaml has an output."""
        pipeline = self._params.project / "dvc.yaml"
        stages = parse_yaml(pipeline.read_bytes(), str(pipeline)).get("stages") if pipeline.is_file() else None
        outputs = [path.parts for stage in as_mapping(stages).values() for path in _outputs_of(as_mapping(stage))]
        return {parts[2] for parts in outputs if len(parts) > 2 and parts[:2] == ("data", "raw")}

    def names(self, database: str) -> list[str] | None:
        """Return the names of a database's records, or None if they cannot be known yet."""
        if database not in self._names:
            if database in self._params.mapping("fetch") and not self._is_fetched:
                self._names[database] = self._names_to_fetch(database)
            elif (self._raw / database).is_dir():
                self._names[database] = record_names(self._raw / database)
            else:
                self._names[database] = None
        return self._names[database]

    def _names_to_fetch(self, database: str) -> list[str] | None:
        section = self._params.get("fetch", database)
        try:
            if database == SIMULATED:
                return cohort_names(validate(SimulateParams, section, ""))
            records = validate(FetchParams, section, "").records
        except EcglensError:
            return None  # The check of the section itself reports this.
        if records == "all" or published_name(database) == PTB_XL:  # PTB-XL's names depend on the folds in its table.
            return None
        return list(records or describe_database(database).records) or None


def _selector_fault(selector: str, known: KnownRecords) -> str | None:
    database, _, part = selector.partition("/")
    if not known.exists(database):
        if database in CATALOGUE:
            return f"{selector!r} needs the database {database}. Add `{database}: {{}}` to `fetch`"
        suggestion = did_you_mean(database, [*known.databases, *CATALOGUE])
        return f"{selector!r} names a database that is neither in `fetch` nor in data/raw.{suggestion}"

    catalogued = describe_database(database)
    groups = [*catalogued.groups, *catalogued.pattern_groups]
    names = known.names(database)
    if names is not None:
        is_valid = any(selects([selector], database, name) for name in names)
    elif published_name(database) == PTB_XL:
        # Its records lie in folders, so a single word without wildcards can only be a group.
        is_valid = part in ("", *groups) or any(letter in part for letter in "/*?[")
    else:
        is_valid = True
    if is_valid:
        return None
    if nearest := did_you_mean(part, [name for name in (*groups, *(names or ())) if name != part]):
        return f"{selector!r} names no record of {database}.{nearest}"
    hint = f" Its groups are {', '.join(groups)}" if groups else ""
    return f"{selector!r} names no record of {database}.{hint}"


def _check_fetch(params: Parameters, known: KnownRecords) -> Iterator[Fault]:
    for database, section in params.mapping("fetch").items():
        if database == SIMULATED:
            continue
        try:
            fetch = validate(FetchParams, section, "")
        except EcglensError:
            continue
        try:
            require_records(database, fetch)
            if names := known.names(database):
                annotated_records(database, fetch, names)
        except FetchParamsError as error:
            yield error.fault


def _study_selectors(params: Parameters, study: str) -> Iterator[tuple[str, list[str]]]:
    """Yield the keys whose selectors choose among a study's own records, and those selectors."""
    for number, rule in enumerate(params.class_rules(study)):
        yield f"segment.{study}.classes.{number}.records", as_strings(rule.get("records"))
    for section, key in (("split", "test"), ("split", "unseen"), ("evaluate", "without")):
        yield f"{section}.{study}.{key}", params.strings(section, study, key)


def _study_selector_fault(selector: str, known: KnownRecords, params: Parameters, study: str) -> str | None:
    """Return why a selector matches none of a study's own records, or None if it does or that cannot be known."""
    if cause := _selector_fault(selector, known):
        return cause
    included, excluded = params.strings("segment", study, "records"), params.strings("segment", study, "exclude")
    if not included or any(_selector_fault(one, known) for one in included):
        return None  # The study's own `records` are invalid, which is reported separately.
    database = selector.partition("/")[0]
    names = known.names(database)
    if names is None:
        is_in_study = database in databases_of(included)
    else:
        own = (name for name in names if selects(included, database, name) and not selects(excluded, database, name))
        is_in_study = any(selects([selector], database, name) for name in own)
    return None if is_in_study else f"{selector!r} names none of the records of segment.{study}"


def check_selectors(params: Parameters, *, is_fetched: bool) -> CheckResult:
    """Return the errors and the warnings about selectors and about the records that `fetch` names."""
    known = KnownRecords(params, is_fetched=is_fetched)
    errors, warnings = list(_check_fetch(params, known)), []
    for block, keys in record_selectors(params).items():
        for key, selectors in keys.items():
            errors += [Fault(f"{block}.{key}", cause) for one in selectors if (cause := _selector_fault(one, known))]
    for study in params.mapping("segment"):
        if not is_fetched:
            errors += leaks_in_parameters(params, study)
        for key, selectors in _study_selectors(params, study):
            causes = [_study_selector_fault(selector, known, params, study) for selector in selectors]
            faults = [Fault(key, cause) for cause in causes if cause]
            if key.startswith("split."):
                errors += faults
            else:  # A class condition or a `without` that matches nothing does not stop its study.
                warnings += faults
    return CheckResult(errors, warnings)

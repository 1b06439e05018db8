"""`ecglens compare`: what changed between two revisions, and whether a change in a score is more than noise."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ecglens.cli.project.git_dvc import git
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.core.params import dotted_items, parse_yaml
from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.spread import COLUMNS, SPREAD, seed_variance


class Change(NamedTuple):
    """`low` and `high` bound the change, where it could be paired."""

    protocol: str
    measure: str
    old: float
    new: float
    low: float | None = None
    high: float | None = None


@dataclass
class ComparisonSection:
    title: str
    parameters: list[tuple[str, Any, Any]]
    notes: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    may_be_luck: bool = False  # The two trainings are different draws, and their spread is not known.


class Comparison(NamedTuple):
    old: str
    new: str
    simulated: bool
    sections: list[ComparisonSection]


class _Revision:
    """The files that git holds at a revision, or those of the work tree."""

    def __init__(self, root: Path, name: str | None) -> None:
        self.root, self.name, self.commit = root, name or "the work tree", None
        if name is not None:
            try:
                self.commit = (
                    git(root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}").decode().strip()
                )
            except EcglensError:
                raise EcglensError(f"{name!r} is no revision of this git repository") from None
        if (text := self.read("params.yaml")) is None:
            raise EcglensError(f"{self.name} has no params.yaml")
        self.params = parse_yaml(text, f"params.yaml of {self.name}")
        self.locked = parse_yaml(self.read("dvc.lock") or "{}", f"dvc.lock of {self.name}").get("stages", {})

    def read(self, path: str) -> bytes | None:
        if self.commit is None:
            return (self.root / path).read_bytes() if (self.root / path).is_file() else None
        try:
            return git(self.root, "cat-file", "blob", f"{self.commit}:./{path}")
        except EcglensError:
            return None

    def results(self, study: str) -> tuple[dict[str, Any], pd.DataFrame] | None:
        about, counts = (self.read(f"metrics/{study}/{name}") for name in ("study.json", "patients.csv"))
        if about is None or counts is None or study not in self.params.get("evaluate", {}):
            return None
        try:
            return json.loads(about), read_table(io.BytesIO(counts))
        except (ValueError, EcglensError):
            raise EcglensError(f"metrics/{study} of {self.name} is damaged") from None

    def spread(self) -> pd.DataFrame:
        text = self.read(f"metrics/{SPREAD}")
        table = pd.DataFrame(columns=COLUMNS) if text is None else read_table(io.BytesIO(text))
        if not set(COLUMNS) <= set(table):
            raise EcglensError(f"metrics/{SPREAD} of {self.name} is damaged")
        return table.astype({"study": str})

    def lags(self, study: str) -> bool:
        """Whether the study's parameters were changed after its last run."""
        now = dict(dotted_items(self.params))
        ran = [
            stage.get("params", {}).get("params.yaml", {})
            for name, stage in self.locked.items()
            if name.endswith(f"@{study}")
        ]
        return any(
            dict(dotted_items({key: value})) != {name: v for name, v in now.items() if f"{name}.".startswith(f"{key}.")}
            for params in ran
            for key, value in params.items()
            if any(f"{name}.".startswith(f"{key}.") for name in now)
        )


def _changes(protocol: str, sides: list[tuple[dict[str, Any], pd.DataFrame]], paired: bool) -> Iterator[Change]:
    """Both runs are scored on the same draws of patients, so what the patients alone cause cancels."""
    tables = [counts[counts["protocol"] == protocol] for _, counts in sides]
    patients = sorted({*tables[0]["patient"], *tables[1]["patient"]})
    pooled, drawn, counted = [], [], []
    for (about, _), counts in zip(sides, tables, strict=True):
        classes = about["classes"]
        by_patient = np.zeros((len(patients), len(classes) + 1, len(classes) + 1))
        by_patient[np.isin(patients, counts["patient"].to_numpy(str))] = metrics.confusion_by(
            counts, "patient", classes
        )
        positive = None if about["positive"] is None else classes.index(about["positive"])
        pooled.append(metrics.summarise(by_patient.sum(axis=0), positive))
        draws = metrics.bootstrap_counts(by_patient)
        drawn.append(metrics.summarise(draws, positive))
        counted.append(metrics.can_score(draws, positive))
    for key in metrics.MEASURES:
        gains = drawn[1][key] - drawn[0][key]
        ends = metrics.interval(gains, counted[0][key] & counted[1][key]).tolist() if paired else ()
        yield Change(protocol, key, float(pooled[0][key]), float(pooled[1][key]), *ends)


def _allow_for_luck(section: ComparisonSection, old: _Revision, new: _Revision, precisions: list[str | None]) -> None:
    """Widen each interval by the spread between seeds, as the two add in squares. The larger side's counts."""
    spreads, n_known = [side.spread() for side in (old, new)], 0
    for number, change in enumerate(section.changes):
        margins = [m for spread in spreads if (m := seed_variance(spread, section.title, *change[:2])) is not None]
        n_known += bool(margins)
        if margins and change.low is not None and change.high is not None:
            gain = change.new - change.old
            below, above = (float(np.hypot(end - gain, max(margins))) for end in (change.low, change.high))
            section.changes[number] = change._replace(low=gain - below, high=gain + above)
    is_other_precision = len({precision for precision in precisions if precision}) > 1
    if is_other_precision:
        section.notes.append(f"The runs computed in {' and '.join(map(str, precisions))}, so they are different draws.")
    if n_known == len(section.changes):
        section.notes.append("The intervals allow for the spread between seeds.")
    else:
        section.notes.append("No spread between seeds is known for this study. `ecglens seeds` measures a network's.")
        section.may_be_luck = is_other_precision or old.params.get("seed") != new.params.get("seed")


def _compare_study(section: ComparisonSection, old: _Revision, new: _Revision) -> bool:
    """Fill the section, and say whether either side is simulated."""
    results = [side.results(section.title) for side in (old, new)]
    for side, result in zip((old, new), results, strict=True):
        if result is None:
            section.notes.append(f"There are no scores in {side.name}.")
        elif side.lags(section.title):
            section.notes.append(f"In {side.name} the scores are older than the parameters. Run `dvc repro`.")
    sides = [result for result in results if result]
    if len(sides) == 2:
        before, after = (about["tested"] for about, _ in sides)
        for protocol in dict.fromkeys([*before, *after]):
            if protocol not in before or protocol not in after:
                section.notes.append(f"{protocol}: only one side ran this protocol.")
                continue
            paired = before[protocol]["sha256"] == after[protocol]["sha256"]
            if not paired:
                sizes = " and ".join(f"{side[protocol]['segments']:,}" for side in (before, after))
                section.notes.append(
                    f"{protocol}: the test sets differ ({sizes} segments), so the scores are not paired."
                )
            changes = list(_changes(protocol, sides, paired))
            if not paired or any(change.old != change.new or change.low or change.high for change in changes):
                section.changes += changes
        if section.changes:
            _allow_for_luck(section, old, new, [about.get("computed_in") for about, _ in sides])
        elif not section.notes:
            section.notes.append("The scores are the same.")
    return any(about["simulated"] for about, _ in sides)


def compare_revisions(old_name: str, new_name: str | None, folder: Path = Path()) -> Comparison:
    try:
        top = Path(git(folder, "rev-parse", "--show-toplevel").decode().removesuffix("\n"))
    except EcglensError:
        raise EcglensError(f"{folder.absolute()} is not within a git repository") from None
    root = next(
        (
            path
            for path in (folder.resolve(), *folder.resolve().parents)
            if (path / "params.yaml").is_file() or path == top
        ),
        top,
    )
    old, new = _Revision(root, old_name), _Revision(root, new_name)
    before, after = (dict(dotted_items(side.params)) for side in (old, new))
    changed = [(key, before.get(key), after.get(key)) for key in before | after if before.get(key) != after.get(key)]
    studies = list({**old.params.get("evaluate", {}), **new.params.get("evaluate", {})})
    sections = {name: ComparisonSection(name, []) for name in ["shared parameters", *studies]}
    for change in changed:
        sections[
            next((part for part in change[0].split(".")[1:2] if part in studies), "shared parameters")
        ].parameters.append(change)
    simulated = [_compare_study(sections[study], old, new) for study in studies]
    return Comparison(
        old.name, new.name, any(simulated), [s for s in sections.values() if s.parameters or s.title in studies]
    )

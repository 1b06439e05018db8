"""Compare every study of two revisions: which parameters changed, and whether a change in a score exceeds noise."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ecglens.cli.comparison.changes import Change, StudyRun, measure_changes, widen
from ecglens.cli.comparison.revisions import Revision, find_project_root
from ecglens.core.params import dotted_items
from ecglens.evaluation.scores.spread import seed_margin

_SHARED = "shared parameters"


class ParameterChange(NamedTuple):
    """A dotted key of params.yaml with its two values. A side that lacks the key has None."""

    key: str
    old: Any
    new: Any


@dataclass
class ComparisonSection:
    """What changed in one study, or in the parameters that belong to no single study."""

    title: str
    parameters: list[ParameterChange]
    notes: list[str] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    simulated: bool = False
    may_be_luck: bool = False  # The runs differ in seed or precision, and the variance across seeds is not known.


class Comparison(NamedTuple):
    """The names of two revisions or models, and all that changed between them."""

    old: str
    new: str
    simulated: bool
    sections: list[ComparisonSection]


def _test_set_size(run: StudyRun, protocol: str) -> str:
    units = run.description.get("unit", "segment") + "s"
    return f"{run.description['tested'][protocol][units]:,} {units}"


def _compare_runs(old: StudyRun, new: StudyRun) -> tuple[list[Change], list[str]]:
    """Return the changes under each protocol whose scores differ, and notes on what could not be compared."""
    changes, notes = [], []
    old_tests, new_tests = old.description["tested"], new.description["tested"]
    for protocol in old_tests | new_tests:
        if protocol not in old_tests or protocol not in new_tests:
            notes.append(f"{protocol}: only one revision ran this protocol.")
            continue
        is_paired = old_tests[protocol]["sha256"] == new_tests[protocol]["sha256"]
        if not is_paired:
            sizes = f"{_test_set_size(old, protocol)} and {_test_set_size(new, protocol)}"
            notes.append(f"{protocol}: the test sets differ ({sizes}), so the scores are not paired.")
        found = measure_changes(old, new, protocol, is_paired=is_paired)
        if not is_paired or any(change.old != change.new or change.low or change.high for change in found):
            changes += found
    if changes and (old.auroc is None) != (new.auroc is None):
        notes.append("AUROC is left out, because one revision was scored by a release that did not compute it.")
    return changes, notes


def _seed_margin(study: str, change: Change, revisions: tuple[Revision, Revision]) -> float | None:
    """Return the larger of the two revisions' margins for the variance across seeds, if either has one."""
    margins = [seed_margin(side.seed_scores, study, change.protocol, change.measure) for side in revisions]
    return max((margin for margin in margins if margin is not None), default=None)


def _compare_study(study: str, parameters: list[ParameterChange], old: Revision, new: Revision) -> ComparisonSection:
    old_run, new_run = old.study_run(study), new.study_run(study)
    section = ComparisonSection(study, parameters)
    for revision, run in ((old, old_run), (new, new_run)):
        if run is None:
            section.notes.append(f"There are no scores in {revision.name}.")
            continue
        section.simulated |= run.description["simulated"]
        if reason := revision.outdated.get(study):
            section.notes.append(f"In {revision.name} the scores are {reason}. Run `dvc repro`.")
    if old_run is None or new_run is None:
        return section

    changes, notes = _compare_runs(old_run, new_run)
    section.notes += notes
    if not changes:
        section.notes = section.notes or ["The scores are the same."]
        return section

    margins = [_seed_margin(study, change, (old, new)) for change in changes]
    section.changes = [
        change if margin is None else widen(change, margin) for change, margin in zip(changes, margins, strict=True)
    ]
    old_precision, new_precision = old_run.description.get("computed_in"), new_run.description.get("computed_in")
    precision_differs = bool(old_precision and new_precision and old_precision != new_precision)
    if precision_differs:
        section.notes.append(f"The runs used {old_precision} and {new_precision}, which acts like a change of seed.")
    if all(change.low is None for change in changes):
        return section
    without_margin = {change.measure for change, margin in zip(changes, margins, strict=True) if margin is None}
    if not without_margin:
        section.notes.append("The intervals include the variance across seeds.")
    elif without_margin == {"auroc"}:
        section.notes.append("The intervals include the variance across seeds, except that of AUROC.")
    else:
        section.notes.append("The variance across seeds is not known. For a network, `ecglens seeds` measures it.")
        section.may_be_luck = precision_differs or old.params.get("seed") != new.params.get("seed")
    return section


def compare_revisions(old_name: str, new_name: str | None, folder: Path = Path()) -> Comparison:
    """Compare two git revisions of the project around `folder`. A `new_name` of None stands for the work tree."""
    root = find_project_root(folder)
    old, new = Revision(root, old_name), Revision(root, new_name)
    studies = list(dict.fromkeys([*old.studies, *new.studies]))
    parameters: dict[str, list[ParameterChange]] = {name: [] for name in [_SHARED, *studies]}
    before, after = dict(dotted_items(old.params)), dict(dotted_items(new.params))
    for key in before | after:
        stage, _, rest = key.partition(".")
        # The `report` section holds only prose and published figures, which change no score.
        if stage != "report" and before.get(key) != after.get(key):
            study = rest.partition(".")[0]
            parameters[study if study in studies else _SHARED].append(
                ParameterChange(key, before.get(key), after.get(key))
            )
    sections = [_compare_study(study, parameters[study], old, new) for study in studies]
    if parameters[_SHARED]:
        sections.insert(0, ComparisonSection(_SHARED, parameters[_SHARED]))
    return Comparison(old.name, new.name, any(section.simulated for section in sections), sections)

"""Translate the labels of another site's database into the classes of a study."""

from collections.abc import Iterable, Mapping

from ecglens.core.errors import EcglensError
from ecglens.core.labels import NO_LABELS
from ecglens.segments.params import ClassRule, SegmentParams


def _has_no_condition(rule: ClassRule) -> bool:
    return not (rule.beats or rule.rhythms or rule.records or rule.labels)


def _classes_named(label: str, study: SegmentParams) -> list[str]:
    """Return the classes that have this name or list it in their `labels`, if need be in another letter case."""
    if label == NO_LABELS:
        return [rule.name for rule in study.classes if _has_no_condition(rule)]
    if named := [rule.name for rule in study.classes if label in (rule.name, *rule.labels)]:
        return named
    if len(label) == 1:  # The beat symbols `A` and `a` differ.
        return []
    return [rule.name for rule in study.classes if label.casefold() in map(str.casefold, (rule.name, *rule.labels))]


def map_labels(
    labels: Iterable[str], study: SegmentParams, given: Mapping[str, str | None], name: str
) -> dict[str, list[str]]:
    """Return the classes that each of a database's labels stands for, or refuse a label that matches none.

    `given` is `validate.<database>.labels`, and `name` is that section's dotted name, for error messages.
    """
    classes = [rule.name for rule in study.classes]
    for theirs, ours in given.items():
        if ours is not None and ours not in classes:
            raise EcglensError(f"{name}.labels.{theirs}: {ours!r} is not one of the classes {', '.join(classes)}")
    labels = sorted(set(labels))
    mapped = {label: _classes_named(label, study) for label in labels}
    mapped |= {theirs: [] if ours is None else [ours] for theirs, ours in given.items()}
    if unmatched := [label for label in labels if not mapped[label] and label not in (*given, NO_LABELS)]:
        raise EcglensError(
            f"{name}.labels: no class matches {', '.join(unmatched)}. The database has the labels {', '.join(labels)}, "
            f"and the model has the classes {', '.join(classes)}. Map each of them to a class, as in "
            f"`labels: {{'{unmatched[0]}': CLASS}}`, or to null to leave it out"
        )
    return mapped


def rules_for_labelled_records(study: SegmentParams) -> list[ClassRule]:
    """Return the study's classes as rules for records whose labels have been mapped to the names of those classes."""
    return [ClassRule(name=rule.name, labels=[rule.name], learn=rule.learn) for rule in study.classes]


def rules_for_annotations(study: SegmentParams) -> list[ClassRule]:
    """Return the study's classes as rules for annotated records, without the conditions on the study's own records.

    A class that was defined by whole records takes the rhythms that have its name or one of its labels.
    """
    rules = []
    for rule in study.classes:
        is_of_records = not (rule.beats or rule.rhythms or _has_no_condition(rule))
        rhythms = [rule.name, *rule.labels] if is_of_records else rule.rhythms
        rules.append(ClassRule(name=rule.name, beats=rule.beats, rhythms=rhythms, learn=rule.learn))
    return rules

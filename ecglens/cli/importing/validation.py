"""Add a database on which the saved model of another study is to be tested."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ecglens.cli.importing.classes import ClassChoice
from ecglens.cli.project.studies import entries, require_known
from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.importing.dataset import ImportedDataset
from ecglens.importing.label_names import class_name
from ecglens.models.inference.label_mapping import map_labels
from ecglens.segments.params import SegmentParams

_DURATION_TOLERANCE = 0.02  # as a share of a segment's duration


def parse_label_map(pairs: Sequence[str]) -> dict[str, str | None]:
    """Convert texts of the form `THEIRS=OURS` to a mapping. An empty OURS leaves the label out."""
    labels: dict[str, str | None] = {}
    for pair in pairs:
        theirs, sign, ours = pair.rpartition("=")
        if not sign or not theirs.strip():
            raise EcglensError(f"--map-label {pair!r} must have the form THEIRS=OURS")
        labels[class_name(theirs)] = ours.strip() or None
    return labels


def segment_section_of(params: dict[str, Any], study: str) -> dict[str, Any]:
    """Return the entry in the section `segment` of a study that has a saved model."""
    scored = [name for name in entries(params, "evaluate") if name in entries(params, "segment")]
    require_known([study], scored, "in this project")
    return dict(params["segment"][study])


def rhythms_of_study(rules: list[dict[str, Any]], label_map: dict[str, str | None]) -> dict[str, str]:
    """Return the rhythm name under which a study's rules find each of its classes, and each label mapped to one."""
    rhythms = {str(rule["name"]): rule["rhythms"][0] for rule in rules if rule.get("rhythms")}
    return rhythms | {theirs: rhythms[ours] for theirs, ours in label_map.items() if ours in rhythms}


def check_fits_model(
    name: str, dataset: ImportedDataset, choice: ClassChoice, segment: dict[str, Any], label_map: dict[str, str | None]
) -> ClassChoice:
    """Refuse data that the study's model cannot be scored on, and return the labels that it can be, as classes."""
    # The study's own rules select among the beats and rhythms of annotations, and need not cover them all.
    labels = [] if dataset.has_own_annotations else list(choice.counts)
    try:
        classes = map_labels(labels, validate(SegmentParams, segment, "segment"), label_map, f"validate.{name}")
    except EcglensError as error:
        raise EcglensError(f"{error}. Here, write that as --map-label THEIRS=OURS, or --map-label THEIRS=") from None
    if dataset.kind == "segments":
        study_s = segment["length"] / segment["rate"]
        if abs(choice.window_s / study_s - 1) > _DURATION_TOLERANCE:
            raise EcglensError(f"the segments last {choice.window_s:.3g} s, but the study's last {study_s:.3g} s")
    return replace(choice, rules=[{"name": label} for label in choice.counts if classes.get(label, True)])

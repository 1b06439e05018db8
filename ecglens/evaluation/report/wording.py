"""The report's sentences that differ between single-label and multi-label studies."""

from dataclasses import dataclass

from ecglens.core.targets import MultiLabel, SingleLabel, Targets


@dataclass(frozen=True)
class Wording:
    """How the report describes one kind of targets. `{units}` stands for what is scored, such as "records"."""

    classes_per_segment: str
    accuracy: str
    decision: str  # without an operating point
    confusion_cell: str
    size_of_error: str


WORDING: dict[type[Targets], Wording] = {
    SingleLabel: Wording(
        classes_per_segment="one",
        accuracy="",
        decision="The class with the highest score was predicted.",
        confusion_cell="A cell counts the {units} of the row's class for which the column's class was predicted.",
        size_of_error="The number is the score of the predicted class.",
    ),
    MultiLabel: Wording(
        classes_per_segment="any number",
        accuracy="The study is multi-label, so accuracy is the share of {units} in which every label is right.",
        decision=(
            "The threshold of each class was chosen for the highest F1, on held-out scores inside each training fold."
        ),
        confusion_cell=(
            "A cell counts the {units} that have the row's label and for which the column's label was predicted. One "
            "with several labels counts in several cells, so a cell off the diagonal also holds correct predictions."
        ),
        size_of_error=(
            "The number is the largest error of any class: its score if it is false, or 1 minus its score if true."
        ),
    ),
}

"""One study's metrics files, together with its notes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecglens.core.files import read_json, read_table
from ecglens.evaluation.pages.formatting import measure_name
from ecglens.evaluation.report.notes import StudyNotes

_VIEW_PREFIX = "view_"
_COMBINATIONS = {
    "fused": "all images",
    "selected": "all images, selected by entropy",
    "descriptors": "descriptors alone",
    "combined": "images with descriptors",
}


class Score(NamedTuple):
    """A metric's value and its 95% interval, which is NaN where there is none."""

    value: float
    low: float = float("nan")
    high: float = float("nan")


class FeatureSet(NamedTuple):
    """One model of a multi-view study. Its `kind` is `view`, or the first part of the model's name."""

    title: str
    kind: str
    model: str


@dataclass(frozen=True)
class StudyResults:
    """What the report needs to know about one study."""

    name: str
    folder: Path
    description: dict[str, Any]  # study.json
    models: pd.DataFrame  # models.csv
    notes: StudyNotes
    reproduces_paper: bool  # whether a paper has published an intra-patient score for this task

    @classmethod
    def read(cls, name: str, metrics: Path, notes: StudyNotes) -> "StudyResults":
        """Read `metrics/<name>/`. Published figures never stand beside the scores of simulated data."""
        folder = metrics / name
        description = read_json(folder / "study.json")
        reproduces_paper = notes.published is not None and notes.published_protocol == "random"
        if description["simulated"]:
            notes = notes.for_simulated_data()
        return cls(name, folder, description, read_table(folder / "models.csv"), notes, reproduces_paper)

    @property
    def headline(self) -> str:
        """The name of the model that params.yaml chose to stand for the study."""
        return str(self.description["headline"])

    @property
    def is_simulated(self) -> bool:
        """Whether the study ran on simulated patients."""
        return bool(self.description["simulated"])

    @property
    def is_multi_label(self) -> bool:
        """Whether a row can have several labels."""
        return bool(self.description.get("multi_label"))

    @property
    def units(self) -> str:
        """What was scored: "segments" or "records"."""
        return f"{self.description.get('unit', 'segment')}s"

    @property
    def measure(self) -> str:
        """The column of the metric that the report leads with."""
        return self.notes.measure or ("auroc" if self.is_multi_label else "accuracy")

    @property
    def measure_title(self) -> str:
        """The leading metric's name, which says whether it is an average over the classes."""
        is_average = self.description["positive"] is None and self.measure != "accuracy"
        return f"macro {measure_name(self.measure)}" if is_average else measure_name(self.measure)

    def score(self, model: str, protocol: str, measure: str | None = None) -> Score | None:
        """Return a model's score, by default in the leading metric, or None if it has none under that protocol."""
        measure = measure or self.measure
        rows = self.models[(self.models["model"] == model) & (self.models["protocol"] == protocol)]
        if measure not in rows or rows[measure].isna().all():
            return None
        return Score(*(float(rows[key].iloc[0]) for key in (measure, f"{measure}_low", f"{measure}_high")))

    def feature_sets(self) -> list[FeatureSet]:
        """List each view alone and then their combinations, with the headline's classifier.

        The list is empty unless this is a multi-view study.
        """
        classifier = self.headline.partition("/")[2]
        names = [model.partition("/")[0] for model in self.models["model"].unique() if model.endswith(f"/{classifier}")]
        views = [
            FeatureSet(f"{name.removeprefix(_VIEW_PREFIX)} alone", "view", f"{name}/{classifier}")
            for name in names
            if name.startswith(_VIEW_PREFIX)
        ]
        combinations = [
            FeatureSet(title, name, f"{name}/{classifier}") for name, title in _COMBINATIONS.items() if name in names
        ]
        return views + combinations if views else []

"""One study's metrics files, together with its notes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecglens.core.files import read_json, read_table
from ecglens.core.targets import Targets, targets_of
from ecglens.evaluation.pages.formatting import PROTOCOLS, measure_name, rows_by_protocol
from ecglens.evaluation.report.notes import StudyNotes
from ecglens.evaluation.report.wording import WORDING, Wording
from ecglens.models.classifiers.feature_sets import VIEW_PREFIX

_COMBINATIONS = {
    "fused": "all images",
    "selected": "all images, selected by entropy",
    "descriptors": "descriptors alone",
    "combined": "images with descriptors",
}
_COMBINATIONS_WITH_NETWORK = {
    "images": "selected images alone",
    "network": "ECG network alone",
    "fused": "all images and network",
    "selected": "selected images and network",
    "descriptors": "descriptors alone",
    "combined": "images, network and descriptors",
}


class Score(NamedTuple):
    """A metric's value and its 95% interval, which is NaN where there is none."""

    value: float
    low: float = float("nan")
    high: float = float("nan")


class FeatureSet(NamedTuple):
    """One model of a multi-view study. Its `kind` is `view`, `network`, or the first part of the model's name."""

    title: str
    kind: str
    model: str


@dataclass(frozen=True)
class StudyResults:
    """What the report needs to know about one study, or about one external validation."""

    name: str
    folder: Path
    description: dict[str, Any]  # study.json
    models: pd.DataFrame  # models.csv
    notes: StudyNotes
    reproduces_paper: bool  # whether a paper has published an intra-patient score for this task
    parameters: Mapping[str, Any]  # all of params.yaml
    validated: "StudyResults | None" = field(default=None, repr=False, compare=False)  # whose model this one validates
    validations: list["StudyResults"] = field(default_factory=list)

    @classmethod
    def read(cls, name: str, metrics: Path, notes: StudyNotes, parameters: Mapping[str, Any]) -> "StudyResults":
        """Read `metrics/<name>/`, and the study's external validations.

        Published figures never stand beside the scores of simulated data.
        """
        folder = metrics / name
        description = read_json(folder / "study.json")
        reproduces_paper = notes.published is not None and notes.published_protocol == "random"
        if description["simulated"]:
            notes = notes.for_simulated_data()
        study = cls(name, folder, description, read_table(folder / "models.csv"), notes, reproduces_paper, parameters)
        for database, section in (parameters.get("validate") or {}).items():
            if section["study"] == name:
                # Without the parameters, this call looks for no validations of the validation.
                validation = cls.read(database, metrics, StudyNotes(), {})
                study.validations.append(replace(validation, validated=study, parameters=parameters))
        return study

    def section(self, stage: str) -> Mapping[str, Any]:
        """Return a stage's parameters for the study that made the model, which are empty if the study has none."""
        return dict((self.parameters.get(stage) or {}).get((self.validated or self).name) or {})

    def rows(self, table: str) -> list[dict[Any, Any]]:
        """Return the rows of one of the study's CSV files. There are none if it has no such file."""
        path = self.folder / f"{table}.csv"
        return read_table(path).to_dict("records") if path.is_file() else []

    def headline_rows(self) -> list[tuple[str, dict[str, int], dict[str, Any]]]:
        """Return the title, the sizes and the scores of each test of the headline model, internal and external."""
        study = self.validated or self
        return [
            (
                f"external: {results.name}" if results.validated else PROTOCOLS[row["protocol"]],
                results.description["tested"][row["protocol"]],
                row,
            )
            for results in (study, *([self] if self.validated else self.validations))
            for row in rows_by_protocol(results.models[results.models["model"] == self.headline])
        ]

    @property
    def main_protocol(self) -> str:
        """The protocol that says the most about new patients."""
        return next(key for key in ("external", "patient", "validation", "random") if key in self.description["tested"])

    @property
    def is_own(self) -> bool:
        """Whether this is a team's own study, such as an imported one, and not one of a paper or of a `group`."""
        return not self.reproduces_paper and not self.notes.group

    @property
    def ecg_networks(self) -> list[str]:
        """The names of the backbones that read the signal, and not its images."""
        backbones = self.section("embed").get("backbones", {})
        return [name for name, backbone in backbones.items() if backbone["model"] == "ecg_network"]

    @property
    def headline(self) -> str:
        """The name of the model that params.yaml chose to stand for the study."""
        return str(self.description["headline"])

    @property
    def is_simulated(self) -> bool:
        """Whether the study ran on simulated patients."""
        return bool(self.description["simulated"])

    @property
    def targets(self) -> Targets:
        """The classes that were scored."""
        return targets_of(self.description)

    @property
    def wording(self) -> Wording:
        """The sentences that depend on the kind of the targets."""
        return WORDING[type(self.targets)]

    @property
    def units(self) -> str:
        """What was scored: "segments", "records" or "patients"."""
        return f"{self.description.get('unit', 'segment')}s"

    @property
    def measure(self) -> str:
        """The column of the metric that the report leads with."""
        if self.validated:
            return self.validated.measure
        if self.notes.measure:
            return self.notes.measure
        if self.reproduces_paper or self.notes.published is not None:
            return self.targets.leading_measure  # The published score beside ours is in this metric.
        # An operating point gives up accuracy on purpose, and a team's own classes are seldom balanced.
        is_imported = self.is_own and self.description.get("baseline")  # `ecglens import` adds a baseline.
        is_accuracy_unfair = is_imported or (self.folder / "operating_point.csv").is_file()
        return "auroc" if is_accuracy_unfair else self.targets.leading_measure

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
        """List each view alone and then their combinations, with the headline's classifier, and last the baseline.

        The list is empty unless this study has views or an ECG network beside its images.
        """
        classifier = self.headline.partition("/")[2]
        names = [model.partition("/")[0] for model in self.models["model"].unique() if model.endswith(f"/{classifier}")]
        sets = [
            FeatureSet(f"{name.removeprefix(VIEW_PREFIX)} alone", "view", f"{name}/{classifier}")
            for name in names
            if name.startswith(VIEW_PREFIX)
        ]
        if not sets and "images" not in names:
            return []
        for kind, title in (_COMBINATIONS_WITH_NETWORK if "images" in names else _COMBINATIONS).items():
            of_kind = (self.ecg_networks or ["ecg"]) if kind == "network" else [kind]
            sets += [FeatureSet(title, kind, f"{name}/{classifier}") for name in of_kind if name in names]
        if baseline := self.description.get("baseline"):
            sets.append(FeatureSet("baseline", "baseline", baseline))
        return sets

"""Load the chain of `analyze`: one model for each job, and the rules that join them.

The `detector` finds the R peaks, `beats` labels each of them, `windows` finds VT/VF and noise in windows of a few
seconds, and `rhythm` finds AF in the sequence of beats.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Literal

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json
from ecglens.core.params import Name, ParamsSection, validate
from ecglens.core.saved import SavedModel, read_saved_model
from ecglens.holter.analysis.findings import AF, VTVF
from ecglens.holter.analysis.rules import Rules
from ecglens.holter.detector.peaks import load_detector
from ecglens.models.inference.model_folders import SHIPPED
from ecglens.models.inference.study_model import Model, StudyModel, name_model_in_errors
from ecglens.segments.params import ARTEFACT, NOISE


class DetectorModel(Model):
    """A saved beat detector, with the probability from which it reports a peak."""

    def __init__(self, saved: SavedModel) -> None:
        super().__init__(saved)
        self.threshold = float(saved.card["threshold"])
        self.network = load_detector(saved)


class _ChainFile(ParamsSection):
    """The content of `chain.json`, which names the folder of the shipped model for each job."""

    models: dict[Literal["detector", "beats", "windows", "rhythm"], Name]


@dataclass(frozen=True)
class Models:
    """The models and rules that analyze a lead.

    `quality` tells noise from ECG. It is also the `windows` model, unless the user's has no class for noise.
    `leads` names the leads that a user's model was trained on.
    """

    detector: DetectorModel
    beats: StudyModel
    windows: StudyModel
    quality: StudyModel
    rhythm: StudyModel | None = None
    leads: Sequence[str] = ()
    rules: Rules = field(default_factory=Rules)

    @property
    def parts(self) -> dict[str, Model]:
        """The models, by job. `quality` is listed only if it is not the window model."""
        parts: dict[str, Model] = {"detector": self.detector, "beats": self.beats, "windows": self.windows}
        if self.quality is not self.windows:
            parts["quality"] = self.quality
        if self.rhythm:
            parts["rhythm"] = self.rhythm
        return parts

    @property
    def versions(self) -> dict[str, str]:
        """The version of the model for each job, and of the rules."""
        return {job: model.version for job, model in self.parts.items()} | {"rules": self.rules.version}

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the models are applied."""
        return [
            f"The model of {job} also reads {', '.join(model.covariates)}, and took the training data's average."
            for job, model in self.parts.items()
            if isinstance(model, StudyModel) and model.covariates
        ]

    @property
    def can_overrule(self) -> bool:
        """Whether the rules that overrule one model with another apply.

        They need a beat model that rejects artefacts, and a window model that recognises noise. A model that
        reproduces a paper does neither, and its labels are reported as they are.
        """
        return ARTEFACT in self.beats.classes and self.windows is self.quality


def reports_af(windows: StudyModel) -> bool:
    """Return whether a window model gives episodes of AF. One with a class VT/VF gives episodes of that class alone."""
    return AF in windows.classes and VTVF not in windows.classes


def open_model(folder: Path, allow_code: bool = False) -> DetectorModel | StudyModel:
    """Load a saved model, and refuse one that `analyze` cannot apply to a single lead."""
    saved = read_saved_model(folder)
    with name_model_in_errors(saved), repeatable():
        if saved.card["kind"] == "detector":
            return DetectorModel(saved)
        if saved.card["kind"] not in ("classifier", "network"):
            raise EcglensError(f"its kind is {saved.card['kind']!r}")
        way_out = "Apply it with `ecglens predict`, or in Python with ecglens.load_model"
        if channels := saved.card["segment"].get("channels"):
            raise EcglensError(f"it reads the `channels` {', '.join(channels)}, and analyze reads one lead. {way_out}")
        if saved.card.get("multi_label"):
            raise EcglensError(f"it gives several labels at once, and analyze reports only one. {way_out}")
        return StudyModel(saved, allow_code=allow_code)


_open_shipped = cache(open_model)


def _job_of(model: DetectorModel | StudyModel) -> str:
    if isinstance(model, DetectorModel):
        return "detector"
    is_rhythm = model.cut.around == "beats" and AF in model.classes and "timing" in model.cut.describe
    return "rhythm" if is_rhythm and model.cut.context else model.cut.around


def _shipped_model(job: str) -> DetectorModel | StudyModel | None:
    """Load the model that `chain.json` names for a job. Without that file, the models' own cards tell their jobs."""
    chain_path = SHIPPED / "chain.json"
    if chain_path.is_file():
        names = validate(_ChainFile, read_json(chain_path), str(chain_path)).models
        folders = [SHIPPED / name for named_job, name in names.items() if named_job == job]
        return _open_shipped(folders[0]) if folders and folders[0].is_dir() else None
    cards = [card for card in sorted(SHIPPED.glob("[!.]*/model.json")) if not read_json(card).get("multi_label")]
    matching = [model for model in (_open_shipped(card.parent) for card in cards) if _job_of(model) == job]
    if len(matching) > 1:
        names_text = " and ".join(model.saved.folder.name for model in matching)
        raise EcglensError(f'{names_text} are all models of {job}. Write {{"models": {{JOB: NAME}}}} in {chain_path}')
    return matching[0] if matching else None


def shipped_rules() -> Rules:
    """Read the rules that lie beside the shipped weights. Without that file, the defaults apply."""
    path = SHIPPED / "rules.json"
    return validate(Rules, read_json(path), str(path)) if path.is_file() else Rules()


def load_models(
    folders: Sequence[Path] = (), *, shipped_rhythm: bool = True, rules: Rules | None = None, allow_code: bool = False
) -> Models:
    """Load the shipped chain, with each of `folders` in place of the shipped model that does the same job."""
    given: dict[str, DetectorModel | StudyModel] = {}
    for folder in folders:
        model = open_model(folder, allow_code)
        job = _job_of(model)
        if job in given:
            raise EcglensError(f"{given[job].saved.folder} and {folder} are both models of {job}. Give only one")
        given[job] = model

    def required(job: str, model: DetectorModel | StudyModel | None) -> DetectorModel | StudyModel:
        model = model or _shipped_model(job)
        if model is None or _job_of(model) != job:
            raise EcglensError(f"{SHIPPED} has no model for the job {job!r}. Give one with --model")
        return model

    detector, beats, windows = (required(job, given.get(job)) for job in ("detector", "beats", "windows"))
    assert isinstance(detector, DetectorModel) and isinstance(beats, StudyModel) and isinstance(windows, StudyModel)
    quality = windows if NOISE in windows.classes else required("windows", None)
    # The rhythm model is optional: a project whose `ship` does not name one has none.
    # The shipped one is also left out if the user's window model reports AF, because that model then does its job.
    rhythm = given.get("rhythm")
    if rhythm is None and shipped_rhythm and not reports_af(windows):
        rhythm = _shipped_model("rhythm")
    assert isinstance(quality, StudyModel) and not isinstance(rhythm, DetectorModel)
    # A model without context has learned one lead's shapes, so it must get that lead.
    lead_specific = [model for model in given.values() if isinstance(model, StudyModel) and not model.cut.context]
    leads = [lead for model in lead_specific for lead in model.leads]
    return Models(detector, beats, windows, quality, rhythm, leads, rules or shipped_rules())

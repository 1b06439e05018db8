"""The models that `analyze` joins, each with its job."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.saved import SavedModel, read_saved_model
from ecglens.holter.analysis.findings import AF
from ecglens.holter.detector.peaks import load_detector
from ecglens.models.inference.study_model import Model, StudyModel, naming_faults
from ecglens.segments.params import ARTEFACT, NOISE

SHIPPED = Path(__file__).parents[2] / "weights"
_SHIPPED_FOR = {"detector": "detector", "beats": "holter_beats", "windows": "holter_vtvf", "rhythm": "holter_af"}


class DetectorModel(Model):
    def __init__(self, saved: SavedModel) -> None:
        super().__init__(saved)
        self.threshold = float(saved.card["threshold"])
        self.network = load_detector(saved)


def open_model(folder: Path) -> DetectorModel | StudyModel:
    saved = read_saved_model(folder)
    with naming_faults(saved), repeatable():
        if saved.card["kind"] not in ("detector", "classifier", "network"):
            raise EcglensError(f"its kind is {saved.card['kind']!r}")
        return DetectorModel(saved) if saved.card["kind"] == "detector" else StudyModel(saved)


@dataclass(frozen=True)
class Models:
    """`quality` tells noise from ECG. It is the `windows` model too, unless the user's has no class for noise."""

    detector: DetectorModel
    beats: StudyModel
    windows: StudyModel
    quality: StudyModel
    rhythm: StudyModel | None = None
    leads: Sequence[str] = ()  # that a user's model was trained on

    @property
    def parts(self) -> dict[str, Model]:
        parts = {"detector": self.detector, "beats": self.beats, "windows": self.windows}
        return parts | ({"rhythm": self.rhythm} if self.rhythm else {})

    @property
    def beats_speak(self) -> bool:
        """Whether beats may overrule windows: only where artefacts are rejected, and never a paper's window model."""
        return ARTEFACT in self.beats.classes and self.windows is self.quality


def _job_of(model: DetectorModel | StudyModel) -> str:
    if isinstance(model, DetectorModel):
        return "detector"
    is_rhythm = model.cut.around == "beats" and AF in model.classes and "timing" in model.cut.describe
    return "rhythm" if is_rhythm and model.cut.context else model.cut.around


_open_shipped = cache(open_model)


def load_models(folders: Sequence[Path] = (), *, shipped_rhythm: bool = True) -> Models:
    """The shipped models, with each of `folders` in place of the one that does its job."""
    own: dict[str, DetectorModel | StudyModel] = {}
    for model in map(open_model, folders):
        if own.setdefault(job := _job_of(model), model) is not model:
            raise EcglensError(f"{own[job].saved.folder} and {model.saved.folder} are both models of {job}. Give one")

    def labeller(job: str, *, shipped: bool = False) -> StudyModel:
        model = own[job] if job in own and not shipped else _open_shipped(SHIPPED / _SHIPPED_FOR[job])
        assert isinstance(model, StudyModel)
        return model

    detector, windows = own.get("detector") or _open_shipped(SHIPPED / "detector"), labeller("windows")
    assert isinstance(detector, DetectorModel)
    quality = windows if NOISE in windows.classes else labeller("windows", shipped=True)
    # A project whose `ship` does not name the rhythm model has none.
    has_rhythm = "rhythm" in own or (shipped_rhythm and (SHIPPED / _SHIPPED_FOR["rhythm"]).is_dir())
    papers = [model for model in own.values() if isinstance(model, StudyModel) and not model.cut.context]
    leads = [lead for model in papers for lead in model.leads]
    return Models(detector, labeller("beats"), windows, quality, labeller("rhythm") if has_rhythm else None, leads)

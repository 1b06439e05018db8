"""Read the prose and the published figures that the report shows beside each study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from ecglens.core.errors import EcglensError
from ecglens.core.params import ParamsSection, Share, parse_yaml, validate

Measure = Literal["accuracy", "sensitivity", "specificity", "precision", "f1", "auroc", "average_precision"]

NOTES_FILE = Path("report.yaml")
# A multi-view study takes these from the study that it names.
_INHERITED = ("source", "measure", "published", "published_protocol", "group", "summary_caveat")


class OtherWork(ParamsSection):
    """The published scores of another work, with keys of the form `<class>_<metric>`."""

    work: str
    scores: dict[str, Share]


class StudyNotes(ParamsSection):
    """What the report says about one study. Published figures are only shown, and never enter a score."""

    about: str = ""
    source: str = ""
    measure: Measure | None = None
    published: Share | None = None
    published_protocol: Literal["random", "patient"] = "random"
    models: dict[str, Share] = {}
    others: list[OtherWork] = []
    caveat: str = ""
    summary_caveat: str = ""
    multiview_of: str | None = None
    baseline: str = "plus_no_image"
    group: str = ""

    def for_simulated_data(self) -> "StudyNotes":
        """Drop the prose and the published figures, which are about real records."""
        return StudyNotes(**self.model_dump(include={"measure", "multiview_of", "baseline", "group"}))


class ReportParams(ParamsSection):
    """The content of report.yaml, which is also that of the section `report` of params.yaml."""

    studies: dict[str, StudyNotes] = {}


def _read_notes_file(path: Path) -> ReportParams:
    if not path.is_file():
        return ReportParams()
    content = path.read_bytes()
    if all(not line.strip() or line.lstrip().startswith(b"#") for line in content.splitlines()):
        return ReportParams()
    tree = parse_yaml(content, str(path))
    try:
        return validate(ReportParams, {key: value for key, value in tree.items() if value is not None}, "")
    except EcglensError as error:
        raise EcglensError(f"{path}: {error}") from None


def load_notes(params: Mapping[str, Any], path: Path = NOTES_FILE) -> dict[str, StudyNotes]:
    """Return the notes by study, from the notes file and from the parsed params.yaml.

    An entry under `report.studies` in params.yaml replaces the file's entry for that study. A multi-view study takes
    the paper and the metric of the study that it names, unless it sets them itself.
    """
    notes = _read_notes_file(path).studies | validate(ReportParams, params.get("report") or {}, "report").studies
    resolved = {}
    for study, own in notes.items():
        original = notes.get(own.multiview_of or "", own)
        inherited = {key: getattr(original, key) for key in _INHERITED if key not in own.model_fields_set}
        resolved[study] = own.model_copy(update=inherited)
    return resolved

"""List the pictures of a study's page, each with a text that says how to read it."""

import base64
from pathlib import Path
from typing import NamedTuple

from ecglens.evaluation.pages.fonts import missing_font_warning
from ecglens.evaluation.report.study_results import StudyResults

_EXAMPLES_EXPLANATION = (
    "Each column shows the first lead of one segment of a class, above the images that are made of the segment. An "
    "image of several leads has a tile for each."
)
_CURVES = {
    "roc.svg": (
        "ROC curves",
        "Each class against the rest, over all thresholds. A better curve is nearer the top left.",
    ),
    "precision_recall.svg": (
        "Precision-recall curves",
        "Precision depends on how frequent a class is, so these curves hold for the mix of classes in the test rows.",
    ),
    "calibration.svg": (
        "Calibration curves",
        "The rows are sorted into ten bins by their predicted probability. A dot below the diagonal is a bin in which "
        "the class is rarer than predicted.",
    ),
}


class Picture(NamedTuple):
    """A PNG or SVG file of `plots/`, with its path from the project's root."""

    caption: str
    explanation: str
    path: Path

    def as_data_url(self) -> str:
        """Return the file's content, for a page that has to stand alone."""
        media_type = "image/svg+xml" if self.path.suffix == ".svg" else "image/png"
        return f"data:{media_type};base64,{base64.b64encode(self.path.read_bytes()).decode()}"


def _explain_confusions(study: StudyResults) -> str:
    counts = study.wording.confusion_cell.format(units=study.units)
    return (
        f"{counts} Its shade is its share of the row's class, so a small count can be dark. A matrix of many classes "
        "has only the shades."
    )


def _explain_patients(study: StudyResults) -> str:
    return (
        "Each patient has a bar, or is counted in a histogram if there are many. Those with the lowest accuracy are "
        f"named, with how many of their {study.units} were right. A patient with several records can go by the name of "
        "the first."
    )


def _explain_errors(study: StudyResults) -> str:
    return (
        "Each row shows the recording around one error, with the segment shaded in orange. Its title gives the "
        f"true label and then the prediction. {study.wording.size_of_error}"
    )


def _explain_saliency(study: StudyResults, has_images: bool) -> str:
    sentences = [
        "Each part of the input of a correctly classified segment is hidden in turn. It is red if hiding it lowers the "
        "score of the class, and blue if that raises it. The colours are scaled anew for each segment."
    ]
    if study.feature_sets():
        sentences.append(
            "The views of a segment share one scale, and a patch is hidden in all leads at once. Descriptors such as "
            "RR intervals are never hidden, so their effect does not show."
        )
    elif has_images:
        sentences.append(
            "If the study has several encodings, a patch is hidden in all of them at once, and the colours are drawn "
            "over the one that is named."
        )
    else:
        sentences.append("Descriptors such as RR intervals are hidden only if the model reads no signal.")
    if has_images:
        sentences.append("Each image is drawn in grey, and mostly black ones are inverted so that the colours show.")
    return " ".join(sentences)


def study_pictures(study: StudyResults, plots: Path) -> list[Picture]:
    """Return the pictures that `plots/<study>` holds."""
    folder = plots / study.name
    has_images = (folder / "examples.png").is_file()
    pictures = [
        *(Picture(caption, text, folder / "curves" / name) for name, (caption, text) in _CURVES.items()),
        Picture("Example segments and their images", _EXAMPLES_EXPLANATION, folder / "examples.png"),
        Picture("Confusion matrices", _explain_confusions(study), folder / "confusions.png"),
        Picture("Accuracy for each patient", _explain_patients(study), folder / "patients.png"),
        Picture("The most confident errors", _explain_errors(study), folder / "errors.png"),
        Picture("Saliency: what drove the prediction", _explain_saliency(study, has_images), folder / "saliency.png"),
    ]
    return [
        picture._replace(explanation=f"{picture.explanation} {missing_font_warning(picture.path)}".strip())
        for picture in pictures
        if picture.path.is_file()
    ]

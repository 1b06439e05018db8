"""Compute each class's curves, and draw each kind as an SVG file with one panel per class.

The names in an SVG file stay text, so the viewer draws them in any script, and an editor can change them for a paper.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecglens.evaluation.pages.formatting import PROTOCOLS
from ecglens.evaluation.pages.render import render
from ecglens.evaluation.scores.predictions import ScoredPredictions
from ecglens.evaluation.scores.probabilities import calibration_bins
from ecglens.evaluation.scores.ranking import accepted_counts

SIDE = 180  # of a panel, in pixels
_COLOURS = {"random": "#d68a00", "patient": "#0b6bcb", "validation": "#2a9d78", "external": "#0b6bcb"}


class Line(NamedTuple):
    """One class's curve under one protocol, in pixels from the panel's top left corner."""

    colour: str
    points: list[list[float]]
    score: float  # the number that sums the curve up
    reference: list[list[float]]  # the line of chance, or of perfect calibration
    radii: list[float]  # of a marker at each point, if there are markers


class Kind(NamedTuple):
    """The titles of one kind of curve. `measure` is the column of `classes.csv` that sums a curve up."""

    title: str
    x_title: str
    y_title: str
    measure: str
    legend: str


_KINDS = {
    "roc": Kind("ROC curves", "1 − specificity", "sensitivity", "auroc", "Numbers are AUROC. Dashes mark chance."),
    "precision_recall": Kind(
        "precision-recall curves",
        "sensitivity (recall)",
        "precision",
        "average_precision",
        "Numbers are average precision. Dashes mark chance.",
    ),
    "calibration": Kind(
        "calibration",
        "predicted probability",
        "observed share",
        "calibration_error",
        "Numbers are calibration errors. Larger dots hold more rows.",
    ),
}


def _pixels(x: np.ndarray | list[float], y: np.ndarray | list[float]) -> np.ndarray:
    return np.column_stack([SIDE * np.asarray(x), SIDE * (1 - np.asarray(y))]).round(1)


def _thinned(points: np.ndarray) -> np.ndarray:
    """Round to half a pixel, and drop the points that then repeat or lie within a horizontal or vertical stretch."""
    points = np.round(2 * points) / 2
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    is_needed = np.ones(len(points), bool)
    is_needed[1:-1] = ~((points[:-2] == points[1:-1]) & (points[1:-1] == points[2:])).any(axis=1)
    return np.asarray(points[is_needed])


def curve_line(kind: str, is_true: np.ndarray, scores: np.ndarray, colour: str, score: float) -> Line:
    """Return one class's curve of the kind `roc`, `precision_recall` or `calibration`."""
    reference, radii = _pixels([0, 1], [0, 1]), []
    if kind == "calibration":
        bins = calibration_bins(is_true, scores)
        points = _pixels(bins["predicted"].to_numpy(), bins["observed"].to_numpy())
        radii = (1.2 + 6 * (bins["rows"] / len(scores)) ** 0.5).round(1).tolist()
    else:
        true_positives, false_positives = accepted_counts(is_true, scores)
        sensitivity = true_positives / true_positives[-1]
        if kind == "roc":
            points = _thinned(_pixels(false_positives / false_positives[-1], sensitivity))
        else:  # It is drawn in steps, so that the area below it is the average precision.
            precision = true_positives[1:] / (true_positives + false_positives)[1:]
            points = _thinned(_pixels(np.repeat(sensitivity, 2)[1:-1], np.repeat(precision, 2)))
            reference = _pixels([0, 1], [is_true.mean()] * 2)
    return Line(colour, points.tolist(), score, reference.tolist(), radii)


def write_curves(folder: Path, title: str, by_protocol: Mapping[str, ScoredPredictions]) -> None:
    """Write `roc.svg` and `precision_recall.svg`, and also `calibration.svg` if the scores are probabilities."""
    protocols = [protocol for protocol in PROTOCOLS if protocol in by_protocol]
    legend = {PROTOCOLS[protocol]: _COLOURS[protocol] for protocol in protocols}
    for name, kind in _KINDS.items():
        if name == "calibration" and not all(scored.has_probabilities for scored in by_protocol.values()):
            continue
        panels: dict[str, list[Line]] = {label: [] for label in by_protocol[protocols[0]].scheme.classes}
        for protocol in protocols:
            rows, classes = by_protocol[protocol].ranked, by_protocol[protocol].per_class
            for column in rows.rankable_classes():
                label, score = classes["label"].iloc[column], classes[kind.measure].iloc[column]
                line = curve_line(name, rows.is_true[:, column], rows.scores[:, column], _COLOURS[protocol], score)
                panels[label].append(line)
        panels = {label: lines for label, lines in panels.items() if lines}
        page = render("evaluation/curves/panels.html", title=title, kind=kind, panels=panels, legend=legend, side=SIDE)
        (folder / f"{name}.svg").write_bytes(page)

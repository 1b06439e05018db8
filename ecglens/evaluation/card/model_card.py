"""Write a saved model's card for people: its inputs, classes, training data, scores and limits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.files import RECORD_COLUMNS, read_json
from ecglens.core.targets import kind_of_targets, targets_of
from ecglens.evaluation.pages.formatting import MISSING, PROTOCOLS, join_words, score_cells
from ecglens.evaluation.pages.render import render
from ecglens.evaluation.scores.estimates import MIN_PATIENTS_FOR_INTERVAL, as_columns
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.predictions import ScoredPredictions
from ecglens.evaluation.scores.probabilities import kind_of_score
from ecglens.evaluation.scores.units import Unit, average_by_unit

MODEL_CARD = "MODEL_CARD.md"


def _sizes(rows: pd.DataFrame) -> dict[str, str]:
    counts = {
        "patients": rows["patient"].nunique(),
        "records": rows.groupby(RECORD_COLUMNS).ngroups,
        "segments": len(rows),
    }
    return {name: f"{count:,}" for name, count in counts.items()}


def _training_classes(training_rows: pd.DataFrame, card: Mapping[str, Any]) -> pd.DataFrame:
    scheme, rows = LabelScheme(targets_of(card)), training_rows[[*RECORD_COLUMNS, "patient"]]
    membership = scheme.membership(training_rows["label"])
    table = pd.DataFrame(
        {"class": name, **_sizes(rows[is_of_class])}
        for name, is_of_class in zip(scheme.classes, membership.T, strict=True)
    )
    if "thresholds" in card:
        table["threshold"] = [MISSING if value is None else f"{value:.3g}" for value in card["thresholds"]]
    return table


def _score_protocols(predictions: pd.DataFrame, card: Mapping[str, Any], unit: Unit) -> dict[str, ScoredPredictions]:
    """Score the rows whose label the model can predict. Classes that are reported as another one have no scores."""
    classes = [name for name in card["classes"] if f"score_{name}" in predictions]
    scheme = LabelScheme(kind_of_targets(card)(classes))
    units = average_by_unit(predictions, scheme.targets, unit, f"evaluate.{card['study']}")
    units = units[scheme.targets.can_train(scheme.membership(units["label"]))]
    return {
        protocol: ScoredPredictions(rows, scheme, excused={})
        for protocol in ("patient", "validation", "random")
        if len(rows := units[units["protocol"] == protocol])
    }


def _overall_scores(by_protocol: Mapping[str, ScoredPredictions], unit: Unit) -> pd.DataFrame:
    return pd.DataFrame(
        {"protocol": PROTOCOLS[protocol], f"{unit}s": f"{len(scored.rows):,}"}
        | {"patients": f"{len(scored.ranked.patients):,}"}
        | score_cells(as_columns(scored.estimates), "accuracy", "auroc", "brier", "calibration_error")
        for protocol, scored in by_protocol.items()
    )


def _class_scores(scored: ScoredPredictions) -> pd.DataFrame:
    return pd.DataFrame(
        {"class": row["label"], "patients": f"{row['patients']:,}"}
        | score_cells(row, "sensitivity", "specificity", "precision", "auroc", "average_precision")
        for row in scored.per_class.to_dict("records")
        if row["segments"]
    )


def write_model_card(
    folder: Path, predictions: pd.DataFrame, training_rows: pd.DataFrame, headline: str, unit: Unit
) -> None:
    """Write `MODEL_CARD.md` beside the model that was saved in `folder`.

    `predictions` are the study's, and `training_rows` the rows of `segments.csv` that the saved model learned from.
    The card needs no other key of `evaluate.<study>`, so that changing one does not train the model again.
    """
    card, predictions = read_json(folder / "model.json"), predictions[predictions["model"] == headline]
    # These are the scores that `evaluate` will read, so the card and the metrics agree to the last digit.
    by_protocol = _score_protocols(predictions.round(6), card, unit)
    strictest = next(iter(by_protocol), None)
    rare = [] if strictest is None else by_protocol[strictest].per_class.query("too_few_patients == 1")["label"]
    page = render(
        "evaluation/card/model_card.md",
        card=card,
        headline=headline,
        unit=unit,
        join_words=join_words,
        targets=targets_of(card),
        kind_of_score=kind_of_score(predictions),
        databases=list(np.unique(training_rows["database"])),
        sizes=_sizes(training_rows),
        training_classes=_training_classes(training_rows, card),
        protocols=list(by_protocol),
        overall_scores=_overall_scores(by_protocol, unit),
        class_scores=None if strictest is None else _class_scores(by_protocol[strictest]),
        rare_classes=list(rare),
        min_patients=MIN_PATIENTS_FOR_INTERVAL,
    )
    (folder / MODEL_CARD).write_bytes(page)

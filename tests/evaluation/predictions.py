"""Made-up predictions, and a project in which the `evaluate` stage has scored them."""

import contextlib
import json

import numpy as np
import pandas as pd

from ecglens.core.files import write_table
from ecglens.core.labels import join_labels
from stages import evaluate

CLASSES = ["NORM", "MI", "CD"]
THRESHOLDS = np.array([0.53, 0.47, 0.61])


def score_matrix(table):
    return table[[f"score_{name}" for name in CLASSES]].to_numpy()


def make_predictions(n_records=80, per_record=2, multi_label=True, skill=0.2, model="m", protocol="patient"):
    """Two records per patient. The scores are multiples of 1/16, so that many are tied."""
    rng = np.random.default_rng(0)
    truth = rng.random((n_records, 3)) < 0.35 if multi_label else np.eye(3, dtype=bool)[rng.integers(3, size=n_records)]
    records = np.repeat(np.arange(n_records), per_record)
    truth = truth[records]
    scores = np.round(16 * np.clip(0.4 + skill * truth + rng.normal(0, 0.2, truth.shape), 0, 1)) / 16
    predicted = scores >= THRESHOLDS if multi_label else np.eye(3, dtype=bool)[scores.argmax(axis=1)]
    table = pd.DataFrame({"protocol": protocol, "model": model, "database": "db", "record": [f"r{n}" for n in records]})
    table = table.assign(patient=[f"db/p{n // 2}" for n in records], sample=range(len(records)), rhythm="N", noisy=0)
    table = table.assign(label=join_labels(truth, CLASSES), predicted=join_labels(predicted, CLASSES))
    table[[f"score_{name}" for name in CLASSES]] = scores
    if multi_label:
        table[[f"threshold_{name}" for name in CLASSES]] = THRESHOLDS
    return table


def binary_predictions(n_records=300, model="m", protocol="patient", seed=0):
    """One segment per patient, whose label is drawn with the probability that the model gives."""
    rng = np.random.default_rng(seed)
    scores, names = rng.beta(0.7, 1.2, n_records), [f"r{n}" for n in range(n_records)]
    table = pd.DataFrame({"protocol": protocol, "model": model, "database": "db", "record": names, "patient": names})
    table["label"] = np.where(rng.random(n_records) < scores, "AF", "N")
    table["predicted"] = np.where(scores > 0.5, "AF", "N")
    return table.assign(sample=0, score_AF=scores, score_N=1 - scores, kind_of_score="calibrated")


def run_evaluate(project, study, predictions, simulated=False, **params):
    """Add the study to the project's params.yaml, and run its `evaluate` stage."""
    path = project / "params.yaml"
    tree = json.loads(path.read_text()) if path.exists() else {"seed": 0, "evaluate": {}}
    tree["evaluate"][study] = {"headline": "m"} | params
    path.write_text(json.dumps(tree))
    segments = project / "data/segments" / study
    for folder in (segments, project / "data/predictions"):
        folder.mkdir(parents=True, exist_ok=True)
    multi_label = any(predictions["label"].str.contains(";"))
    recipe = {"simulated": simulated, "multi_label": multi_label, "segment": {"length": 100, "rate": 10}}
    (segments / "recipe.json").write_text(json.dumps(recipe))
    (segments / "counts.csv").write_text("database,record,label,outcome,segments\n")
    write_table(project / f"data/predictions/{study}.csv", predictions)
    with contextlib.chdir(project):
        evaluate.main(study)

"""Break the headline model's scores down by record, database, noise and rhythm, and compare it with its controls.

Most functions take `counts`, a table from `metrics.count_outcomes`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval
from ecglens.evaluation.scores.metrics import LabelScheme

NAME_ALONE = "the database's name alone"
# The feature sets that entropy selection is compared with, as patterns of the first part of a model's name.
_CONTROLS = {"all columns": "fused", "the lowest entropy": "control_lowest", "random columns": r"control_random_\d+"}


def _score_subset(counts: pd.DataFrame, scheme: LabelScheme) -> dict[str, float]:
    by_patient = metrics.outcomes_by_patient(counts, scheme)
    return metrics.subset_columns(by_patient, metrics.estimate_measures(by_patient, scheme), scheme)


def per_record(counts: pd.DataFrame, scheme: LabelScheme) -> pd.DataFrame:
    """Count each record's true positives, false negatives and false positives for every class."""
    groups = counts.groupby(["protocol", "database", "record"])
    outcomes = metrics.outcomes_by_group(counts, groups.ngroup().to_numpy(), groups.ngroups, scheme)
    columns = {"segments": outcomes.total.astype(int), "accuracy": outcomes.correct / outcomes.total}
    for column, name in enumerate(scheme.classes):
        true_positives = outcomes.true_positives[:, column]
        columns[f"{name}_true"] = true_positives.astype(int)
        columns[f"{name}_missed"] = (outcomes.support[:, column] - true_positives).astype(int)
        columns[f"{name}_false"] = (outcomes.predicted[:, column] - true_positives).astype(int)
    return pd.DataFrame(columns, groups.size().index).reset_index()


def per_database(counts: pd.DataFrame, scheme: LabelScheme) -> pd.DataFrame:
    """Score each database, and a baseline that predicts the most common label of each row's database."""
    rows = []
    for protocol, own in counts.groupby("protocol"):
        subsets = dict(list(own.groupby("database")))
        learned = own[scheme.targets.can_train(scheme.membership(own["label"]))]
        most_common = learned.groupby(["database", "label"])["count"].sum().unstack(fill_value=0).idxmax(axis=1)
        subsets[NAME_ALONE] = own.assign(predicted=own["database"].map(most_common).fillna(scheme.classes[0]))
        for name, subset in subsets.items():
            rows.append({"protocol": protocol, "database": name, **_score_subset(subset, scheme)})
    return pd.DataFrame(rows)


def per_noise(counts: pd.DataFrame, scheme: LabelScheme) -> pd.DataFrame:
    """Score the rows with and without noise. The column `noisy` is 1 where the database's annotators marked noise."""
    rows = []
    for protocol, own in counts.groupby("protocol"):
        subsets = {"all": own, "without noise": own[own["noisy"] == 0], "noise alone": own[own["noisy"] == 1]}
        for name, subset in subsets.items():
            if len(subset):
                rows.append({"protocol": protocol, "stretches": name, **_score_subset(subset, scheme)})
    return pd.DataFrame(rows)


def per_rhythm(predictions: pd.DataFrame, rhythm_groups: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Return the share of correct predictions for each label within each group of rhythms."""
    group_of = {rhythm: group for group, rhythms in rhythm_groups.items() for rhythm in rhythms}
    predictions = predictions.assign(
        rhythm=predictions["rhythm"].map(group_of).fillna("other"),
        right=predictions["label"] == predictions["predicted"],
    )
    rows = []
    for (protocol, label, rhythm), own in predictions.groupby(["protocol", "label", "rhythm"]):
        by_patient = own.groupby("patient")["right"].agg(["sum", "size"]).to_numpy(float)
        n_right, n_rows = bootstrap_counts(by_patient).T
        low, high = interval(n_right / n_rows)
        rows.append([protocol, label, rhythm, len(by_patient), len(own), own["right"].mean(), low, high])
    columns = ["protocol", "label", "rhythm", "patients", "segments", "right", "right_low", "right_high"]
    return pd.DataFrame(rows, columns=columns)


def against_controls(counts: pd.DataFrame, headline: str, scheme: LabelScheme) -> pd.DataFrame:
    """Return the headline model's gain in accuracy over the same classifier on other features, paired by patient."""
    rows, classifier = [], headline.partition("/")[2]
    for protocol, own in counts.groupby("protocol"):
        accuracies = pd.DataFrame()  # The first row is of all patients, and each further row of one resample.
        for model, model_counts in own[own["model"].str.endswith(f"/{classifier}")].groupby("model"):
            accuracy = metrics.estimate_measures(metrics.outcomes_by_patient(model_counts, scheme), scheme)["accuracy"]
            accuracies[str(model)] = np.append(accuracy.value, accuracy.resamples)
        for name, pattern in _CONTROLS.items():
            controls = accuracies.filter(regex=f"^{pattern}/")
            if n_controls := len(controls.columns):
                gains = (accuracies[headline] - controls.mean(axis=1)).to_numpy()
                rows.append([protocol, name, n_controls, controls.iloc[0].mean(), gains[0], *interval(gains[1:])])
    return pd.DataFrame(rows, columns=["protocol", "against", "draws", "accuracy", "gain", "gain_low", "gain_high"])

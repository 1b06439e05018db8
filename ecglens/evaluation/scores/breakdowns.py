"""What stands behind a study's headline: its databases, its noisy stretches, and the controls of its selection."""

import numpy as np
import pandas as pd

from ecglens.evaluation.scores import metrics

NAME_ALONE = "the database's name alone"


def _scored(counts: pd.DataFrame, classes: list[str], positive: int | None) -> dict[str, float]:
    """A score that needs a class which these rows lack is empty, and not 0 or 1."""
    by_patient = metrics.confusion_by(counts, "patient", classes)
    scores = metrics.score_with_intervals(by_patient, positive)
    unknown = tuple(key for key, can in metrics.can_score(by_patient.sum(axis=0), positive).items() if not can)
    scores |= {key: np.nan for key in scores if key.startswith(unknown)}
    return {"segments": int(by_patient.sum()), "patients": len(by_patient), **scores}


def per_database(counts: pd.DataFrame, classes: list[str], positive: int | None) -> pd.DataFrame:
    """And a baseline that calls every segment by the commonest label of its database."""
    rows = []
    for protocol, own in counts.groupby("protocol"):
        parts = dict(list(own.groupby("database")))
        learned = own[own["label"].isin(classes)]
        commonest = learned.groupby(["database", "label"])["count"].sum().unstack(fill_value=0).idxmax(axis=1)
        parts[NAME_ALONE] = own.assign(predicted=own["database"].map(commonest).fillna(classes[0]))
        rows += [
            {"protocol": protocol, "database": name, **_scored(part, classes, positive)} for name, part in parts.items()
        ]
    return pd.DataFrame(rows)


def per_noise(counts: pd.DataFrame, classes: list[str], positive: int | None) -> pd.DataFrame:
    """`counts` has the column `noisy`, which is 1 where the annotators marked noise."""
    return pd.DataFrame(
        {"protocol": protocol, "stretches": name, **_scored(part, classes, positive)}
        for protocol, own in counts.groupby("protocol")
        for name, part in (
            ("all", own),
            ("without noise", own[own["noisy"] == 0]),
            ("noise alone", own[own["noisy"] == 1]),
        )
        if len(part)
    )


def against_controls(counts: pd.DataFrame, headline: str, classes: list[str]) -> pd.DataFrame:
    """The headline's accuracy less that of its classifier on other columns, paired by patient."""
    rivals = {"all columns": "fused", "the lowest entropy": "control_lowest", "random columns": r"control_random_\d+"}
    rows, classifier = [], headline.partition("/")[2]
    for protocol, own in counts.groupby("protocol"):
        accuracies = {}
        for model, part in own[own["model"].str.endswith(f"/{classifier}")].groupby("model"):
            by_patient = metrics.confusion_by(part, "patient", classes)
            pooled_and_drawn = np.concatenate([by_patient.sum(axis=0)[None], metrics.bootstrap_counts(by_patient)])
            accuracies[str(model)] = metrics.summarise(pooled_and_drawn, None)["accuracy"]
        table = pd.DataFrame(accuracies)
        for name, pattern in rivals.items():
            if len((draws := table.filter(regex=f"^{pattern}/")).columns):
                gains = (table[headline] - draws.mean(axis=1)).to_numpy()
                rows.append(
                    [protocol, name, draws.shape[1], draws.iloc[0].mean(), gains[0], *metrics.interval(gains[1:])]
                )
    return pd.DataFrame(rows, columns=["protocol", "against", "draws", "accuracy", "gain", "gain_low", "gain_high"])

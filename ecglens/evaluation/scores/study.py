"""From a study's predictions to its tables, and the `evaluate` section."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.params import ParamsSection
from ecglens.datasets.catalogue import selects
from ecglens.evaluation.scores import metrics
from ecglens.evaluation.scores.breakdowns import against_controls, per_database, per_noise
from ecglens.evaluation.scores.episodes import score_episodes

CONTRACT_KEYS = (*metrics.MEASURES, "f1_low", "f1_high")
_FALSE_RATES = np.linspace(0, 1, 51) ** 3  # dense near 0, where the curves differ


class EvaluateParams(ParamsSection):
    headline: str
    positive: str | None = None
    excused: dict[str, list[str]] = {}
    rhythms: dict[str, list[str]] = {}
    without: list[str] = []
    episodes: bool = False


class Evaluation:
    """The tables of one study. All but `models`, `classes` and `sweep` are of the headline model."""

    def __init__(self, predictions: pd.DataFrame, params: EvaluateParams, name: str) -> None:
        self.params = params
        self.classes = [column.removeprefix("score_") for column in predictions if column.startswith("score_")]
        if params.headline not in set(predictions["model"]):
            raise EcglensError(
                f"{name}.headline: {params.headline!r} is not one of {', '.join(predictions['model'].unique())}"
            )
        if params.positive not in (self.classes if len(self.classes) == 2 else [None]):
            raise EcglensError(
                f"{name}.positive must name the abnormal class where there are two, and be left out where there are "
                f"more. The classes are {', '.join(self.classes)}"
            )
        if params.episodes and params.positive is None:
            raise EcglensError(f"{name}.episodes needs a study of two classes")
        self.positive = None if params.positive is None else self.classes.index(params.positive)
        self.headline = predictions[predictions["model"] == params.headline]
        by = ["protocol", "model", "database", "record", "patient"]
        self.counts = metrics.without_excused(metrics.count_outcomes(predictions, by), params.excused)
        self.own = self.counts[self.counts["model"] == params.headline]
        self.protocols = list(self.headline["protocol"].unique())

    def _by_patient(self, counts: pd.DataFrame) -> np.ndarray:
        return metrics.confusion_by(counts, "patient", self.classes)

    def models(self) -> pd.DataFrame:
        rows = [
            {
                "protocol": protocol,
                "model": model,
                **metrics.score_with_intervals(self._by_patient(counts), self.positive),
            }
            for (protocol, model), counts in self.counts.groupby(["protocol", "model"])
        ]
        table = pd.DataFrame(rows)
        table.insert(7, "fnr", 1 - table["sensitivity"])
        return table

    def contract(self, models: pd.DataFrame) -> dict[str, dict[str, float]]:
        own = models[models["model"] == self.params.headline].set_index("protocol")
        listed = [protocol for protocol in ("random", "patient") if protocol in own.index]
        return {
            protocol: {key: round(float(own.loc[protocol, key]), 6) for key in CONTRACT_KEYS} for protocol in listed
        }

    def _class_rows(self, counts: pd.DataFrame) -> pd.DataFrame:
        by_patient = self._by_patient(counts)
        table = pd.DataFrame({"label": self.classes, **metrics.class_scores(by_patient.sum(axis=0))})
        table.insert(1, "patients", (by_patient.sum(axis=2)[:, :-1] > 0).sum(axis=0))
        drawn = metrics.class_scores(metrics.bootstrap_counts(by_patient))
        for key in ("sensitivity", "precision", "f1"):
            ends = [metrics.interval(v, n > 0) for v, n in zip(drawn[key].T, drawn["segments"].T, strict=True)]
            table[[f"{key}_low", f"{key}_high"]] = ends
        return table.astype({"segments": int})

    def per_class(self) -> pd.DataFrame:
        """Also without each selector of `without`, for a class that one patient dominates."""
        tables = []
        for (protocol, model), counts in self.counts.groupby(["protocol", "model"]):
            subsets = {"all": counts}
            for selector in self.params.without:
                named = np.array([selects([selector], *pair) for pair in counts[["database", "record"]].to_numpy()])
                if named.any() and not named.all():
                    subsets[f"without {selector}"] = counts[~named]
            for subset, rows in subsets.items():
                head = pd.DataFrame({"protocol": protocol, "model": model, "records": subset}, range(len(self.classes)))
                tables.append(head.join(self._class_rows(rows)))
        return pd.concat(tables)

    def per_record(self) -> pd.DataFrame:
        rows = []
        for (protocol, database, record), counts in self.own.groupby(["protocol", "database", "record"]):
            confusion = self._by_patient(counts).sum(axis=0)
            hits, support, called = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
            row = {"protocol": protocol, "database": database, "record": record, "segments": int(support.sum())}
            row["accuracy"] = hits[:-1].sum() / support.sum()
            for k, label in enumerate(self.classes):
                row |= {
                    f"{label}_true": int(hits[k]),
                    f"{label}_missed": int(support[k] - hits[k]),
                    f"{label}_false": int(called[k] - hits[k]),
                }
            rows.append(row)
        return pd.DataFrame(rows)

    def per_patient(self) -> pd.DataFrame:
        """What `ecglens compare` resamples."""
        return self.own.groupby(["protocol", "patient", "label", "predicted"])["count"].sum().reset_index()

    def per_rhythm(self) -> pd.DataFrame:
        """The share called rightly, for each class within each group of rhythms."""
        group_of = {rhythm: group for group, rhythms in self.params.rhythms.items() for rhythm in rhythms}
        rows = self.headline.assign(
            rhythm=self.headline["rhythm"].map(group_of).fillna("other"),
            right=self.headline["label"] == self.headline["predicted"],
        )
        table = []
        for (protocol, label, rhythm), group in rows.groupby(["protocol", "label", "rhythm"]):
            tallies = group.groupby("patient")["right"].agg(["sum", "size"]).to_numpy(float)
            drawn = metrics.bootstrap_counts(tallies)
            low, high = metrics.interval(drawn[:, 0] / drawn[:, 1])
            table.append([protocol, label, rhythm, len(tallies), len(group), group["right"].mean(), low, high])
        return pd.DataFrame(
            table, columns=["protocol", "label", "rhythm", "patients", "segments", "right", "right_low", "right_high"]
        )

    def tables(self, window_s: float) -> dict[str, pd.DataFrame]:
        """By file name."""
        models = self.models()
        tables = {
            "models": models,
            "classes": self.per_class(),
            "records": self.per_record(),
            "patients": self.per_patient(),
        }
        kept = models["model"].str.extract(r"^top_(\d+)/", expand=False).dropna().astype(int)
        if len(kept):
            sweep = models.loc[kept.index].assign(features=kept).sort_values(["protocol", "features"])
            tables["sweep"] = sweep[["protocol", "model", "features", *CONTRACT_KEYS, "fnr"]]
        tables["databases"] = per_database(self.own, self.classes, self.positive)
        if "noisy" in self.headline and self.headline["noisy"].any():
            counts = metrics.count_outcomes(self.headline, ["protocol", "patient", "noisy"])
            tables["noise"] = per_noise(
                metrics.without_excused(counts, self.params.excused), self.classes, self.positive
            )
        if models["model"].str.startswith("control_").any():
            tables["selection"] = against_controls(self.counts, self.params.headline, self.classes)
        if self.params.rhythms:
            tables["rhythms"] = self.per_rhythm()
        if self.params.episodes and self.params.positive:
            tables["episodes"] = score_episodes(self.headline, self.params.positive, window_s)
        return tables

    def confusion(self) -> pd.DataFrame:
        """Every cell, with its share of its true class."""
        counts = self.headline.groupby(["protocol", "label"])["predicted"].value_counts().unstack(fill_value=0)
        cells = (
            counts.reindex(columns=pd.Index(self.classes, name="predicted"), fill_value=0)
            .stack()
            .rename("count")
            .reset_index()
        )
        return cells.assign(share=cells["count"] / cells.groupby(["protocol", "label"])["count"].transform("sum"))

    def roc(self) -> pd.DataFrame:
        """Of the positive class, or else the mean over the classes, each against the rest."""
        curves = []
        for protocol, rows in self.headline[self.headline["label"].isin(self.classes)].groupby("protocol"):
            truths = {c: (rows["label"] == c).to_numpy() for c in self.classes if self.params.positive in (None, c)}
            rates = [
                metrics.roc_curve(truth, rows[f"score_{label}"].to_numpy(), _FALSE_RATES)
                for label, truth in truths.items()
                if 0 < truth.sum() < len(truth)
            ]
            sensitivity = np.mean(rates, axis=0) if rates else np.nan
            curves.append(
                pd.DataFrame({"protocol": protocol, "false_positive_rate": _FALSE_RATES, "sensitivity": sensitivity})
            )
        return pd.concat(curves)

    def description(self) -> dict[str, Any]:
        """With a hash of each protocol's test segments, by which two runs are known to be paired."""
        tested = {}
        for protocol in self.protocols:
            rows = self.headline[self.headline["protocol"] == protocol]
            keys = rows[["database", "record", "patient", "sample", "label"]].sort_values(
                ["database", "record", "sample", "label"]
            )
            tested[protocol] = {
                "segments": len(rows),
                "patients": rows["patient"].nunique(),
                "sha256": hashlib.sha256(keys.to_csv(index=False, lineterminator="\n").encode()).hexdigest(),
            }
        return {
            "headline": self.params.headline,
            "classes": self.classes,
            "positive": self.params.positive,
            "tested": tested,
            "computed_in": self.headline["computed_in"].iloc[0] if "computed_in" in self.headline else None,
        }

"""Turn a study's predictions into the tables of `metrics/<study>/`, as the `evaluate` section of params.yaml asks."""

import hashlib
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.params import ParamsSection
from ecglens.datasets.catalogue import selects
from ecglens.evaluation.scores import breakdowns, metrics
from ecglens.evaluation.scores.bootstrap import interval
from ecglens.evaluation.scores.episodes import score_episodes
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.ranking import ScoredRows, auroc_pseudo_values, score_ranking
from ecglens.evaluation.scores.records import average_by_record

SUMMARY_KEYS = (*metrics.MEASURES, "f1_low", "f1_high", "auroc")  # the keys of metrics/<study>.json


class EvaluateParams(ParamsSection):
    """The section `evaluate.<study>` of params.yaml.

    `headline` is the model that is saved and whose scores stand for the study. `excused` lists, by true label, the
    predictions that count as neither right nor wrong. `without` names records for an extra table that leaves them out.
    """

    headline: str
    positive: str | None = None
    unit: Literal["segment", "record"] = "segment"
    excused: dict[str, list[str]] = {}
    rhythms: dict[str, list[str]] = {}
    without: list[str] = []
    episodes: bool = False


def _check_params(params: EvaluateParams, scheme: LabelScheme, models: list[str], section: str) -> None:
    if params.headline not in models:
        raise EcglensError(f"{section}.headline: {params.headline!r} is not one of {', '.join(models)}")
    if scheme.multi_label:
        for key in ("positive", "excused", "episodes"):
            if getattr(params, key):
                raise EcglensError(f"{section}.{key} does not apply to a multi-label study. Remove it")
    elif params.positive not in (scheme.classes if len(scheme.classes) == 2 else [None]):
        raise EcglensError(
            f"{section}.positive must name the abnormal class in a study of two classes, and be left out in a study "
            f"of more. The classes are {', '.join(scheme.classes)}"
        )
    if params.episodes and params.positive is None:
        raise EcglensError(f"{section}.episodes needs a study of two classes")
    if params.episodes and params.unit == "record":
        raise EcglensError(f"{section}.episodes joins segments into episodes, so it needs `unit: segment`")


class Evaluation:
    """The scores of one study. All tables but `models`, `classes` and `sweep` describe the headline model alone.

    `section` is the name of the parameters, for error messages. With `unit: record`, every count is one of records,
    also in the columns named `segments`.
    """

    def __init__(self, predictions: pd.DataFrame, params: EvaluateParams, section: str) -> None:
        classes = [column.removeprefix("score_") for column in predictions.columns if column.startswith("score_")]
        is_multi_label = any(column.startswith("threshold_") for column in predictions.columns)
        self.params = params
        self.scheme = LabelScheme(classes, params.positive, is_multi_label)
        _check_params(params, self.scheme, list(predictions["model"].unique()), section)
        self._headline_segments = predictions[predictions["model"] == params.headline]
        if params.unit == "record":
            predictions = average_by_record(predictions, self.scheme, section)
        self._predictions = predictions
        self.headline = predictions[predictions["model"] == params.headline]
        counts = metrics.count_outcomes(predictions, ["protocol", "model", "database", "record", "patient"])
        self._counts = metrics.without_excused(counts, params.excused)
        self._headline_counts = self._counts[self._counts["model"] == params.headline]

    @cached_property
    def _rankings(self) -> dict[Any, tuple[dict[str, float], pd.DataFrame]]:
        """AUROC and average precision by protocol and model. Only the headline gets intervals, which are slow."""
        return {
            (protocol, model): score_ranking(
                ScoredRows.from_predictions(rows, self.scheme),
                self.scheme,
                with_intervals=model == self.params.headline,
            )
            for (protocol, model), rows in self._predictions.groupby(["protocol", "model"])
        }

    def per_model(self) -> pd.DataFrame:
        """Return every metric of every model, with a row per protocol and model."""
        rows = []
        for (protocol, model), counts in self._counts.groupby(["protocol", "model"]):
            scores = metrics.score_with_intervals(metrics.outcomes_by_patient(counts, self.scheme), self.scheme)
            ranking_scores, _ = self._rankings[protocol, model]
            rows.append({"protocol": protocol, "model": model, **scores, **ranking_scores})
        table = pd.DataFrame(rows)
        table.insert(list(table.columns).index("f1") + 1, "fnr", 1 - table["sensitivity"])
        return table

    def summary(self, per_model: pd.DataFrame) -> dict[str, dict[str, float | None]]:
        """Return the content of `metrics/<study>.json`. AUROC is None if the test rows hold only one class."""
        keys = [*SUMMARY_KEYS, "average_precision"] if self.scheme.multi_label else list(SUMMARY_KEYS)
        headline = per_model[per_model["model"] == self.params.headline].set_index("protocol")[keys].to_dict("index")
        return {
            protocol: {key: None if np.isnan(value := headline[protocol][key]) else round(value, 6) for key in keys}
            for protocol in ("random", "patient")
            if protocol in headline
        }

    def _score_classes(self, counts: pd.DataFrame) -> pd.DataFrame:
        by_patient = metrics.outcomes_by_patient(counts, self.scheme)
        pooled, resamples = by_patient.pooled(), by_patient.resampled()
        sizes = {"patients": (by_patient.support > 0).sum(axis=0), "segments": pooled.support.astype(int)}
        table = pd.DataFrame({"label": self.scheme.classes, **sizes, **metrics.class_scores(pooled)})
        resampled_scores = metrics.class_scores(resamples)
        for measure in ("sensitivity", "precision", "f1"):
            table[[f"{measure}_low", f"{measure}_high"]] = [
                interval(values, is_valid=support > 0)
                for values, support in zip(resampled_scores[measure].T, resamples.support.T, strict=True)
            ]
        return table

    def per_class(self) -> pd.DataFrame:
        """Score each class of each model, on all records and again without each selector of `without`."""
        tables = []
        for (protocol, model), counts in self._counts.groupby(["protocol", "model"]):
            _, ranking_scores = self._rankings[protocol, model]
            subsets = {"all": self._score_classes(counts).join(ranking_scores)}
            for selector in self.params.without:
                records = counts[["database", "record"]].to_numpy()
                is_named = np.array([selects([selector], database, record) for database, record in records])
                if is_named.any() and not is_named.all():
                    subsets[f"without {selector}"] = self._score_classes(counts[~is_named])
            for name, table in subsets.items():
                keys = pd.DataFrame({"protocol": protocol, "model": model, "records": name}, table.index)
                tables.append(keys.join(table))
        return pd.concat(tables)

    def per_patient(self) -> pd.DataFrame:
        """Count each patient's pairs of true and predicted label. `ecglens compare` resamples this table."""
        return self._headline_counts.groupby(["protocol", "patient", "label", "predicted"])["count"].sum().reset_index()

    def auroc_per_patient(self) -> pd.DataFrame:
        """Return each patient's AUROC pseudo-value, from which `ecglens compare` gets an interval for AUROC."""
        values = {
            protocol: auroc_pseudo_values(ScoredRows.from_predictions(rows, self.scheme))
            for protocol, rows in self.headline.groupby("protocol")
        }
        return pd.concat(values, names=["protocol", "patient"]).rename("pseudo_value").reset_index()

    def tables(self, window_s: float) -> dict[str, pd.DataFrame]:
        """Return all tables that apply to the study, by file name. `window_s` is the length of a segment."""
        models = self.per_model()
        tables = {
            "models": models,
            "classes": self.per_class(),
            "records": breakdowns.per_record(self._headline_counts, self.scheme),
            "patients": self.per_patient(),
            "auroc": self.auroc_per_patient(),
            "databases": breakdowns.per_database(self._headline_counts, self.scheme),
        }
        n_features = models["model"].str.extract(r"^top_(\d+)/", expand=False).dropna().astype(int)
        if len(n_features):
            sweep = models.loc[n_features.index].assign(features=n_features).sort_values(["protocol", "features"])
            columns = [*metrics.MEASURES, "f1_low", "f1_high", "fnr", "auroc", "average_precision"]
            tables["sweep"] = sweep[["protocol", "model", "features", *columns]]
        if "noisy" in self.headline and self.headline["noisy"].any():
            counts = metrics.count_outcomes(self.headline, ["protocol", "patient", "noisy"])
            tables["noise"] = breakdowns.per_noise(metrics.without_excused(counts, self.params.excused), self.scheme)
        if models["model"].str.startswith("control_").any():
            tables["selection"] = breakdowns.against_controls(self._counts, self.params.headline, self.scheme)
        if self.params.rhythms:
            tables["rhythms"] = breakdowns.per_rhythm(self.headline, self.params.rhythms)
        if self.params.episodes and self.params.positive:
            tables["episodes"] = score_episodes(self.headline, self.params.positive, window_s)
        return tables

    def description(self) -> dict[str, Any]:
        """Describe the study for `study.json`. Two runs are paired if the hashes of their test rows are equal."""
        tested, segments = {}, self._headline_segments
        for protocol, rows in self.headline.groupby("protocol", sort=False):
            keys = rows[["database", "record", "patient", "sample", "label"]]
            keys = keys.sort_values(["database", "record", "sample", "label"])
            tested[protocol] = {
                "segments": int((segments["protocol"] == protocol).sum()),
                "records": rows.groupby(["database", "record"]).ngroups,
                "patients": rows["patient"].nunique(),
                "sha256": hashlib.sha256(keys.to_csv(index=False, lineterminator="\n").encode()).hexdigest(),
            }
        return {
            "headline": self.params.headline,
            "classes": self.scheme.classes,
            "positive": self.params.positive,
            "multi_label": self.scheme.multi_label,
            "unit": self.params.unit,
            "tested": tested,
            "computed_in": segments["computed_in"].iloc[0] if "computed_in" in segments else None,
        }

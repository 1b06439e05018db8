"""Turn a study's predictions into the tables of `metrics/<study>/`, as the `evaluate` section of params.yaml asks."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.labels import SEPARATOR
from ecglens.core.targets import MultiLabel, SingleLabel, Targets
from ecglens.datasets.catalogue import selects
from ecglens.evaluation.scores import breakdowns, metrics
from ecglens.evaluation.scores.covariates import covariates_of, subgroups
from ecglens.evaluation.scores.episodes import score_episodes
from ecglens.evaluation.scores.estimates import as_columns
from ecglens.evaluation.scores.metrics import LabelScheme
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.predictions import ScoredPredictions
from ecglens.evaluation.scores.probabilities import PROBABILITY_MEASURES, kind_of_score
from ecglens.evaluation.scores.ranking import RANKING_MEASURES, auroc_pseudo_values
from ecglens.evaluation.scores.units import average_by_unit

_SUMMARY_KEYS = (*metrics.MEASURES, "f1_low", "f1_high")  # the first keys of every metrics/<study>.json
_SUMMARY_PROTOCOLS = ("random", "patient", "validation", "external")
_WITHOUT_INTERVAL = ["calibration_error_low", "calibration_error_high"]


class Evaluation:
    """The scores of one study. Unless a table has the column `model`, it describes the headline model.

    `section` is the name of the parameters, for error messages. The classes are those that have a column of scores,
    and `kind` is their kind. Every count is one of the `unit` that is scored, also in the columns named `segments`.
    """

    def __init__(
        self, predictions: pd.DataFrame, params: EvaluateParams, section: str, kind: type[Targets] = SingleLabel
    ) -> None:
        classes = [column.removeprefix("score_") for column in predictions.columns if column.startswith("score_")]
        targets = kind(tuple(classes))
        if faults := list(params.faults(targets, list(predictions["model"].unique()), section)):
            raise EcglensError(str(faults[0]))
        self.params, self.scheme = params, LabelScheme(targets, params.positive)
        self._segments = predictions
        self.headline_segments = predictions[predictions["model"] == params.headline]
        self._units = average_by_unit(predictions, targets, params.unit, section)
        self.headline = self._units[self._units["model"] == params.headline]
        self._scored: dict[Any, ScoredPredictions] = {
            (protocol, model): self.score(rows, rank_intervals=model in (params.headline, params.baseline))
            for (protocol, model), rows in self._units.groupby(["protocol", "model"])
        }
        self.headline_by_protocol = {
            protocol: scored for (protocol, model), scored in self._scored.items() if model == params.headline
        }

    def score(self, rows: pd.DataFrame, *, rank_intervals: bool = True) -> ScoredPredictions:
        """Score some of one model's rows by the study's rules."""
        return ScoredPredictions(rows, self.scheme, self.params.excused, rank_intervals=rank_intervals)

    def _count(self, rows: pd.DataFrame, *by: str) -> pd.DataFrame:
        return metrics.without_excused(metrics.count_outcomes(rows, ["protocol", *by]), self.params.excused)

    def per_model(self) -> pd.DataFrame:
        """Return every metric of every model, with a row per protocol and model."""
        table = pd.DataFrame(
            {"protocol": protocol, "model": model, **as_columns(scored.estimates)}
            for (protocol, model), scored in self._scored.items()
        )
        table.insert(list(table.columns).index("f1") + 1, "fnr", 1 - table["sensitivity"])
        return table.drop(columns=_WITHOUT_INTERVAL, errors="ignore")

    @cached_property
    def _class_groups(self) -> list[dict[str, Any]]:
        return [
            {"protocol": protocol, "model": model, "group": name, **scored.of_class_group(group)}
            for (protocol, model), scored in self._scored.items()
            for name, group in self.params.class_groups.items()
        ]

    def per_class_group(self) -> pd.DataFrame:
        """Return each model's macro AUROC and average precision over each of the `class_groups`."""
        return pd.DataFrame(self._class_groups)

    def summary(self) -> dict[str, dict[str, float | None]]:
        """Return the content of `metrics/<study>.json`. A score that the test rows leave undefined is None."""
        keys = [*_SUMMARY_KEYS, *self.scheme.targets.ranking_measures, *PROBABILITY_MEASURES]
        summary = {}
        for protocol in _SUMMARY_PROTOCOLS:
            if protocol in self.headline_by_protocol:
                scores = as_columns(self.headline_by_protocol[protocol].estimates)
                shown = {key: scores[key] for key in keys if key in scores}
                for row in self._class_groups:
                    if (row["protocol"], row["model"]) == (protocol, self.params.headline):
                        shown[f"auroc_{row['group']}"] = row["auroc"]
                summary[protocol] = {key: None if np.isnan(value) else round(value, 6) for key, value in shown.items()}
        return summary

    def per_class(self) -> pd.DataFrame:
        """Score each class of each model, on all records and again without each selector of `without`."""
        tables = []
        for (protocol, model), scored in self._scored.items():
            subsets = {"all": scored}
            for selector in self.params.without:
                records = scored.rows.groupby(["database", "record"], sort=False)
                is_record_named = np.array([selects([selector], *key) for key in records.size().index])
                is_named = is_record_named[records.ngroup()]
                if is_named.any() and not is_named.all():
                    subsets[f"without {selector}"] = self.score(scored.rows[~is_named], rank_intervals=False)
            for name, subset in subsets.items():
                table = subset.per_class
                keys = pd.DataFrame({"protocol": protocol, "model": model, "records": name}, table.index)
                tables.append(keys.join(table))
        return pd.concat(tables)

    def per_subgroup(self, covariates: pd.DataFrame | None) -> pd.DataFrame:
        """Score each subgroup of each covariate. `covariates` has a row per `database` and `record`."""
        tested, rows = self.headline.reset_index(drop=True), []
        for covariate, values in covariates_of(tested, covariates).items():
            for (protocol, group), own in tested.groupby([tested["protocol"], subgroups(values).rename("group")]):
                keys = {"protocol": protocol, "covariate": covariate, "group": group}
                rows.append(keys | self.score(own).as_subset())
        return pd.DataFrame(rows).drop(columns=_WITHOUT_INTERVAL, errors="ignore")

    def against_baseline(self) -> pd.DataFrame:
        """Return the headline model's paired difference from the baseline, with a row per protocol and metric."""
        rows = []
        for protocol, scored in self.headline_by_protocol.items():
            if (baseline := self._scored.get((protocol, self.params.baseline))) is None:
                continue
            for measure in (*metrics.MEASURES, *RANKING_MEASURES, "brier"):
                if measure in scored.estimates and measure in baseline.estimates:
                    ours, theirs = scored.estimates[measure], baseline.estimates[measure]
                    if np.isfinite(ours.value - theirs.value):
                        scores = {"measure": measure, "headline": ours.value, "baseline": theirs.value}
                        rows.append({"protocol": protocol, **scores, **as_columns({"difference": ours.minus(theirs)})})
        return pd.DataFrame(rows)

    def at_operating_point(self, operating_point: Mapping[str, Any]) -> pd.DataFrame:
        """Return what each class with a threshold achieved on the test rows, beside the metric that was asked for."""
        measure = "sensitivity" if operating_point.get("sensitivity") else "specificity"
        achieved = [f"{name}{end}" for name in ("sensitivity", "specificity") for end in ("", "_low", "_high")]
        rows = []
        for protocol, scored in self.headline_by_protocol.items():
            for of_class in scored.per_class.to_dict("records"):
                thresholds = scored.rows.get(f"threshold_{of_class['label']}")
                is_asked = operating_point.get("class") in (None, of_class["label"])
                if is_asked and thresholds is not None and thresholds.notna().any() and of_class["segments"]:
                    row = {"protocol": protocol, "label": of_class["label"], "measure": measure}
                    row["asked"] = operating_point[measure]
                    row |= {key: of_class[key] for key in achieved}
                    rows.append(row | {"lowest_threshold": thresholds.min(), "highest_threshold": thresholds.max()})
        return pd.DataFrame(rows)

    def tuned_choices(self) -> pd.DataFrame:
        """Return the options that tuning chose, as JSON, with a row per protocol, model, fold and option."""
        if "tuned" not in self._segments:
            return pd.DataFrame()
        folds = self._segments[["protocol", "model", "fold", "tuned"]].dropna().drop_duplicates()
        return pd.DataFrame(
            {"protocol": protocol, "model": model, "fold": fold, "option": option, "chosen": json.dumps(chosen)}
            for protocol, model, fold, tuned in folds.to_numpy()
            for option, chosen in json.loads(tuned or "{}").items()
        )

    def auroc_per_patient(self) -> pd.DataFrame:
        """Return each patient's AUROC pseudo-value, from which `ecglens compare` gets an interval for AUROC."""
        values = {protocol: auroc_pseudo_values(own.ranked) for protocol, own in self.headline_by_protocol.items()}
        return pd.concat(values, names=["protocol", "patient"]).rename("pseudo_value").reset_index()

    def tables(self, window_s: float) -> dict[str, pd.DataFrame]:
        """Return all tables that apply to the study, by file name. `window_s` is the length of a segment."""
        models, counts = self.per_model(), self._count(self.headline, "database", "record", "patient")
        tables = {
            "models": models,
            "classes": self.per_class(),
            "class_groups": self.per_class_group(),
            "records": breakdowns.per_record(counts, self.scheme),
            "patients": self._count(self.headline, "patient"),  # `ecglens compare` resamples this table.
            "auroc": self.auroc_per_patient(),
            "databases": breakdowns.per_database(counts, self.scheme),
            "baseline": self.against_baseline(),
            "tuning": self.tuned_choices(),
        }
        n_features = models["model"].str.extract(r"^top_(\d+)/", expand=False).dropna().astype(int)
        if len(n_features):
            sweep = models.loc[n_features.index].assign(features=n_features).sort_values(["protocol", "features"])
            columns = [*metrics.MEASURES, "f1_low", "f1_high", "fnr", "auroc", "average_precision"]
            tables["sweep"] = sweep[["protocol", "model", "features", *columns]]
        if "noisy" in self.headline and self.headline["noisy"].any():
            tables["noise"] = breakdowns.per_noise(self._count(self.headline, "patient", "noisy"), self.scheme)
        if models["model"].str.startswith("control_").any():
            all_counts = self._count(self._units, "model", "patient")
            tables["selection"] = breakdowns.against_controls(all_counts, self.params.headline, self.scheme)
        if self.params.rhythms:
            tables["rhythms"] = breakdowns.per_rhythm(self.headline, self.params.rhythms)
        if self.params.episodes and self.params.positive:
            tables["episodes"] = score_episodes(self.headline, self.params.positive, window_s)
        return {name: table for name, table in tables.items() if len(table)}

    def description(self) -> dict[str, Any]:
        """Describe the study for `study.json`. Two runs are paired if the hashes of their test rows are equal."""
        tested, segments = {}, self.headline_segments
        for protocol, rows in self.headline.groupby("protocol", sort=False):
            keys = rows[["database", "record", "patient", "sample", "label"]]
            keys = keys.sort_values(["database", "record", "sample", "label"])
            own_segments = segments[segments["protocol"] == protocol]
            tested[protocol] = {
                "segments": len(own_segments),
                "records": own_segments.groupby(["database", "record"]).ngroups,
                "patients": rows["patient"].nunique(),
                "folds": own_segments["fold"].nunique() if "fold" in own_segments else None,
                "sha256": hashlib.sha256(keys.to_csv(index=False, lineterminator="\n").encode()).hexdigest(),
            }
        return {
            "headline": self.params.headline,
            "baseline": self.params.baseline,
            "classes": self.scheme.classes,
            "positive": self.params.positive,
            "multi_label": isinstance(self.scheme.targets, MultiLabel),
            "unit": self.params.unit,
            "tested": tested,
            "computed_in": segments["computed_in"].iloc[0] if "computed_in" in segments else None,
            "kind_of_score": kind_of_score(segments),
            "calibration_fallback": self._classes_that_fell_back(),
        }

    def _classes_that_fell_back(self) -> list[str]:
        """Return the classes that were too small to calibrate in any fold."""
        cells = self.headline_segments.get("calibration_fallback", pd.Series()).dropna().unique()
        # A single-label class may itself contain the separator, so the cells are searched and not split.
        texts = [f"{SEPARATOR}{cell}{SEPARATOR}" for cell in cells]
        return [name for name in self.scheme.classes if any(f"{SEPARATOR}{name}{SEPARATOR}" in text for text in texts)]

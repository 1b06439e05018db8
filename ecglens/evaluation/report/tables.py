"""The report's tables, from the CSV files in `metrics/`. Scores are shown in percent."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

PROTOCOLS = {"random": "shuffled", "patient": "unseen patients", "validation": "validation folds"}
_SHOWN = {"f1": "F1"}


def percent(value: float | None) -> str:
    return "–" if value is None or pd.isna(value) else f"{100 * value:.1f}"


def bracketed(value: float, low: float, high: float, shown: Callable[[float], str] = percent) -> str:
    """Draws that all agree, as those of one patient do, say nothing of the next patient: they give no interval."""
    return shown(value) + f" ({shown(low)}–{shown(high)})" * bool(high - low > 1e-9)


def with_interval(row: Any, key: str) -> str:
    return bracketed(row[key], row[f"{key}_low"], row[f"{key}_high"])


def _scores(row: Any, *keys: str) -> dict[str, str]:
    return {_SHOWN.get(key, key): with_interval(row, key) for key in keys}


def _rows(table: pd.DataFrame) -> list[Any]:
    return sorted(table.to_dict("records"), key=lambda row: list(PROTOCOLS).index(row["protocol"]))


def headline(models: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "protocol": PROTOCOLS[row["protocol"]],
            **{key: f"{about['tested'][row['protocol']][key]:,}" for key in ("segments", "patients")},
            **_scores(row, "accuracy", "sensitivity", "specificity", "precision", "f1"),
        }
        for row in _rows(models[models["model"] == about["headline"]])
    )


def rivals(models: pd.DataFrame, measure: str, published: Mapping[str, float]) -> pd.DataFrame:
    """A row per model, and a column per protocol."""
    cells = models.assign(cell=[with_interval(row, measure) for row in models.to_dict("records")])
    table = cells.pivot(index="model", columns="protocol", values="cell")
    table = table[[key for key in PROTOCOLS if key in table]].rename(columns=PROTOCOLS).fillna("–")
    if published:
        table.insert(0, "published", [percent(published.get(model)) for model in table.index])
    return table.reset_index()


def crossed(models: pd.DataFrame, measure: str, published: Mapping[str, float]) -> pd.DataFrame:
    """Of models named `<features>/<classifier>`: a row per classifier, with shuffled and unseen side by side."""
    cells: dict[str, dict[str, list[str]]] = {}
    for row in _rows(models[~models["model"].str.startswith(("top_", "control_"))]):
        features, _, classifier = row["model"].partition("/")
        cells.setdefault(classifier, {}).setdefault(features, []).append(percent(row[measure]))
    return pd.DataFrame(
        {"classifier": classifier}
        | {
            features: " / ".join(own[features])
            + (f" [{percent(paper)}]" if (paper := published.get(f"{features}/{classifier}")) else "")
            for features in sorted(own, key=lambda name: name in ("fused", "selected"))
        }
        for classifier, own in cells.items()
    )


def sweep(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    wide = table.pivot(index="protocol", columns="features", values=measure).map(percent)
    return (
        wide.loc[[key for key in PROTOCOLS if key in wide.index]]
        .rename(PROTOCOLS)
        .rename_axis("features kept")
        .reset_index()
    )


def classes(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "class": row["label"],
            "protocol": PROTOCOLS[row["protocol"]] + ("" if row["records"] == "all" else f", {row['records']}"),
            "segments": f"{row['segments']:,}",
            "patients": row["patients"],
            **_scores(row, "sensitivity", "precision", "f1"),
        }
        for _, own in table[table["segments"] > 0].groupby("label", sort=False)
        for row in _rows(own)
    )


def rhythms(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "class": row["label"],
            "rhythm": row["rhythm"],
            "protocol": PROTOCOLS[row["protocol"]],
            "segments": f"{row['segments']:,}",
        }
        | {"patients": row["patients"], "called rightly": with_interval(row, "right")}
        for row in _rows(table)
    )


def episodes(table: pd.DataFrame) -> pd.DataFrame:
    totals = (
        pd.concat([table, table.assign(database="all")])
        .groupby(["protocol", "database"], sort=False)
        .sum(numeric_only=True)
    )
    return pd.DataFrame(
        {
            "database": row["database"],
            "hours": f"{row['hours']:.1f}",
            "episodes found": f"{row['found']} of {row['episodes']}",
            "of two windows or more": f"{row['long_found']} of {row['long_episodes']}",
            "false episodes": row["false"],
            "false an hour": f"{row['false'] / row['hours']:.2f}",
        }
        for row in _rows(totals.reset_index())
    )


def detectors(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "detector": row["detector"],
            **{key: f"{row[key]:,}" for key in ("beats", "missed", "extra")},
            "both": f"{row['missed'] + row['extra']:,} ({row['errors_low']:,}–{row['errors_high']:,})",
            "V beats missed": f"{row['v_missed']:,} of {row['v_beats']:,}",
            "timing error, mean": f"{row['mean_error_ms']:.1f} ms",
            "95th percentile": f"{row['p95_error_ms']:.1f} ms",
        }
        for row in table.to_dict("records")
    )


def ec57(table: pd.DataFrame) -> pd.DataFrame:
    names = {
        f"{kind}_{score}": f"{kind.upper()} {score}"
        for kind in ("qrs", "S", "V")
        for score in ("sensitivity", "precision")
    }
    columns = {"score": [*names.values(), "mean F1 of N, S and V"]}
    for beats, own in table.groupby("beats", sort=False):
        scores = [own.set_index("statistic")[key] for key in (*names, "f1")]
        columns[f"{beats} beats, gross"] = [with_interval(score, "gross") for score in scores]
        columns[f"{beats}, mean of records"] = [percent(score["mean_of_records"]) for score in scores]
    return pd.DataFrame(columns)


def _parts(table: pd.DataFrame, key: str) -> pd.DataFrame:
    return pd.DataFrame(
        {key: row[key], "protocol": PROTOCOLS[row["protocol"]], "segments": f"{row['segments']:,}"}
        | _scores(row, "accuracy", "sensitivity", "specificity", "f1")
        for row in _rows(table)
    )


def databases(table: pd.DataFrame) -> pd.DataFrame:
    """Nothing for a study of one database."""
    return _parts(table if table["database"].nunique() > 2 else table[:0], "database")


def noise(table: pd.DataFrame) -> pd.DataFrame:
    return _parts(table, "stretches")


def selection(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "against": row["against"] + f", mean of {row['draws']}" * (row["draws"] > 1),
            "protocol": PROTOCOLS[row["protocol"]],
            "its accuracy": percent(row["accuracy"]),
            "the gain, paired": "{:+.2f} ({:+.2f} to {:+.2f})".format(
                *(100 * row[f"gain{end}"] for end in ("", "_low", "_high"))
            ),
        }
        for row in _rows(table)
    )

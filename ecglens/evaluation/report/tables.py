"""The tables of a study's page, made from the CSV files in `metrics/<study>/`."""

from collections.abc import Callable

import pandas as pd

from ecglens.core.files import read_table
from ecglens.evaluation.pages.formatting import (
    MISSING,
    PROTOCOLS,
    TOO_FEW_MARK,
    bracketed,
    join_words,
    percent,
    rows_by_protocol,
    score_cells,
    with_interval,
)
from ecglens.evaluation.report import paper_tables
from ecglens.evaluation.report.paper_tables import NotedTable
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.scores.estimates import MIN_PATIENTS_FOR_INTERVAL
from ecglens.evaluation.scores.metrics import MEASURES
from ecglens.models.classifiers.feature_sets import BASELINE, COMPARISON_PREFIXES, VIEW_PREFIX


def _protocols(study: StudyResults) -> dict[str, str]:
    return {protocol: name for protocol, name in PROTOCOLS.items() if protocol in set(study.models["protocol"])}


def _headline(study: StudyResults) -> pd.DataFrame:
    measures = [*MEASURES, *study.targets.ranking_measures]
    rows = []
    for title, tested, row in study.headline_rows():
        sizes = {key: f"{tested[key]:,}" for key in (study.units, "patients")}
        rows.append({"protocol": title, **sizes, **score_cells(row, *measures)})
    return pd.DataFrame(rows)


def _model_cells(study: StudyResults, model: str) -> dict[str, str]:
    scores = {name: study.score(model, protocol) for protocol, name in _protocols(study).items()}
    return {name: bracketed(*score) if score else MISSING for name, score in scores.items()}


def _feature_sets(study: StudyResults) -> pd.DataFrame:
    return pd.DataFrame(
        {"features": features.title, "model": features.model, **_model_cells(study, features.model)}
        for features in study.feature_sets()
    )


def _models(study: StudyResults) -> pd.DataFrame:
    rows = []
    for model in sorted(study.models["model"].unique()):
        published = {"published": percent(study.notes.models.get(model))} if study.notes.models else {}
        title = f"{model} (the signal baseline)" if model == study.notes.baseline else model
        rows.append({"model": title, **published, **_model_cells(study, model)})
    return pd.DataFrame(rows if len(rows) > 1 else [])


def _classifier_grid(study: StudyResults) -> pd.DataFrame:
    """Lay out models named `<features>/<classifier>` with a row per classifier and a column per set of features."""
    cells: dict[str, dict[str, str]] = {}
    for model in study.models["model"].unique():
        features, _, classifier = model.partition("/")
        if not features.startswith((VIEW_PREFIX, *COMPARISON_PREFIXES)) and features != BASELINE:
            scores = [study.score(model, protocol) for protocol in _protocols(study)]
            cell = " / ".join(percent(score.value if score else None) for score in scores)
            if model in study.notes.models:
                cell += f" [{percent(study.notes.models[model])}]"
            cells.setdefault(features, {})[classifier] = cell
    combinations = ["fused", "selected", "descriptors", "combined"]
    columns = [name for name in cells if name not in combinations] + [name for name in combinations if name in cells]
    return pd.DataFrame(cells)[columns].fillna(MISSING).rename_axis("classifier").reset_index()


def _sweep(table: pd.DataFrame, study: StudyResults) -> pd.DataFrame:
    wide = table.pivot(index="protocol", columns="features", values=study.measure).map(percent)
    wide = wide.loc[[protocol for protocol in PROTOCOLS if protocol in wide.index]]
    return wide.rename(PROTOCOLS).rename_axis("features kept").reset_index()


def _classes(table: pd.DataFrame, study: StudyResults) -> pd.DataFrame:
    measures = ["sensitivity", "specificity", "precision", "f1", *study.targets.ranking_measures]
    rows = []
    for label, own in table[(table["model"] == study.headline) & (table["segments"] > 0)].groupby("label", sort=False):
        for row in rows_by_protocol(own):
            protocol = PROTOCOLS[row["protocol"]] + ("" if row["records"] == "all" else f", {row['records']}")
            sizes = {study.units: f"{row['segments']:,}", "patients": f"{row['patients']:,}"}
            mark = f" {TOO_FEW_MARK}" if row["patients"] < MIN_PATIENTS_FOR_INTERVAL else ""
            rows.append({"class": f"{label}{mark}", "protocol": protocol, **sizes, **score_cells(row, *measures)})
    return pd.DataFrame(rows)


def _subsets(table: pd.DataFrame, study: StudyResults, key: str = "stretches") -> pd.DataFrame:
    return pd.DataFrame(
        {key: row[key], "protocol": PROTOCOLS[row["protocol"]], study.units: f"{row['segments']:,}"}
        | score_cells(row, "accuracy", "sensitivity", "specificity", "f1")
        for row in rows_by_protocol(table)
    )


def _databases(table: pd.DataFrame, study: StudyResults) -> pd.DataFrame:
    n_databases = table["database"].nunique() - 1  # One entry is the baseline that knows only the database.
    return _subsets(table, study, "database") if n_databases > 1 else pd.DataFrame()


def _selection(table: pd.DataFrame, _: StudyResults) -> pd.DataFrame:
    rows = []
    for row in rows_by_protocol(table):
        gain, low, high = (100 * row[key] for key in ("gain", "gain_low", "gain_high"))
        rows.append(
            {
                "compared with": row["against"] + (f", mean of {row['draws']}" if row["draws"] > 1 else ""),
                "protocol": PROTOCOLS[row["protocol"]],
                "its accuracy": percent(row["accuracy"]),
                "paired gain": f"{gain:+.2f} ({low:+.2f} to {high:+.2f})",
            }
        )
    return pd.DataFrame(rows)


def _rhythms(table: pd.DataFrame, study: StudyResults) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "class": row["label"],
            "rhythm": row["rhythm"],
            "protocol": PROTOCOLS[row["protocol"]],
            study.units: f"{row['segments']:,}",
            "patients": row["patients"],
            "correct": with_interval(row, "right"),
        }
        for row in rows_by_protocol(table)
    )


def _episodes(table: pd.DataFrame, _: StudyResults) -> pd.DataFrame:
    with_total = pd.concat([table, table.assign(database="all")])
    totals = with_total.groupby(["protocol", "database"], sort=False).sum(numeric_only=True).reset_index()
    return pd.DataFrame(
        {
            "database": row["database"],
            "protocol": PROTOCOLS[row["protocol"]],
            "hours": f"{row['hours']:.1f}",
            "episodes found": f"{row['found']} of {row['episodes']}",
            "of two windows or more": f"{row['long_found']} of {row['long_episodes']}",
            "false episodes": row["false"],
            "false per hour": f"{row['false'] / row['hours']:.2f}",
        }
        for row in rows_by_protocol(totals)
    )


def _published_work(table: pd.DataFrame, study: StudyResults) -> pd.DataFrame:
    if not study.notes.others:
        return pd.DataFrame()
    works = pd.DataFrame({other.work: other.scores for other in study.notes.others}).T
    is_ours = (table["model"] == study.headline) & (table["protocol"] == study.notes.published_protocol)
    ours = table[is_ours & (table["records"] == "all")].set_index("label").select_dtypes("number")
    works.loc["ecglens"] = pd.Series(
        {f"{label}_{measure}": value for label, row in ours.iterrows() for measure, value in row.items()}
    )
    return works.rename(columns=lambda name: name.replace("_", " ")).map(percent).rename_axis("work").reset_index()


# By caption: the file that a table needs, and the function that makes it.
_FROM_FILES: dict[str, tuple[str, Callable[[pd.DataFrame, StudyResults], pd.DataFrame]]] = {
    "The {measure} by the number of features kept": ("sweep", _sweep),
    "Each database": ("databases", _databases),
    "With and without the stretches that are marked as noise": ("noise", _subsets),
    "What entropy selection gains, in points of accuracy": ("selection", _selection),
    "Each rhythm": ("rhythms", _rhythms),
    "Episodes, as runs of windows": ("episodes", _episodes),
    "Compared with published work": ("classes", _published_work),
}


def _note_on_small_classes(study: StudyResults) -> str:
    small = [
        str(row["label"])
        for row in study.rows("classes")
        if (row["model"], row["protocol"], row["records"]) == (study.headline, study.main_protocol, "all")
        and 0 < row["patients"] < MIN_PATIENTS_FOR_INTERVAL
    ]
    if not small:
        return ""
    return (
        f"Fewer than {MIN_PATIENTS_FOR_INTERVAL} test patients have {join_words(small)}. That is too few to show how "
        "patients differ, so such a class has no interval of its own, and widens those of the averages."
    )


def _model_comparisons(study: StudyResults) -> list[NotedTable]:
    measure, names = study.measure_title, study.models["model"]
    tables = [NotedTable(f"Which image matters: {measure} by set of features", _feature_sets(study))]
    if not names.str.contains("/").all():
        tables.append(NotedTable(f"Each model's {measure}", _models(study)))
    elif not study.feature_sets() or names[~names.str.startswith("baseline/")].str.partition("/")[2].nunique() > 1:
        layout = " / ".join(_protocols(study).values()) + (" [published]" if study.notes.models else "")
        caption = f"Each classifier's {measure} on each set of features: {layout}"
        tables.append(NotedTable(caption, _classifier_grid(study)))
    return tables


def study_tables(study: StudyResults) -> list[NotedTable]:
    """Return every table that applies to a study or to an external validation, in the order of its page."""
    classes = _classes(read_table(study.folder / "classes.csv"), study)
    has_marks = any(label.endswith(TOO_FEW_MARK) for label in classes.get("class", ()))
    too_few = f"{TOO_FEW_MARK} Fewer than {MIN_PATIENTS_FOR_INTERVAL} patients, which is too few for an interval."
    tables = [
        NotedTable(f"The headline model: {study.headline}", _headline(study), _note_on_small_classes(study)),
        paper_tables.class_groups(study),
        paper_tables.operating_point(study),
        paper_tables.calibration(study),
        paper_tables.against_baseline(study),
        NotedTable("Each class", classes, too_few if has_marks else ""),
        paper_tables.subgroups(study),
        paper_tables.cohort(study),
    ]
    if study.validated:
        caption = f"For comparison, the cohort of {study.validated.name}"
        tables.append(NotedTable(caption, paper_tables.cohort(study.validated).table))
    tables.append(paper_tables.exclusions(study))
    if not study.validated:
        tables += [*_model_comparisons(study), paper_tables.tuning(study)]
    for caption, (file_name, build) in _FROM_FILES.items():
        if (path := study.folder / f"{file_name}.csv").is_file():
            tables.append(NotedTable(caption.format(measure=study.measure_title), build(read_table(path), study)))
    return [noted for noted in tables if len(noted.table)]

"""What the report says, and the `report` section."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from ecglens.core.files import read_json, read_table
from ecglens.core.params import ParamsSection, Share
from ecglens.evaluation.report import audits, tables
from ecglens.evaluation.scores.spread import SPREAD, read_current


class OtherWork(ParamsSection):
    work: str
    scores: dict[str, Share]  # by `<class>_<score>`


class StudyNotes(ParamsSection):
    """Published figures are only shown, and never enter a score."""

    about: str = ""
    source: str = ""
    measure: Literal["accuracy", "sensitivity", "specificity", "precision", "f1"] = "accuracy"
    published: Share | None = None
    published_protocol: Literal["random", "patient"] = "random"
    models: dict[str, Share] = {}
    others: list[OtherWork] = []
    caveat: str = ""


class ReportParams(ParamsSection):
    studies: dict[str, StudyNotes] = {}


_OURS = "plus"  # the name under which a study may have a model of ours beside its paper's
_PICTURES = {
    "examples": "Segments and their images",
    "confusions": "Confusions",
    "patients": "Each patient",
    "errors": "The surest mistakes",
    "saliency": "What moved the decision",
}
_OPTIONAL = {
    "databases": ("Each database", tables.databases),
    "noise": ("With and without the stretches that are marked as noise", tables.noise),
    "selection": ("What selection by entropy gains, in points of accuracy", tables.selection),
    "rhythms": ("Each rhythm", tables.rhythms),
    "episodes": ("Episodes, as runs of windows", tables.episodes),
}


class Picture(NamedTuple):
    caption: str
    path: str
    base64: str


@dataclass
class Chapter:
    title: str
    text: str
    caveat: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by caption
    pictures: list[Picture] = field(default_factory=list)


@dataclass
class Document:
    simulated: bool
    overviews: dict[str, pd.DataFrame]  # by caption
    bars: list[dict[str, Any]]
    chapters: list[Chapter]


def _study_tables(folder: Path, about: dict[str, Any], notes: StudyNotes) -> dict[str, pd.DataFrame]:
    models, per_class = read_table(folder / "models.csv"), read_table(folder / "classes.csv")
    found = {f"The headline model, {about['headline']}": tables.headline(models, about)}
    if models["model"].str.contains("/").all():
        order = " / ".join(tables.PROTOCOLS[key] for key in tables.PROTOCOLS if key in about["tested"])
        found[f"Each classifier's {notes.measure} on each set of features: {order} [published]"] = tables.crossed(
            models, notes.measure, notes.models
        )
    elif models["model"].nunique() > 1:
        found[f"Each model's {notes.measure}"] = tables.rivals(models, notes.measure, notes.models)
    if (folder / "sweep.csv").is_file():
        found[f"The {notes.measure} by the number of features kept"] = tables.sweep(
            read_table(folder / "sweep.csv"), notes.measure
        )
    found["Each class"] = tables.classes(per_class[per_class["model"] == about["headline"]])
    for name, (caption, build) in _OPTIONAL.items():
        if (folder / f"{name}.csv").is_file() and len(table := build(read_table(folder / f"{name}.csv"))):
            found[caption] = table
    if notes.others:
        others = pd.DataFrame({other.work: other.scores for other in notes.others}).T
        own = per_class[(per_class["model"] == about["headline"]) & (per_class["protocol"] == notes.published_protocol)]
        wide = own[own["records"] == "all"].melt("label", ["sensitivity", "specificity", "precision", "f1"])
        others.loc["ecglens"] = wide.set_index(wide["label"] + "_" + wide["variable"])["value"]
        found["Beside published work"] = (
            others.rename(columns=lambda name: name.replace("_", " "))
            .map(tables.percent)
            .rename_axis("work")
            .reset_index()
        )
    return found


def _holter_chapters(metrics: Path) -> list[Chapter]:
    chapters = []
    if (path := metrics / "detector" / "summary.csv").is_file():
        text = "Whole test records, with a match within 150 ms. Both detectors read the same lead."
        chapters.append(
            Chapter("detector", text, tables={"Missed and extra beats": tables.detectors(read_table(path))})
        )
    if (path := metrics / "ec57" / "summary.csv").is_file():
        table = read_table(path)
        own = table[(table["beats"] == "detected") & (table["statistic"] == "gross")].iloc[0]
        text = (
            "Counted as PhysioNet's bxb does: from the fifth minute, and with the escape beats e, j and n as S. "
            "The test records from their raw signal, through the code of ecglens analyze and with its choice of lead, "
            "beside the same model at the annotated beats. A beat that it calls unreadable counts against its class. "
            f"False VT/VF episodes: {own['false_episodes']:.0f}. Called unreadable: {own['unreadable_s']:,.0f} s."
        )
        chapters.append(Chapter("ec57", text, tables={"Beat by beat, after EC57": tables.ec57(table)}))
    return chapters


def _audit_chapters(metrics: Path, names: list[str]) -> list[Chapter]:
    found = {}
    for name in names:
        records, scores = (read_table(metrics / "audit" / name / f"{key}.csv") for key in ("records", "summary"))
        size = f"{len(records):,} records, {records['hours'].sum():,.1f} hours"
        found[f"{name}: {size}"] = audits.scores(scores, records)
        if len(episodes := audits.episodes(records)):
            found[f"The annotators' VT/VF episodes in {name}"] = episodes
    text = (
        "The whole of ecglens analyze, from the raw signal. A training patient is analyzed by the one member of each "
        "ensemble that never saw that patient. Beats are counted as Wang et al. 2021 do: over the whole record, with a "
        "fusion beat against whatever it is called. What is called unreadable counts as missed."
    )
    return [Chapter("audit", text, tables=found)] * bool(found)


def _pictures(folder: Path) -> list[Picture]:
    paths = {caption: folder / f"{name}.png" for name, caption in _PICTURES.items()}
    return [
        Picture(caption, path.as_posix(), base64.b64encode(path.read_bytes()).decode())
        for caption, path in paths.items()
        if path.is_file()
    ]


def _headline(study: str, about: dict[str, Any], notes: StudyNotes, models: pd.DataFrame) -> dict[str, Any]:
    """`scores` is by model and protocol."""
    is_mean = about["positive"] is None and notes.measure != "accuracy"
    scores = models.set_index(["model", "protocol"])[notes.measure]
    return {
        "study": study + " (SIMULATED)" * about["simulated"],
        "measure": "mean " * is_mean + notes.measure.replace("f1", "F1"),
        "notes": notes,
        "is_paper": "random" in about["tested"],
        "scores": {
            name: [scores.get((model, protocol)) for protocol in ("random", "patient")]
            for name, model in (("headline", about["headline"]), ("plus", _OURS), ("no_image", f"{_OURS}_no_image"))
        },
    }


def _overviews(headlines: list[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    papers, ours = [], []
    for own in headlines:
        notes, scores = own["notes"], own["scores"]
        head = {"study": own["study"], "published by": notes.source or "–", "score": own["measure"]}
        head["published"] = tables.percent(notes.published)
        pairs = {key: " / ".join(map(tables.percent, pair)) if any(pair) else "–" for key, pair in scores.items()}
        if own["is_paper"]:
            papers.append(
                head
                | {"the paper's method": pairs["headline"], "plus": pairs["plus"], "plus, no image": pairs["no_image"]}
            )
        else:
            ours.append(head | {"ours": tables.percent(scores["headline"][1])})
    found = {"The papers, shuffled / on unseen patients": papers, "Our own studies, on unseen patients": ours}
    return {caption: pd.DataFrame(rows) for caption, rows in found.items() if rows}


def build_document(
    studies: list[str], audited: list[str], params: ReportParams, metrics: Path, plots: Path
) -> Document:
    abouts = {study: read_json(metrics / study / "study.json") for study in studies}
    headlines, chapters = [], []
    for study, about in abouts.items():
        # Published figures and their caveats are of real records, so they never stand beside simulated scores.
        notes = params.studies.get(study, StudyNotes())
        notes = StudyNotes(measure=notes.measure) if about["simulated"] else notes
        headlines.append(_headline(study, about, notes, read_table(metrics / study / "models.csv")))
        text = "SIMULATED data." if about["simulated"] else notes.about
        chapters.append(
            Chapter(study, text, notes.caveat, _study_tables(metrics / study, about, notes), _pictures(plots / study))
        )
    chapters += _holter_chapters(metrics) + _audit_chapters(metrics, audited)
    if (metrics / SPREAD).is_file() and (spread := audits.spread(read_current(metrics))):
        text = "The same rows and folds, trained anew with further seeds. The first seed is shipped."
        chapters.append(Chapter("seeds", text, tables=spread))
    bars = [
        {
            "study": own["study"],
            "measure": own["measure"],
            "scores": [own["notes"].published, *own["scores"]["headline"], *own["scores"]["plus"]],
        }
        for own in headlines
        if own["is_paper"]
    ]
    return Document(any(about["simulated"] for about in abouts.values()), _overviews(headlines), bars, chapters)

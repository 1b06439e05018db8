"""What the report says, and the `report` section."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd

from ecglens.core.files import read_json, read_table
from ecglens.core.params import Section, Share
from ecglens.figures.results import tables


class OtherWork(Section):
    work: str
    scores: dict[str, Share]  # by `<class>_<score>`


class StudyNotes(Section):
    """Published figures are only shown, and never enter a score."""

    about: str = ""
    source: str = ""
    measure: Literal["accuracy", "sensitivity", "specificity", "precision", "f1"] = "accuracy"
    published: Share | None = None
    published_protocol: Literal["random", "patient"] = "random"
    models: dict[str, Share] = {}
    others: list[OtherWork] = []
    caveat: str = ""


class ReportParams(Section):
    studies: dict[str, StudyNotes] = {}


class Picture(NamedTuple):
    path: str
    base64: str


@dataclass
class Chapter:
    title: str
    text: str
    caveat: str = ""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by caption
    picture: Picture | None = None


@dataclass
class Document:
    simulated: bool
    overview: pd.DataFrame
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
    for name, caption, build in (("rhythms", "Each rhythm", tables.rhythms), ("episodes", "Episodes", tables.episodes)):
        if (folder / f"{name}.csv").is_file():
            found[caption] = build(read_table(folder / f"{name}.csv"))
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
            "The test records from their raw signal, through the code of ecglens analyze and with its choice of lead, "
            "beside the same model at the annotated beats. A beat that it calls unreadable counts against its class. "
            f"False VT/VF episodes: {own['false_episodes']:.0f}. Called unreadable: {own['unreadable_s']:,.0f} s."
        )
        chapters.append(Chapter("ec57", text, tables={"Beat by beat, after EC57": tables.ec57(table)}))
    return chapters


def build_document(studies: list[str], params: ReportParams, metrics: Path, plots: Path) -> Document:
    abouts = {study: read_json(metrics / study / "study.json") for study in studies}
    overview, bars, chapters = [], [], []
    for study, about in abouts.items():
        # Published figures and their caveats are of real records, so they never stand beside simulated scores.
        notes = params.studies.get(study, StudyNotes())
        notes = StudyNotes(measure=notes.measure) if about["simulated"] else notes
        scores = {key: value[notes.measure] for key, value in read_json(metrics / f"{study}.json").items()}
        ours = {f"ours, {tables.PROTOCOLS[key]}": scores.get(key) for key in ("random", "patient")}
        paper = tables.percent(notes.published)
        paper += f", {tables.PROTOCOLS[notes.published_protocol]}" if notes.published else ""
        measure = (
            "mean " if about["positive"] is None and notes.measure != "accuracy" else ""
        ) + notes.measure.replace("f1", "F1")
        head = {
            "study": study + " (SIMULATED)" * about["simulated"],
            "published by": notes.source or "–",
            "score": measure,
        }
        overview.append(head | {"published": paper} | {key: tables.percent(value) for key, value in ours.items()})
        bars.append({"study": study, "measure": measure, "scores": [notes.published, *ours.values()]})
        path = plots / study / "examples.png"
        picture = Picture(path.as_posix(), base64.b64encode(path.read_bytes()).decode()) if path.is_file() else None
        text = "SIMULATED data." if about["simulated"] else notes.about
        chapters.append(Chapter(study, text, notes.caveat, _study_tables(metrics / study, about, notes), picture))
    simulated = any(about["simulated"] for about in abouts.values())
    return Document(simulated, pd.DataFrame(overview), bars, chapters + _holter_chapters(metrics))

"""Assemble the report: a summary, and a chapter for each study and for each check of the Holter tool."""

import base64
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ecglens.core.files import read_table
from ecglens.evaluation.report import audits
from ecglens.evaluation.report.charts import Chart, scores_chart, views_chart
from ecglens.evaluation.report.notes import ReportParams, StudyNotes
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.report.summary import SummaryTable, findings, summary_tables
from ecglens.evaluation.report.tables import study_tables
from ecglens.evaluation.scores.spread import SPREAD, read_current

__all__ = ["Document", "ReportParams", "StudyNotes", "build_document"]

_PICTURE_CAPTIONS = {
    "examples": "Example segments and their images",
    "confusions": "Confusion matrices",
    "patients": "Accuracy for each patient",
    "errors": "The most confident errors",
    "saliency": "Saliency: what drove the prediction",
}


class Picture(NamedTuple):
    """A PNG file of `plots/`, with its path from the project's root."""

    caption: str
    path: Path

    def as_base64(self) -> str:
        """Return the file's content, for a page that has to stand alone."""
        return base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class Chapter:
    """One page of `docs/results/`, and one section of the HTML report."""

    title: str
    text: str
    tables: dict[str, pd.DataFrame]  # by caption
    caveat: str = ""
    pictures: list[Picture] = field(default_factory=list)
    is_simulated: bool = False


@dataclass(frozen=True)
class Document:
    """All that the report's templates show."""

    is_simulated: bool
    findings: list[str]
    summary_tables: list[SummaryTable]
    scores_chart: Chart
    views_chart: Chart
    studies: list[Chapter]
    appendices: list[Chapter]


def _study_chapter(study: StudyResults, plots: Path) -> Chapter:
    sentences = [study.notes.about]
    if study.units == "records":
        sentences.append("Each record is scored once, by the mean of its segments' scores.")
    if study.is_multi_label:
        sentences.append(
            f"The study is multi-label, so accuracy is the share of {study.units} in which every label is right."
        )
    if "patient" not in study.description["tested"]:
        sentences.append(
            "Only the intra-patient protocol ran, so these scores do not show what new patients would get."
        )
    pictures = [Picture(caption, plots / study.name / f"{name}.png") for name, caption in _PICTURE_CAPTIONS.items()]
    return Chapter(
        title=study.name,
        text=" ".join(sentences).strip(),
        tables=study_tables(study),
        caveat=study.notes.caveat,
        pictures=[picture for picture in pictures if picture.path.is_file()],
        is_simulated=study.is_simulated,
    )


def _detector_chapter(metrics: Path) -> Chapter | None:
    if not (path := metrics / "detector" / "summary.csv").is_file():
        return None
    text = (
        "The beat detector on whole test records. A detected beat matches an annotated one within 150 ms, and both "
        "detectors read the same lead."
    )
    return Chapter("detector", text, {"Missed and extra beats": audits.detector_errors(read_table(path))})


def _ec57_chapter(metrics: Path) -> Chapter | None:
    if not (path := metrics / "ec57" / "summary.csv").is_file():
        return None
    summary = read_table(path)
    gross = summary[(summary["beats"] == "detected") & (summary["statistic"] == "gross")].iloc[0]
    text = (
        "The test records go from their raw signal through ecglens analyze, with its own choice of lead. The same "
        "model is also scored at the annotated beats. Beats are counted as PhysioNet's bxb counts them: after the "
        "first five minutes, and with the escape beats e, j and n as S. A beat in a stretch that is marked unreadable "
        f"counts as missed. False VT/VF episodes: {gross['false_episodes']:.0f}. "
        f"Time marked unreadable: {gross['unreadable_s']:,.0f} s."
    )
    return Chapter("ec57", text, {"Beat by beat, following EC57": audits.ec57_scores(summary)})


def _audit_chapter(metrics: Path, names: list[str]) -> Chapter | None:
    tables, rules_by_audit = {}, {}
    for name in names:
        folder = metrics / "audit" / name
        records = read_table(folder / "records.csv")
        size = f"{len(records):,} records, {records['hours'].sum():,.1f} hours"
        tables[f"{name}: {size}"] = audits.audit_scores(read_table(folder / "summary.csv"), records)
        tables[f"The annotators' VT/VF episodes in {name}"] = audits.audit_episodes(records)
        if (folder / "rules.csv").is_file():
            rules_by_audit[name] = read_table(folder / "rules.csv")
    tables["What each rule adds, on the validation records"] = audits.rule_contributions(rules_by_audit)
    text = (
        "The audits score the whole of ecglens analyze. A record with a signal is analyzed from that signal, and one "
        "without, as in afdb, from its annotated beats. A training patient is analyzed by "
        "the one member of each ensemble that never saw that patient. Beats are counted as in Wang et al. 2021: over "
        "the whole record, with a fusion beat as a false positive of the predicted class. Whatever lies in a stretch "
        "that is marked unreadable counts as missed."
    )
    tables = {caption: table for caption, table in tables.items() if len(table)}
    return Chapter("audit", text, tables) if tables else None


def _seeds_chapter(metrics: Path) -> Chapter | None:
    if not (metrics / SPREAD).is_file():
        return None
    tables = audits.seed_tables(read_current(metrics))
    text = "The models are trained again with further seeds, on the same segments and folds. The first seed is shipped."
    return Chapter("seeds", text, tables) if tables else None


def build_document(
    study_names: list[str], audit_names: list[str], notes: dict[str, StudyNotes], metrics: Path, plots: Path
) -> Document:
    """Read the results of the given studies and audits from the folders `metrics` and `plots`."""
    studies = [StudyResults.read(name, metrics, notes.get(name, StudyNotes())) for name in study_names]
    is_simulated = any(study.is_simulated for study in studies)
    appendices = []
    for chapter in (
        _detector_chapter(metrics),
        _ec57_chapter(metrics),
        _audit_chapter(metrics, audit_names),
        _seeds_chapter(metrics),
    ):
        if chapter is not None:
            # The title is also the page's file name, which a study of the same name already has.
            title = f"{chapter.title}-appendix" if chapter.title in study_names else chapter.title
            appendices.append(replace(chapter, title=title, is_simulated=is_simulated))
    return Document(
        is_simulated=is_simulated,
        findings=findings(studies),
        summary_tables=summary_tables(studies),
        scores_chart=scores_chart(studies),
        views_chart=views_chart(studies),
        studies=[_study_chapter(study, plots) for study in studies],
        appendices=appendices,
    )

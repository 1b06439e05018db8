"""Assemble the report: a summary, and a chapter for each study and for each check of the Holter tool."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.core.files import read_table
from ecglens.evaluation.pages.formatting import join_words
from ecglens.evaluation.report import audits
from ecglens.evaluation.report.charts import Chart, scores_chart, views_chart
from ecglens.evaluation.report.methods import Methods, describe_methods
from ecglens.evaluation.report.notes import StudyNotes
from ecglens.evaluation.report.pictures import Picture, study_pictures
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.report.summary import (
    SummaryTable,
    findings,
    own_summary_tables,
    result_in_words,
    summary_tables,
)
from ecglens.evaluation.report.tables import study_tables
from ecglens.evaluation.scores.spread import SPREAD, read_current


@dataclass(frozen=True)
class Chapter:
    """One page of `docs/results/`, and one section of the HTML report."""

    name: str  # of the page's file, and of the section's anchor
    title: str
    text: str
    tables: dict[str, pd.DataFrame]  # by caption
    caveat: str = ""
    pictures: list[Picture] = field(default_factory=list)
    is_simulated: bool = False
    result: str = ""  # the sentences that open the page
    table_notes: dict[str, str] = field(default_factory=dict)  # by caption
    methods: Methods | None = None
    is_own: bool = False  # A team's own studies and their validations come first.
    is_validation: bool = False


@dataclass(frozen=True)
class Document:
    """All that the report's templates show."""

    is_simulated: bool
    own_tables: list[SummaryTable]
    findings: list[str]
    summary_tables: list[SummaryTable]
    scores_chart: Chart
    views_chart: Chart
    studies: list[Chapter]
    appendices: list[Chapter]


def _study_chapter(study: StudyResults, plots: Path) -> Chapter:
    sentences = [study.notes.about]
    if study.validated:
        sentences.append(f"An external validation of the saved model of {study.validated.name}, which fits nothing.")
    if study.units != "segments":
        sentences.append(f"Each {study.units.removesuffix('s')} is scored once, by the mean of its segments' scores.")
    sentences.append(study.wording.accuracy.format(units=study.units))
    if unnamed := study.description.get("without_patients"):
        sentences.append(
            f"No patients are named in {join_words(unnamed)}, so each record counts as one. If someone has several, "
            "the scores are too optimistic and the intervals too narrow."
        )
    if study.main_protocol == "random":
        sentences.append(
            "Only the intra-patient protocol ran, so these scores do not show what new patients would get."
        )
    warnings = [f"Warning: {row['warning']}." for row in study.rows("warnings")]
    tables = study_tables(study)
    return Chapter(
        name=study.name,
        title=study.name,
        text=" ".join(filter(None, sentences)).strip(),
        tables={noted.caption: noted.table for noted in tables},
        caveat=" ".join([study.notes.caveat, *warnings]).strip(),
        pictures=study_pictures(study, plots),
        is_simulated=study.is_simulated,
        result=result_in_words(study),
        table_notes={noted.caption: noted.note for noted in tables},
        methods=describe_methods(study),
        is_validation=study.validated is not None,
        is_own=(study.validated or study).is_own,
    )


def _detector_chapter(metrics: Path) -> Chapter | None:
    if not (path := metrics / "detector" / "summary.csv").is_file():
        return None
    text = (
        "The beat detector on whole test records. A detected beat matches an annotated one within 150 ms, and both "
        "detectors read the same lead."
    )
    tables = {"Missed and extra beats": audits.detector_errors(read_table(path))}
    return Chapter("detector", "The beat detector", text, tables)


def _ec57_chapter(metrics: Path) -> Chapter | None:
    if not (path := metrics / "ec57" / "summary.csv").is_file():
        return None
    summary = read_table(path)
    text = (
        "The test records go from their raw signal through ecglens analyze, with its own choice of lead. The same "
        "model is also scored at the annotated beats. Beats are counted as PhysioNet's bxb counts them: after the "
        "first five minutes, and with the escape beats e, j and n as S. A beat in a stretch that is marked unreadable "
        "counts as missed."
    )
    tables = {
        "Beat by beat, following EC57": audits.ec57_scores(summary),
        "False alarms and unreadable time": audits.ec57_episodes(summary),
    }
    return Chapter("ec57", "Beat scores by the standard EC57", text, tables)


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
    return Chapter("audit", "The audits of ecglens analyze", text, tables) if tables else None


def _seeds_chapter(metrics: Path) -> Chapter | None:
    if not (metrics / SPREAD).is_file():
        return None
    tables = audits.seed_tables(read_current(metrics))
    text = (
        "Each headline network is trained again with further seeds, on the same segments and folds. The first seed is "
        "the one that the other pages report. If a further seed ran on other hardware, its rounding adds to the "
        "differences. A study that trains no network is not listed, and neither is one whose seeds have not been run "
        "since it last changed."
    )
    return Chapter("seeds", "The variance across seeds", text, tables) if tables else None


def build_document(params: Mapping[str, Any], notes: dict[str, StudyNotes], metrics: Path, plots: Path) -> Document:
    """Read the results of the studies, validations and audits of params.yaml from the folders `metrics` and `plots`."""
    study_names, audit_names = list(params.get("evaluate") or ()), list(params.get("audit") or ())
    studies = [StudyResults.read(name, metrics, notes.get(name, StudyNotes()), params) for name in study_names]
    own_first = sorted(studies, key=lambda study: not study.is_own)
    with_pages = [results for study in own_first for results in (study, *study.validations)]
    page_names = {results.name for results in with_pages}
    is_simulated = any(results.is_simulated for results in with_pages)
    appendices = []
    for chapter in (
        _detector_chapter(metrics),
        _ec57_chapter(metrics),
        _audit_chapter(metrics, audit_names),
        _seeds_chapter(metrics),
    ):
        if chapter is not None:
            # A study of the same name already has that page.
            name = f"{chapter.name}-appendix" if chapter.name in page_names else chapter.name
            appendices.append(replace(chapter, name=name, is_simulated=is_simulated))
    return Document(
        is_simulated=is_simulated,
        own_tables=own_summary_tables(studies),
        findings=findings(studies),
        summary_tables=summary_tables(studies),
        scores_chart=scores_chart(studies),
        views_chart=views_chart(studies),
        studies=[_study_chapter(study, plots) for study in with_pages],
        appendices=appendices,
    )

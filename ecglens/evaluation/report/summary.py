"""The summary that opens the report: the tables of headline scores, and sentences that are computed from them."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from ecglens.evaluation.pages.formatting import (
    MISSING,
    PROTOCOLS,
    bracketed,
    difference_with_interval,
    join_words,
    percent,
    with_interval,
)
from ecglens.evaluation.report.study_results import Score, StudyResults

TEST_PROTOCOLS = ("random", "patient")
_PAPERS_CAPTION = "The papers: intra-patient / inter-patient scores"


class SummaryTable(NamedTuple):
    """A table of headline scores, with the caveats that belong beside them."""

    caption: str
    table: pd.DataFrame
    caveats: list[str]


@dataclass(frozen=True)
class Task:
    """A study beside its multi-view counterpart. A project may hold only one of the two."""

    name: str
    original: StudyResults | None
    multiview: StudyResults | None

    @property
    def first(self) -> StudyResults:
        """The study whose notes and metric describe the task."""
        study = self.original or self.multiview
        assert study is not None
        return study

    @property
    def is_simulated(self) -> bool:
        """Whether either study ran on simulated patients."""
        return any(study.is_simulated for study in (self.original, self.multiview) if study)

    def scores(self, protocol: str) -> dict[str, Score | None]:
        """Return the scores of the original method, the multi-view recipe and the signal-based baseline."""
        scores: dict[str, Score | None] = dict.fromkeys(["reproduced", "multi-view", "signal baseline"])
        if self.original:
            scores["reproduced"] = self.original.score(self.original.headline, protocol)
            scores["signal baseline"] = self.original.score(self.original.notes.baseline, protocol)
        if self.multiview:
            scores["multi-view"] = self.multiview.score(self.multiview.headline, protocol, self.first.measure)
        return scores

    def tested_different_rows(self) -> bool:
        """Say whether the two studies' test rows differ, as they do once only one of them has been changed."""
        if not self.original or not self.multiview:
            return False
        first, second = self.original.description["tested"], self.multiview.description["tested"]
        return any(first[protocol]["sha256"] != second[protocol]["sha256"] for protocol in first if protocol in second)


def paper_tasks(studies: list[StudyResults]) -> list[Task]:
    """Pair each study that reproduces a paper with the multi-view study whose notes name it."""
    papers = [study for study in studies if study.reproduces_paper]
    originals = {study.name: study for study in papers if not study.notes.multiview_of}
    tasks = {name: Task(name, study, None) for name, study in originals.items()}
    for study in papers:
        if name := study.notes.multiview_of:
            is_taken = name in tasks and tasks[name].multiview is not None
            row_name = study.name if is_taken or name not in originals else name
            tasks[row_name] = Task(row_name, originals.get(name), study)
    return list(tasks.values())


def _marked(name: str, is_simulated: bool) -> str:
    """Return a study's name, with a warning if its data is simulated."""
    return f"{name} (SIMULATED)" if is_simulated else name


def _external_cell(studies: list[StudyResults], measure: str) -> dict[str, str]:
    cells = [
        f"{bracketed(*score)} on {_marked(validation.name, validation.is_simulated)}"
        for study in studies
        for validation in study.validations
        if (score := validation.score(study.headline, "external", measure))
    ]
    return {PROTOCOLS["external"]: "; ".join(cells) or MISSING}


def _paper_row(task: Task) -> dict[str, str]:
    row = {
        "study": _marked(task.name, task.is_simulated),
        "paper": task.first.notes.source or MISSING,
        "metric": task.first.measure_title,
        "published": percent(task.first.notes.published),
    }
    intra, inter = (task.scores(protocol) for protocol in TEST_PROTOCOLS)
    for method in intra:
        pair = [intra[method], inter[method]]
        row[method] = " / ".join(percent(score.value if score else None) for score in pair) if any(pair) else MISSING
    return row | _external_cell([study for study in (task.original, task.multiview) if study], task.first.measure)


def _study_row(study: StudyResults) -> dict[str, str]:
    row = {
        "study": _marked(study.name, study.is_simulated),
        "paper": study.notes.source or MISSING,
        "metric": study.measure_title,
        "published": percent(study.notes.published),
    }
    for protocol in TEST_PROTOCOLS:
        score = study.score(study.headline, protocol)
        row[PROTOCOLS[protocol]] = bracketed(*score) if score else MISSING
    return row | _external_cell([study], study.measure)


def _summary_table(caption: str, rows: list[tuple[dict[str, str], StudyResults]]) -> SummaryTable:
    names_by_caveat: dict[str, list[str]] = {}
    for row, study in rows:
        if study.notes.summary_caveat:
            names_by_caveat.setdefault(study.notes.summary_caveat, []).append(row["study"])
    caveats = [f"{join_words(names)}: {caveat}" for caveat, names in names_by_caveat.items()]
    table = pd.DataFrame([row for row, _ in rows])
    return SummaryTable(caption, table.loc[:, (table != MISSING).any()], caveats)


def summary_tables(studies: list[StudyResults]) -> list[SummaryTable]:
    """Return one table of the papers, and one for each `group` of studies."""
    tasks = paper_tasks(studies)
    rows = {_PAPERS_CAPTION: [(_paper_row(task), task.first) for task in tasks]} if tasks else {}
    for study in studies:
        if study.notes.group and not study.reproduces_paper:
            rows.setdefault(study.notes.group, []).append((_study_row(study), study))
    return [_summary_table(caption, own) for caption, own in rows.items()]


def own_summary_tables(studies: list[StudyResults]) -> list[SummaryTable]:
    """Return the table of a team's own studies, if there are any."""
    rows = [(_study_row(study), study) for study in studies if study.is_own]
    return [_summary_table("Your studies", rows)] if rows else []


def result_in_words(study: StudyResults) -> str:
    """State a study's main result, its difference from the baseline, and the results of its external validations."""
    protocol, positive = study.main_protocol, study.description["positive"]
    is_shown = (study.models["model"] == study.headline) & (study.models["protocol"] == protocol)
    (row,) = study.models[is_shown].to_dict("records")
    tested = study.description["tested"][protocol]
    size = f"{tested['patients']:,} patients"
    if protocol != "external":  # Nothing tells whether a patient of another site has also visited the first.
        size += " that it was also trained on" if protocol == "random" else " that it never saw"
    if study.units != "patients":
        size = f"{tested[study.units]:,} {study.units} of {size}"
    titles = {"auroc": "an AUROC", "sensitivity": "a sensitivity", "specificity": "a specificity"}
    if positive is None:
        titles = {"auroc": "a macro AUROC", "f1": "a macro F1"}
    scores = [f"{title} of {with_interval(row, key)}" for key, title in titles.items() if pd.notna(row.get(key))]
    where = f"In the external data set {study.name}, on" if study.validated else "On"
    of_class = f" for {positive}" if positive else ""
    sentences = [f"{where} {size}, the model has {join_words(scores)}{of_class}."]
    if groups := [
        f"{with_interval(group, 'auroc')} over the {group['group']}"
        for group in study.rows("class_groups")
        if (group["protocol"], group["model"]) == (protocol, study.headline)
    ]:
        sentences.append(f"Its macro AUROC is {join_words(groups)}.")
    for compared in study.rows("baseline"):
        if (compared["protocol"], compared["measure"]) == (protocol, "auroc"):
            sentences.append(f"Its AUROC differs from the baseline's by {difference_with_interval(compared)} points.")
    return " ".join([*sentences, *map(result_in_words, study.validations)])


class _Comparison(NamedTuple):
    """Two scores of one task, rounded as the table shows them, so that the sentences agree with the table."""

    task: str
    first: float
    second: float

    def __str__(self) -> str:
        return f"{self.task} ({self.first:.1f} against {self.second:.1f})"


def _comparisons(tasks: list[Task], protocol: str, first: str, second: str) -> list[_Comparison]:
    comparisons = []
    for task in tasks:
        values = {method: score.value for method, score in task.scores(protocol).items() if score}
        if task.first.notes.published is not None:
            values["published"] = task.first.notes.published
        if first in values and second in values:
            comparisons.append(_Comparison(task.name, float(percent(values[first])), float(percent(values[second]))))
    return comparisons


def _listed(comparisons: list[_Comparison]) -> str:
    return join_words([str(comparison) for comparison in comparisons])


def _tally(claim: str, comparisons: list[_Comparison]) -> list[str]:
    """State in how many tasks the first score is at least the second, and name those in which it is not."""
    if not comparisons:
        return []
    behind = [comparison for comparison in comparisons if comparison.first < comparison.second]
    sentence = (
        f"{claim} in {len(comparisons) - len(behind)} of {len(comparisons)} {'tasks' if comparisons[1:] else 'task'}."
    )
    return [f"{sentence} It falls short in {_listed(behind)}." if behind else sentence]


def _baseline_finding(comparisons: list[_Comparison]) -> list[str]:
    if not comparisons:
        return []
    ahead = [comparison for comparison in comparisons if comparison.first > comparison.second]
    others = [comparison for comparison in comparisons if comparison.first <= comparison.second]
    subject = "On new patients, the signal-based baseline, which reads no image,"
    if not ahead:
        return [f"{subject} is not ahead of the multi-view recipe in {_listed(others)}."]
    sentence = f"{subject} is still ahead of the multi-view recipe in {_listed(ahead)}."
    return [f"{sentence} It is not ahead in {_listed(others)}." if others else sentence]


def _descriptor_finding(studies: list[StudyResults]) -> list[str]:
    """Name the studies in which adding the images to the descriptors did not raise the inter-patient score."""
    comparisons = []
    for study in studies:
        scores = {features.kind: study.score(features.model, "patient") for features in study.feature_sets()}
        alone, combined = scores.get("descriptors"), scores.get("combined")
        if alone and combined and not study.is_simulated:
            comparisons.append(_Comparison(study.name, float(percent(alone.value)), float(percent(combined.value))))
    if no_gain := [comparison for comparison in comparisons if comparison.first >= comparison.second]:
        claim = "On new patients, the descriptors alone score at least as well as all features together"
        return [f"{claim} in {_listed(no_gain)}."]
    return []


def findings(studies: list[StudyResults]) -> list[str]:
    """Say in sentences how the methods compare. Simulated data supports no finding."""
    tasks = [task for task in paper_tasks(studies) if not task.is_simulated]
    paired = [task for task in tasks if not task.tested_different_rows()]
    sentences = [
        *_tally(
            "The paper's own method, reproduced here, reaches the published intra-patient score",
            _comparisons(tasks, "random", "reproduced", "published"),
        ),
        *_tally(
            "The multi-view recipe reaches the published intra-patient score",
            _comparisons(tasks, "random", "multi-view", "published"),
        ),
        *_tally(
            "On new patients, the multi-view recipe matches or beats the paper's method",
            _comparisons(paired, "patient", "multi-view", "reproduced"),
        ),
        *_baseline_finding(_comparisons(paired, "patient", "signal baseline", "multi-view")),
        *_descriptor_finding(studies),
    ]
    if unpaired := [task.name for task in tasks if task.tested_different_rows()]:
        sentences.append(
            f"In {join_words(unpaired)}, the multi-view study was tested on other segments than the paper's method, so "
            "their scores cannot be compared directly."
        )
    return sentences

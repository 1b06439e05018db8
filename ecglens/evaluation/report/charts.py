"""The content of the report's two bar charts, which `chart.html` draws as SVG."""

from typing import NamedTuple

from ecglens.evaluation.pages.formatting import PROTOCOLS
from ecglens.evaluation.report.study_results import Score, StudyResults
from ecglens.evaluation.report.summary import TEST_PROTOCOLS, Task, paper_tasks

_GREY, _LIGHT_BLUE, _BLUE, _ORANGE, _GREEN = "#9aa4b2", "#8fbdec", "#0b6bcb", "#e8a04c", "#2a9d78"
_PURPLE = "#8a63c7"
_METHOD_COLOURS = {"published": _GREY, "reproduced": _LIGHT_BLUE, "multi-view": _BLUE, "signal baseline": _ORANGE}
_FEATURE_COLOURS = {
    "view": _LIGHT_BLUE,
    "fused": _BLUE,
    "selected": _BLUE,
    "images": _BLUE,
    "network": _PURPLE,
    "descriptors": _ORANGE,
    "combined": _GREEN,
    "baseline": _GREY,
}


class Bar(NamedTuple):
    """One row of a chart, with its score under each protocol that has one."""

    label: str
    colour: str
    scores: dict[str, Score | None]


class BarGroup(NamedTuple):
    """The bars of one study."""

    title: str
    measure: str
    is_simulated: bool
    bars: list[Bar]


class Chart(NamedTuple):
    """A horizontal bar chart with one panel per protocol. Without groups, it shows `empty_text`."""

    title: str
    groups: list[BarGroup]
    empty_text: str

    @property
    def panels(self) -> dict[str, str]:
        """The title of each protocol under which any bar has a score."""
        bars = [bar for group in self.groups for bar in group.bars]
        return {key: PROTOCOLS[key] for key in TEST_PROTOCOLS if any(bar.scores.get(key) for bar in bars)}


def _model_scores(study: StudyResults, model: str) -> dict[str, Score | None]:
    return {protocol: study.score(model, protocol) for protocol in TEST_PROTOCOLS}


def _task_group(task: Task) -> BarGroup:
    published = task.first.notes.published
    scores = {"published": {"random": None if published is None else Score(published)}}
    for protocol in TEST_PROTOCOLS:
        for method, score in task.scores(protocol).items():
            scores.setdefault(method, {})[protocol] = score
    bars = [Bar(method, _METHOD_COLOURS[method], own) for method, own in scores.items() if any(own.values())]
    return BarGroup(task.name, task.first.measure_title, task.is_simulated, bars)


def _study_group(study: StudyResults) -> BarGroup:
    bars = [Bar("headline model", _BLUE, _model_scores(study, study.headline))]
    if baseline := study.description.get("baseline"):
        bars.append(Bar("baseline", _GREY, _model_scores(study, baseline)))
    for validation in study.validations:  # Their patients are new too, so they share the inter-patient panel.
        bars.append(
            Bar(f"external: {validation.name}", _GREEN, {"patient": validation.score(study.headline, "external")})
        )
    return BarGroup(study.name, study.measure_title, study.is_simulated, bars)


def scores_chart(studies: list[StudyResults]) -> Chart:
    """Chart the headline scores. Studies with a `group` of their own appear only if there are no others."""
    papers = [_task_group(task) for task in paper_tasks(studies)]
    own = [study for study in studies if study.is_own]
    groups = [_study_group(study) for study in (own if own or papers else studies)] + papers
    return Chart("Headline scores", groups, "This project has no studies yet.")


def views_chart(studies: list[StudyResults]) -> Chart:
    """Chart each view alone, the images, the ECG network and their combinations, for every multi-view study."""
    groups = []
    for study in sorted(studies, key=lambda study: not study.is_own):
        bars = [
            Bar(features.title, _FEATURE_COLOURS[features.kind], _model_scores(study, features.model))
            for features in study.feature_sets()
        ]
        if bars:
            groups.append(BarGroup(study.name, study.measure_title, study.is_simulated, bars))
    return Chart("Which image matters?", groups, "This project has no multi-view study.")

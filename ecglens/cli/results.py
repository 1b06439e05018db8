"""The `ecglens results` command. It needs neither the data nor the DVC cache."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

from ecglens.cli.terminal import say
from ecglens.core.errors import EcglensError

_WIDTH = 100
_STALE_MARK = "*"
_LONGEST_NAME = 24  # A longer name gets a line of its own, so that the table still fits.
_PROTOCOLS = {"random": "intra-patient", "validation": "validation", "patient": "inter-patient", "external": "external"}
_COLUMNS = {
    "accuracy": "accuracy",
    "sensitivity": "sens.",
    "specificity": "spec.",
    "precision": "prec.",
    "f1": "F1 (95% interval)",
    "auroc": "AUROC",
}
_LEGEND = "Scores are in percent, of each study's headline model."
_PROTOCOL_LEGENDS = {
    "intra-patient": "Intra-patient is the random split, in which a patient can be in both training and test.",
    "inter-patient": "Inter-patient is the patient-wise split.",
}


def _read_object(path: Path) -> dict[str, Any]:
    """Read a JSON object, or return an empty one if the file does not exist."""
    if not path.is_file():
        return {}
    try:
        content = json.loads(path.read_bytes())
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise _damaged(path)
    return content


def _damaged(path: Path) -> EcglensError:
    return EcglensError(f"{path} is damaged. Restore it with git, or run `dvc repro`")


def _cell(scores: dict[str, Any], key: str) -> str:
    if scores.get(key) is None:  # Earlier releases wrote no AUROC.
        return "-"
    text, low, high = f"{100 * scores[key]:.1f}", scores.get(f"{key}_low"), scores.get(f"{key}_high")
    if key == "f1" and low is not None and high is not None and low < high:
        text += f" ({100 * low:.1f}-{100 * high:.1f})"
    return text


def _study_rows(study: str, path: Path) -> list[list[str]]:
    summary = _read_object(path)
    try:
        return [
            [study, name, *(_cell(summary[protocol], key) for key in _COLUMNS)]
            for protocol, name in _PROTOCOLS.items()
            if protocol in summary
        ]
    except (AttributeError, TypeError, ValueError):
        raise _damaged(path) from None


def _format_table(rows: list[list[str]]) -> list[str]:
    name_width = max(len(row[0]) for row in rows if len(row[0]) <= _LONGEST_NAME)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines, previous_name = [], None
    for name, protocol, *scores in rows:
        shown_name = "" if name == previous_name else name
        if len(shown_name) > name_width:
            lines += textwrap.wrap(name, _WIDTH, break_on_hyphens=False)
            shown_name = ""
        cells = [score.rjust(width) for score, width in zip(scores, widths[2:], strict=True)]
        lines.append("  ".join([shown_name.ljust(name_width), protocol.ljust(widths[1]), *cells]))
        previous_name = name
    return lines


def _names_in_order(params: dict[str, Any]) -> dict[str, str | None]:
    """Return the studies, each followed by the databases that validate it. Those map to their study's name."""
    from ecglens.cli.project.studies import entries

    studies = [str(study) for study in params.get("evaluate") or ()]
    validations = entries(params, "validate")
    validated = {str(name): entries(validations, name).get("study") for name in validations}
    names: dict[str, str | None] = {}
    for study in studies:
        names |= {study: None} | {name: study for name in validated if validated[name] == study}
    return names | validated


def _footnotes(folder: Path, scored: list[str], study_of: dict[str, str | None]) -> dict[str, list[str]]:
    """Return each remark, with the studies that it is about."""
    about = {name: _read_object(folder / "metrics" / name / "study.json") for name in scored}
    notes = {
        "SIMULATED data, which says nothing about real ECGs": [s for s in about if about[s].get("simulated")],
        "Scored per record": [s for s in about if about[s].get("unit") == "record"],
        "Scored per patient": [s for s in about if about[s].get("unit") == "patient"],
        "Multi-label, so accuracy needs every label to be right": [s for s in about if about[s].get("multi_label")],
    }
    for name in scored:
        if study_of[name]:
            notes.setdefault(f"External, scored with the saved model of {study_of[name]}", []).append(name)
    return notes | {"No scores yet (run `dvc repro`)": [name for name in study_of if name not in scored]}


def results_table(folder: Path) -> str:
    """Return the headline scores of every study of the project in `folder`, as text of at most 100 columns."""
    from ecglens.cli.project.outdated import outdated_scores
    from ecglens.core.params import parse_yaml

    study_of = _names_in_order(parse_yaml((folder / "params.yaml").read_bytes(), "params.yaml"))
    if not study_of:
        return "This project has no studies. Add one with `ecglens study add` or `ecglens import`."
    rows = {name: _study_rows(name, folder / "metrics" / f"{name}.json") for name in study_of}
    scored = [name for name in rows if rows[name]]
    protocols = {row[1] for name in scored for row in rows[name]}
    footnotes = _footnotes(folder, scored, study_of)
    for name, reason in outdated_scores(folder, scored).items():
        footnotes.setdefault(f"{_STALE_MARK} Out of date (run `dvc repro`). The scores are {reason}", []).append(name)
        for row in rows[name]:
            row[1] += f" {_STALE_MARK}"

    lines, paragraphs = [], []
    if scored:
        titles = ["study", "protocol", *_COLUMNS.values()]
        lines += [*_format_table([titles, *(row for name in scored for row in rows[name])]), ""]
        legends = [legend for protocol, legend in _PROTOCOL_LEGENDS.items() if protocol in protocols]
        paragraphs.append(" ".join([_LEGEND, *legends]))
    for remark, names in footnotes.items():
        if names:
            is_about_all = 1 < len(names) == len(rows) and not remark.startswith(_STALE_MARK)
            paragraphs.append(f"{remark}: {'all studies' if is_about_all else ', '.join(names)}.")
    for paragraph in paragraphs:
        lines += textwrap.wrap(paragraph, _WIDTH, break_on_hyphens=False)
    return "\n".join(lines)


@click.command()
def results() -> None:
    """Print the headline scores of the project's studies, and mark those that are out of date."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params.yaml").is_file():
            say(results_table(folder))
            return
    raise EcglensError("there is no params.yaml here or in a folder above. Run `ecglens results` inside a project")

"""The `ecglens results` command. It reads only small JSON files, so it needs neither the DVC cache nor pandas."""

import json
import textwrap
from pathlib import Path
from typing import Any

import click

from ecglens.cli.terminal import say
from ecglens.core.errors import EcglensError

_WIDTH = 100
_LONGEST_NAME = 26  # A longer name gets a line of its own, so that the table still fits.
_PROTOCOLS = {"random": "intra-patient", "patient": "inter-patient"}
_COLUMNS = {
    "accuracy": "accuracy",
    "sensitivity": "sens.",
    "specificity": "spec.",
    "precision": "prec.",
    "f1": "F1 (95% interval)",
    "auroc": "AUROC",
}
_LEGEND = (
    "Scores are in percent, of each study's headline model. Intra-patient is the random split, in which a patient can "
    "be in both training and test. Inter-patient is the patient-wise split."
)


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


def results_table(folder: Path) -> str:
    """Return the headline scores of every study of the project in `folder`, as text of at most 100 columns."""
    from ecglens.core.params import parse_yaml

    params = parse_yaml((folder / "params.yaml").read_bytes(), "params.yaml")
    studies = [str(study) for study in params.get("evaluate") or ()]
    if not studies:
        return "This project has no studies. Add one with `ecglens study add` or `ecglens import`."
    rows = {study: _study_rows(study, folder / "metrics" / f"{study}.json") for study in studies}
    about = {study: _read_object(folder / "metrics" / study / "study.json") for study in studies if rows[study]}
    footnotes = {
        "SIMULATED data, which says nothing about real ECGs": [s for s in about if about[s].get("simulated")],
        "Scored per record": [s for s in about if about[s].get("unit") == "record"],
        "Multi-label, so accuracy needs every label to be right": [s for s in about if about[s].get("multi_label")],
        "No scores yet (run `dvc repro`)": [study for study in studies if not rows[study]],
    }
    lines, paragraphs = [], []
    if scored_rows := [row for study in studies for row in rows[study]]:
        lines += [*_format_table([["study", "protocol", *_COLUMNS.values()], *scored_rows]), ""]
        paragraphs.append(_LEGEND)
    for remark, names in footnotes.items():
        if names:
            paragraphs.append(f"{remark}: {'all studies' if 1 < len(names) == len(studies) else ', '.join(names)}.")
    for paragraph in paragraphs:
        lines += textwrap.wrap(paragraph, _WIDTH, break_on_hyphens=False)
    return "\n".join(lines)


@click.command()
def results() -> None:
    """Print the headline scores of the project's studies."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        if (folder / "params.yaml").is_file():
            say(results_table(folder))
            return
    raise EcglensError("there is no params.yaml here or in a folder above. Run `ecglens results` inside a project")

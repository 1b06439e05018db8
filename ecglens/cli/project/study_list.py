"""Describe the built-in studies and a project's own: `ecglens study list`."""

from pathlib import Path
from typing import Any

from ecglens.cli.project.studies import databases_of_study, studies_in
from ecglens.cli.project.template import read_built_in
from ecglens.core.params import parse_yaml

_FACTS = Path(__file__).with_name("study_facts.yaml")
_WIDTH = 100


def read_study_facts() -> dict[str, Any]:
    """Return the size of each download, and each built-in study's description and running time."""
    return parse_yaml(_FACTS.read_bytes(), _FACTS.name)


def format_study_list(project: Path) -> str:
    """Return a table of the built-in studies and the project's own, which marks those that the project holds."""
    path = project / "params.yaml"
    params = parse_yaml(path.read_bytes(), "params.yaml") if path.is_file() else {}
    built_in, facts, held = read_built_in(project).data, read_study_facts(), studies_in(params)
    lines = [f"  {'study':<24}{'minutes':>8}{'download':>10}  task, and databases"]
    for name in dict.fromkeys([*studies_in(built_in), *held]):
        about, minutes, download = "your own study", "", ""
        databases = databases_of_study(params, name)
        if name in studies_in(built_in):
            known = facts["studies"].get(name, {})
            databases = databases_of_study(built_in, name)
            about, minutes = known.get("about", ""), str(known.get("minutes") or "?")
            sizes_mb = [facts["download_mb"].get(database) for database in databases]
            download = "?" if None in sizes_mb else f"{sum(sizes_mb)} MB"
        line = f"{'*' if name in held else ' '} {name:<24}{minutes:>8}{download:>10}  {about}"
        sources = f"({', '.join(databases)})"
        lines.append(f"{line} {sources}" if len(line) + len(sources) < _WIDTH else f"{line}\n{sources:>{_WIDTH}}")
    lines.append("\nMinutes are rough, on 2 cores and without the download. Studies share the databases they download.")
    lines.append("A study of images may also download a pretrained network.")
    if path.is_file():
        lines.append("* is in this project. Change that with `ecglens study add NAME` and `ecglens study remove NAME`.")
    else:
        lines.append("Start a project with `ecglens init DIR --study NAME`.")
    return "\n".join(lines)

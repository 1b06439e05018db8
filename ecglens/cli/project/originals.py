"""Tell what ecglens put into a project from what its team has written or edited.

Each original is a line `<hash> <name>`. A name is a file's path, `dvc.yaml:<stage>`, or `dvc.yaml:#` for a comment.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecglens.core.params import parse_yaml
from ecglens.provenance.sources import hash_bytes

ORIGINALS_FILE = ".ecglens-originals.txt"
_HEADING = "# What ecglens wrote into this project, so that `ecglens upgrade` can tell your edits. Keep it in git."
_BEFORE_RECORDS = Path(__file__).with_name("early_originals.txt")  # The releases that wrote no record.


def file_entry(name: str, content: bytes) -> str:
    """Return the line that stands for a file, whichever line ending it has."""
    return f"{hash_bytes(content)} {name}"


def stage_entry(name: str, definition: Any) -> str:
    """Return the line that stands for a stage of `dvc.yaml`, whatever its layout."""
    return file_entry(f"dvc.yaml:{name}", json.dumps(definition, sort_keys=True, default=str).encode())


def comment_in(line: str) -> str:
    """Return the comment on a line of YAML, or an empty string."""
    match = re.search(r"(?:^|\s)(#.*)", line)
    return match[1].rstrip() if match else ""


def comment_entry(comment: str) -> str:
    """Return the line that stands for a comment of `dvc.yaml`."""
    return file_entry("dvc.yaml:#", comment.encode())


def list_originals(files: Mapping[str, bytes], pipeline: str) -> set[str]:
    """Return the lines for some files, and for the stages and comments in the text of a `dvc.yaml`."""
    stages = parse_yaml(pipeline, "dvc.yaml")["stages"]
    return (
        {file_entry(name, content) for name, content in files.items()}
        | {stage_entry(name, definition) for name, definition in stages.items()}
        | {comment_entry(comment) for comment in map(comment_in, pipeline.splitlines()) if comment}
    )


def format_originals(originals: set[str]) -> bytes:
    """Return the content of a project's record."""
    return "\n".join([_HEADING, *sorted(originals, key=lambda line: line.split(" ", 1)[::-1]), ""]).encode()


def read_originals(project: Path) -> set[str]:
    """Return a project's record or, if it has none, everything that an early release may have written."""
    path = project / ORIGINALS_FILE if (project / ORIGINALS_FILE).is_file() else _BEFORE_RECORDS
    return {line for line in path.read_text("utf-8", "replace").splitlines() if " " in line and line[0] != "#"}


def names_in(originals: set[str]) -> set[str]:
    """Return the names of the files and stages."""
    return {line.partition(" ")[2] for line in originals}

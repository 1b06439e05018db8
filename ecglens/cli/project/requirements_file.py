"""Compose a project's `requirements.txt`, which pins the running ecglens and the installed libraries."""

import re

from ecglens.provenance import TEMPLATE
from ecglens.provenance.libraries import REQUIREMENTS, differs_from_installed, installed_version, parse_requirement
from ecglens.provenance.pin import Pin, is_pin

_HEADING = "# `ecglens upgrade` rewrites the pins of ecglens and its libraries, and keeps the lines that you add."


def _as_installed(line: str) -> str:
    """Return a library's line with the version that is installed. A line for another platform stays as it is."""
    requirement = parse_requirement(line)
    if requirement is None or not differs_from_installed(requirement):
        return line
    version = installed_version(requirement.name)
    return re.sub(r"^(\s*[\w.-]+(?:\[.*?\])?)[^;#]*?(?=\s*(?:[;#]|$))", rf"\g<1>=={version}", line, count=1)


def _name_of(line: str) -> str | None:
    requirement = parse_requirement(line)
    return requirement.name if requirement else None


def pinned_requirements(pin: Pin, old_text: str = "") -> str:
    """Return the text of `requirements.txt`. The comments and further libraries of `old_text` are kept."""
    template = (TEMPLATE / REQUIREMENTS).read_text("utf-8").splitlines()
    libraries = [line for line in template if _name_of(line)]
    names = {_name_of(line) for line in libraries}
    kept = [line for line in old_text.splitlines() if line != _HEADING and (line not in template or line in libraries)]
    missing = [line for line in libraries if _name_of(line) not in set(map(_name_of, kept))]
    lines = [_as_installed(line) if _name_of(line) in names else line for line in [*kept, *missing]]
    position = next((number for number, line in enumerate(lines) if is_pin(line)), 0)
    extras = re.match(r"\s*ecglens(\[.*?\])", lines[position], re.IGNORECASE)  # such as ecglens[s3]
    lines = [line for line in lines if not is_pin(line)]
    lines.insert(position, str(pin).replace("ecglens", f"ecglens{extras[1]}" if extras else "ecglens", 1))
    return "\n".join([_HEADING, *lines, ""])

"""A project's pin of ecglens: the line of `requirements.txt` that installs it, and a hash that identifies its code."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.provenance import PACKAGE, has_own_copy
from ecglens.provenance.code_files import CODE_FOLDER, RESOURCE_SUFFIXES
from ecglens.provenance.libraries import (
    REQUIREMENTS,
    differs_from_installed,
    installed_version,
    parse_requirement,
    requirements_text,
)
from ecglens.provenance.sources import hash_bytes

_HASH_COMMENT = "  # code "


class Pin(NamedTuple):
    """What pip installs, and the hash of the package's code. A version alone is shared by many commits."""

    requirement: str
    code: str

    def __str__(self) -> str:
        return f"{self.requirement}{_HASH_COMMENT}{self.code}"


def package_hash(package: Path = PACKAGE) -> str:
    """Return a hash of a package's code, templates and weights. A checkout and its wheel have the same one."""
    suffixes = (".py", ".safetensors", *RESOURCE_SUFFIXES)
    names = (path.relative_to(package).as_posix() for path in package.rglob("[!.]*") if path.suffix in suffixes)
    own_names = sorted(name for name in names if not name.startswith("_template/"))
    return hash_bytes("\n".join(f"{name} {hash_bytes((package / name).read_bytes())}" for name in own_names).encode())


def is_pin(line: str) -> bool:
    """Tell whether a line of `requirements.txt` installs ecglens, also as `pip freeze` writes a checkout."""
    requirement = parse_requirement(line)
    return requirement.name == "ecglens" if requirement else bool(re.match(r"[^#]+#egg=ecglens(?![\w-])", line))


def read_pin(project: Path) -> Pin | None:
    """Return a project's pin, or None if it has none. A line that was written by hand has an empty hash."""
    for line in filter(is_pin, requirements_text(project).splitlines()):
        code = re.search(r"\s# code (\w+)", line)
        return Pin(re.split(r"\s+#", line)[0].strip(), code[1] if code else "")
    return None


def pin_fault(project: Path) -> str | None:
    """Return why the running ecglens is not the one that a project pins, with the ways out, or None if it is."""
    if (project / "ecglens").resolve() == PACKAGE.resolve():  # ecglens's own repository runs the code that it holds.
        return None
    if has_own_copy(project):
        return (
            "this project's stages run its own copy of ecglens, and not the installed one. See `ecglens upgrade --help`"
        )
    pin = read_pin(project)
    if pin is None or not pin.code:
        return (
            f"{REQUIREMENTS} does not pin the code of ecglens, so DVC cannot tell when that changes. "
            "Restore the file with git, or run `ecglens upgrade` to pin the installed ecglens"
        )
    if pin.code == package_hash():
        return None
    return (
        f"the installed ecglens is not the code that {REQUIREMENTS} pins. Do one of these:\n"
        f"  install the pinned one:   pip install --force-reinstall --no-deps {shlex.quote(pin.requirement)}\n"
        "  pin the installed one:    ecglens upgrade"
    )


def require_pinned_code(project: Path) -> None:
    """Refuse to go on if DVC would record a result under other code than made it."""
    if fault := pin_fault(project):
        raise EcglensError(fault)


def library_warning(project: Path, stage: str) -> str | None:
    """Return a warning if a library that a stage can import is installed in another version than the pinned one."""
    path = project / CODE_FOLDER / f"{stage}.txt"
    pins = map(parse_requirement, path.read_text("utf-8").splitlines() if path.is_file() else [])
    differences = [
        f"{pin.name} is {installed_version(pin.name)} and not {str(pin.specifier).removeprefix('==')}"
        for pin in pins
        if pin and differs_from_installed(pin)
    ]
    if not differences:
        return None
    return (
        f"warning: {', '.join(differences)}, so results may differ. DVC will record them under the pins. "
        f"To make them again, run `pip install -r {REQUIREMENTS}` and `dvc repro --force`"
    )

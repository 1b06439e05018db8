"""A view of `params.yaml` that tolerates mistakes, so that one fault never hides another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecglens.core.errors import EcglensError
from ecglens.core.params import Fault, parse_yaml


def as_mapping(value: object) -> dict[str, Any]:
    """Return a mapping with its keys as text, or an empty one for any other value."""
    return {str(key): item for key, item in value.items()} if isinstance(value, Mapping) else {}


def as_strings(value: object) -> list[str]:
    """Return the strings in a list, or an empty list for any other value."""
    return [item for item in value if isinstance(item, str)] if isinstance(value, list) else []


@dataclass(frozen=True)
class Parameters:
    """A project's folder and its unvalidated parameters."""

    project: Path
    tree: dict[str, Any]

    @classmethod
    def load(cls, project: Path) -> "Parameters":
        """Read the `params.yaml` of a project."""
        path = project / "params.yaml"
        if not path.is_file():
            raise EcglensError(f"{path} does not exist. Go to a project's folder, or make one with `ecglens init`")
        return cls(project, parse_yaml(path.read_bytes(), str(path)))

    def get(self, *keys: str) -> Any:
        """Return the value under a path of keys, or None if it is missing."""
        value: Any = self.tree
        for key in keys:
            value = as_mapping(value).get(key)
        return value

    def mapping(self, *keys: str) -> dict[str, Any]:
        """Return the mapping under a path of keys, or an empty one."""
        return as_mapping(self.get(*keys))

    def strings(self, *keys: str) -> list[str]:
        """Return the strings in the list under a path of keys, or an empty list."""
        return as_strings(self.get(*keys))

    def class_rules(self, study: str) -> list[dict[str, Any]]:
        """Return the entries of `segment.<study>.classes`."""
        rules = self.get("segment", study, "classes")
        return [as_mapping(rule) for rule in rules] if isinstance(rules, list) else []


@dataclass
class CheckResult:
    """The errors, which stop the pipeline, and the warnings, which do not."""

    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def __add__(self, other: "CheckResult") -> "CheckResult":
        return CheckResult(self.errors + other.errors, self.warnings + other.warnings)

    def lines(self) -> list[str]:
        """Return a line for each finding. Errors come last, where they stay in view, and control codes are replaced."""
        lines = [f"warning: {fault}" for fault in self.warnings] + [f"error: {fault}" for fault in self.errors]
        return ["".join(letter if letter.isprintable() else "?" for letter in line) for line in dict.fromkeys(lines)]

    def raise_if_failed(self) -> None:
        """Raise an error that counts the errors, if there are any."""
        if n_errors := len(set(self.errors)):
            raise EcglensError(f"params.yaml has {n_errors} {'fault' if n_errors == 1 else 'faults'}, listed above")

"""Read a project's parameters and metrics as git holds them at a revision, or as they are in the work tree."""

import io
import json
from functools import cached_property
from pathlib import Path

import pandas as pd

from ecglens.cli.comparison.changes import StudyRun
from ecglens.cli.project.git_dvc import git
from ecglens.cli.project.outdated import outdated_scores
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.core.params import parse_yaml
from ecglens.evaluation.scores.spread import COLUMNS, SPREAD

_DESCRIPTION_KEYS = {"simulated", "classes", "positive", "tested"}


def find_project_root(folder: Path) -> Path:
    """Return the nearest folder at or above `folder` that has a params.yaml, within its git repository."""
    try:
        top = Path(git(folder, "rev-parse", "--show-toplevel").decode().removesuffix("\n"))
    except EcglensError:
        raise EcglensError(f"{folder.absolute()} is not within a git repository") from None
    for path in (folder.resolve(), *folder.resolve().parents):
        if (path / "params.yaml").is_file() or path == top:
            return path
    return top


class Revision:
    """A project's files at the git revision `name`, or in the work tree if `name` is None."""

    def __init__(self, root: Path, name: str | None) -> None:
        self.name = name or "the work tree"
        self._root = root
        self._commit = None
        if name is not None:
            try:
                commit = git(root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
            except EcglensError:
                hint = "In a fresh clone, a branch's name starts with origin/, as `git branch --all` shows"
                raise EcglensError(f"{name!r} is not a revision of this git repository. {hint}") from None
            self._commit = commit.decode().strip()
        if (text := self._read("params.yaml")) is None:
            raise EcglensError(f"{self.name} has no params.yaml")
        self.params = parse_yaml(text, f"params.yaml of {self.name}")
        self.studies = list(self.params.get("evaluate") or ())

    def _read(self, path: str) -> bytes | None:
        if self._commit is None:
            return (self._root / path).read_bytes() if (self._root / path).is_file() else None
        try:
            return git(self._root, "cat-file", "blob", f"{self._commit}:./{path}")
        except EcglensError:
            return None

    def _read_table(self, path: str, columns: list[str]) -> pd.DataFrame | None:
        if (content := self._read(path)) is None:
            return None
        try:
            return read_table(io.BytesIO(content))[columns]
        except (EcglensError, KeyError):
            raise EcglensError(f"{path} of {self.name} is damaged") from None

    def study_run(self, study: str) -> StudyRun | None:
        """Return a study's results, or None if this revision has none."""
        folder = f"metrics/{study}"
        if study not in self.studies or (text := self._read(f"{folder}/study.json")) is None:
            return None
        try:
            description = json.loads(text)
        except ValueError:
            description = None
        if not isinstance(description, dict) or not description.keys() >= _DESCRIPTION_KEYS:
            raise EcglensError(f"{folder}/study.json of {self.name} is damaged")
        counts = self._read_table(f"{folder}/patients.csv", ["protocol", "patient", "label", "predicted", "count"])
        auroc = self._read_table(f"{folder}/auroc.csv", ["protocol", "patient", "pseudo_value"])
        return None if counts is None else StudyRun(description, counts, auroc)

    @cached_property
    def seed_scores(self) -> pd.DataFrame:
        """The scores of each seed from `ecglens seeds`. The table is empty if that command was never run."""
        table = self._read_table(f"metrics/{SPREAD}", COLUMNS)
        return pd.DataFrame(columns=COLUMNS) if table is None else table.astype({"study": str})

    @cached_property
    def outdated(self) -> dict[str, str]:
        """For each study whose scores are out of date, words that complete "the scores are ..."."""
        return outdated_scores(self._root, self.studies, self._commit)

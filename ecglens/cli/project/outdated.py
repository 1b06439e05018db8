"""Say which scores are out of date, in a project's work tree or at one of its commits."""

import io
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path

from ecglens.cli.project.git_dvc import git
from ecglens.core.errors import EcglensError
from ecglens.provenance.staleness import PATHS_READ, Staleness


def outdated_scores(project: Path, names: Iterable[str], commit: str | None = None) -> dict[str, str]:
    """Return, for each name whose `metrics/<name>.json` is out of date, words that complete "the scores are ..."."""
    if commit is None:
        try:
            staleness = Staleness(project)
        except EcglensError:  # As during a merge. The scores can still be shown.
            return dict.fromkeys(names, "of unknown age, since dvc.lock cannot be read until you mend or restore it")
        return {name: " and ".join(reasons) for name in names if (reasons := staleness.reasons(name))}
    paths = git(project, "ls-tree", "--name-only", commit, "--", *PATHS_READ).decode().split()
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(git(project, "archive", "--format=zip", "-0", commit, *paths))).extractall(folder)
        return outdated_scores(Path(folder), names)

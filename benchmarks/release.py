"""Get the files of an earlier release, to time it beside this code."""

import io
import tarfile
from pathlib import Path

from ecglens.cli.project.git_dvc import git


def unpack_release(commit: str, folder: Path, *paths: str) -> None:
    """Write the `paths` of a commit of this repository into `folder`, or all of its files if none is given."""
    with tarfile.open(fileobj=io.BytesIO(git(Path(), "archive", commit, *paths))) as archive:
        archive.extractall(folder, filter="data")

"""Run git and DVC. Arguments never pass through a shell."""

import os
import subprocess
import sys
from pathlib import Path

from ecglens.core.errors import EcglensError


def git(folder: Path, *arguments: str) -> bytes:
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=False)
    except FileNotFoundError:
        raise EcglensError("git is not installed, or is not on the PATH") from None
    if done.returncode:
        raise EcglensError(f"git failed: {(done.stderr or done.stdout).decode(errors='replace').strip()}")
    return done.stdout


def commit_all(folder: Path, subject: str) -> None:
    """As the user, or as `ecglens` where git knows no identity."""
    try:
        git(folder, "-c", "user.useConfigOnly=true", "var", "GIT_COMMITTER_IDENT")
        identity = []
    except EcglensError:
        identity = ["-c", "user.name=ecglens", "-c", "user.email=ecglens@localhost"]
    git(folder, "add", "--all")
    git(folder, *identity, "commit", "--quiet", "--message", subject)


def dvc(folder: Path, *arguments: str) -> None:
    """With this Python first on the PATH, so that stages find it though its environment is not activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1"}
    if subprocess.run([sys.executable, "-m", "dvc", *arguments], cwd=folder, env=environment, check=False).returncode:
        raise EcglensError(f"`dvc {' '.join(arguments)}` failed in {folder}, for the reason above")

"""Run git and DVC. Arguments never pass through a shell."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecglens.core.errors import EcglensError


def git(folder: Path, *arguments: str) -> bytes:
    """Run git in a folder, and return its output."""
    try:
        done = subprocess.run(["git", *arguments], cwd=folder, capture_output=True, check=False)
    except FileNotFoundError:
        raise EcglensError("git is not installed, or is not on the PATH") from None
    if done.returncode:
        raise EcglensError(f"git failed: {(done.stderr or done.stdout).decode(errors='replace').strip()}")
    return done.stdout


def commit_all(folder: Path, subject: str) -> None:
    """Commit every change as the user, or as `ecglens` if git has no identity configured."""
    try:
        git(folder, "-c", "user.useConfigOnly=true", "var", "GIT_COMMITTER_IDENT")
        identity = []
    except EcglensError:
        identity = ["-c", "user.name=ecglens", "-c", "user.email=ecglens@localhost"]
    git(folder, "add", "--all")
    git(folder, *identity, "commit", "--quiet", "--message", subject)


def dvc_environment() -> dict[str, str]:
    """Return the environment for DVC. This Python comes first on the PATH, so it need not have been activated."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return os.environ | {"PATH": path, "DVC_NO_ANALYTICS": "1", "PYTHONUNBUFFERED": "1"}


def dvc_lines(folder: Path, *arguments: str, settings: dict[str, str] | None = None) -> Iterator[str]:
    """Run DVC in a folder, and yield its lines of output as they come. An error quotes the last of them."""
    command, last = [sys.executable, "-m", "dvc", *arguments], deque[str](maxlen=12)
    streams: dict[str, Any] = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "errors": "replace",
    }
    with subprocess.Popen(command, cwd=folder, env=(settings or {}) | dvc_environment(), **streams) as process:
        for line in process.stdout or ():
            last.append(line)
            yield line
    if process.returncode:
        raise EcglensError(f"`dvc {' '.join(arguments)}` failed in {folder}:\n{''.join(last).rstrip()}")


def dvc(folder: Path, *arguments: str) -> list[str]:
    """Run DVC in a folder, and return its lines of output."""
    return list(dvc_lines(folder, *arguments))

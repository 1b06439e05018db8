"""Find the requirement with which pip installs the running ecglens again, on a teammate's machine if possible."""

import json
import re
from importlib import metadata
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit
from urllib.request import url2pathname

from ecglens.cli.project.git_dvc import git
from ecglens.core.errors import EcglensError
from ecglens.provenance import PACKAGE, TEMPLATE
from ecglens.provenance.pin import package_hash

_LOCAL = "a local path, which a teammate on another machine cannot install"
_ADVICE = "To share the project, install ecglens from a URL that your team can reach, and run `ecglens upgrade`."


class InstallSource(NamedTuple):
    """A line for `requirements.txt`, and a warning if it may not work for a teammate."""

    requirement: str
    warning: str = ""


def _from_url(url: str, reason: str = "") -> InstallSource:
    url = quote(url, safe="%/:@#?&=+[]")  # pip records a local git URL with its spaces, and cannot read that back.
    url = url.replace("git+file:///", "git+file://localhost/")  # The pip of Python 3.11 refuses it without a host.
    requirement = f"ecglens @ {url}"
    if not url.removeprefix("git+").startswith("file:"):
        return InstallSource(requirement)
    return InstallSource(requirement, f"requirements.txt pins ecglens to {_LOCAL}:\n  {url}\n{reason}{_ADVICE}")


def _git_line(checkout: Path, *arguments: str) -> str:
    return git(checkout, *arguments).decode().partition("\n")[0]


def _as_url(remote: str, checkout: Path) -> str:
    """Return a git remote in the form that pip takes, without the password or token that it may hold."""
    if "://" in remote:
        return re.sub(r"^(https?://)[^/]*@", r"\1", re.sub(r"^(\w+://[^/:@]*):[^/]*@", r"\1@", remote))
    if match := re.fullmatch(r"([^/:]{2,}):/?(.*)", remote):  # git@host:team/ecglens.git
        return f"ssh://{match[1]}/{match[2]}"
    return (checkout / remote).resolve().as_uri()


def _from_checkout(checkout: Path) -> InstallSource:
    """Pin the checkout's commit, at a remote that has it. Code that no commit holds can only be pinned as a folder."""
    try:
        is_committed = (
            bool(git(checkout, "ls-files", "pyproject.toml"))
            and not git(checkout, "status", "--porcelain", "--", "ecglens", "pyproject.toml")
            and package_hash(checkout / "ecglens") == package_hash()
        )
    except (EcglensError, OSError):
        is_committed = False
    if not is_committed:
        return _from_url(checkout.as_uri(), "The installed code is not that of a git commit.\n")

    commit, prefix = _git_line(checkout, "rev-parse", "HEAD"), _git_line(checkout, "rev-parse", "--show-prefix")
    revision = f"@{commit}#subdirectory={prefix.rstrip('/')}" if prefix else f"@{commit}"
    top = Path(_git_line(checkout, "rev-parse", "--show-toplevel"))
    for remote in sorted(git(checkout, "remote").decode().split(), key=lambda name: name != "origin"):
        if git(checkout, "for-each-ref", "--contains", commit, f"refs/remotes/{remote}/"):
            return _from_url(f"git+{_as_url(_git_line(checkout, 'remote', 'get-url', remote), top)}{revision}")
    return _from_url(f"git+{top.as_uri()}{revision}", "The checkout's commit has not been pushed.\n")


def find_install_source() -> InstallSource:
    """Return where the running ecglens came from, by the record that pip keeps (PEP 610)."""
    if PACKAGE.parent == TEMPLATE:
        return _from_checkout(TEMPLATE.resolve())
    distribution = metadata.distribution("ecglens")
    origin = json.loads(distribution.read_text("direct_url.json") or "{}")
    if not origin:
        requirement = f"ecglens=={distribution.version}"
        return InstallSource(
            requirement, f"requirements.txt pins {requirement}. A teammate needs the same package index."
        )
    if "dir_info" in origin:
        return _from_checkout(Path(url2pathname(urlsplit(origin["url"]).path)))
    url, fragments = origin["url"], []
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    elif digest := origin["archive_info"].get("hashes", {}).get("sha256"):
        fragments.append(f"sha256={digest}")
    if "subdirectory" in origin:
        fragments.append(f"subdirectory={origin['subdirectory']}")
    return _from_url(f"{url}#{'&'.join(fragments)}" if fragments else url)

import json
import shutil
import tomllib
from importlib import metadata
from types import SimpleNamespace

import pytest

from ecglens.cli.project import install_source
from ecglens.cli.project.requirements_file import pinned_requirements
from ecglens.provenance.pin import Pin, library_warning, package_hash, pin_fault, read_pin
from tests.support import ROOT, cli, commit, run


def test_the_version_is_that_of_the_citation():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"version: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert cli("--version").stdout.split()[-1] == metadata.version("ecglens")


@pytest.mark.parametrize(
    ("code", "fault"),
    [(package_hash(), None), ("0123", "--no-deps 'ecglens @ file:///a.whl#sha256=1'"), ("", "upgrade")],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_only_the_pinned_code_may_run(tmp_path, code, fault, encoding):
    pin = Pin("ecglens @ file:///a.whl#sha256=1", code)
    (tmp_path / "requirements.txt").write_bytes(pinned_requirements(pin).replace("\n", "\r\n").encode(encoding))
    assert read_pin(tmp_path) == pin
    assert fault in pin_fault(tmp_path) if fault else pin_fault(tmp_path) is None


def test_a_library_that_differs_from_its_pin_gets_a_warning(tmp_path):
    (tmp_path / "data/code").mkdir(parents=True)
    pins = ["numpy==1.0", f"scipy=={metadata.version('scipy')}", "torch==1; os_name == 'other'", "ecglens/a.py 12"]
    (tmp_path / "data/code/split.txt").write_text("\n".join(pins))
    assert library_warning(tmp_path, "split").startswith(
        f"warning: numpy is {metadata.version('numpy')} and not 1.0, so"
    )
    assert library_warning(tmp_path, "other") is None


def test_requirements_get_the_installed_versions_and_keep_the_teams_lines():
    old = "# ours\n-e git+https://host.test/e@c#egg=ecglens\nnumpy>=1,<1.1  # why\n"
    old += "torch==1; os_name == 'other'\nxgboost==5\n"
    new = pinned_requirements(Pin("ecglens==0.4", "ab"), old)
    numpy = f"numpy=={metadata.version('numpy')}  # why"
    assert new.splitlines()[1:6] == ["# ours", "ecglens==0.4  # code ab", numpy, *old.splitlines()[3:]]
    assert "\nskops==" in new and pinned_requirements(Pin("ecglens==0.4", "ab"), new) == new


@pytest.mark.parametrize(
    ("origin", "requirement", "warns"),
    [
        ({"url": "https://host.test/e", "vcs_info": {"vcs": "git", "commit_id": "c"}}, "git+https://host.test/e@c", 0),
        ({"url": "https://host.test/e.whl", "archive_info": {"hashes": {"sha256": "5"}}}, "/e.whl#sha256=5", 0),
        ({"url": "file:///e.whl", "archive_info": {}}, "ecglens @ file:///e.whl", 1),
        ({"url": "file:///a é", "vcs_info": {"vcs": "git", "commit_id": "c"}}, "git+file://localhost/a%20%C3%A9@c", 1),
        ({}, "ecglens==9", 1),
    ],
)
def test_an_installed_package_is_pinned_to_where_pip_got_it(monkeypatch, tmp_path, origin, requirement, warns):
    distribution = SimpleNamespace(version="9", read_text=lambda name: json.dumps(origin))
    monkeypatch.setattr(install_source, "TEMPLATE", tmp_path)
    monkeypatch.setattr(install_source.metadata, "distribution", lambda name: distribution)
    source = install_source.find_install_source()
    assert source.requirement.endswith(requirement) and bool(source.warning) == warns


def test_a_checkout_is_pinned_to_a_remote_that_has_its_commit(tmp_path):
    shutil.copytree(ROOT / "ecglens", tmp_path / "ecglens", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "pyproject.toml").touch()
    run("bash", "-ec", "git init -q; git remote add origin unset", cwd=tmp_path)
    assert install_source._from_checkout(tmp_path).requirement == f"ecglens @ {tmp_path.as_uri()}"
    commit(tmp_path)
    head = run("git", "rev-parse", "HEAD", cwd=tmp_path).stdout.strip()
    unpushed = install_source._from_checkout(tmp_path)
    assert unpushed.requirement == f"ecglens @ git+file://localhost{tmp_path}@{head}"
    assert "local path" in unpushed.warning
    run("git", "update-ref", "refs/remotes/origin/main", head, cwd=tmp_path)
    for remote, url in (
        ("git@host.test:team/e.git", "ssh://git@host.test/team/e.git"),
        ("https://me:secret@host.test/e", "https://host.test/e"),
    ):
        run("git", "remote", "set-url", "origin", remote, cwd=tmp_path)
        assert install_source._from_checkout(tmp_path) == (f"ecglens @ git+{url}@{head}", "")


def test_the_pin_keeps_its_extras():
    assert "\necglens[s3] @ file:///ecglens  # code ab\n" in pinned_requirements(
        Pin("ecglens @ file:///ecglens", "ab"), "ecglens[s3]==0.3"
    )

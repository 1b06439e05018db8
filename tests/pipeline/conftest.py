"""Real git and real DVC, on the demo preset."""

import os
import shutil
import site
import sys
from contextlib import nullcontext

import pytest
from filelock import FileLock

from tests.support import COLD, ROOT, commit, run, small_demo_preset, warm_server

# The wheel runs the whole demo. The git install runs one study of each kind, which is all that most tests need.
# Its stages start as a user's do, and test_demo.py checks that they write the same bytes as the warm ones of the wheel.
_STUDY_OPTIONS = {"wheel": [], "git": ["--study", "ventricular", "--study", "beats17"]}


def _install(source, home):
    """A new environment outside the checkout. It borrows this one's dependencies, which take minutes to install."""
    run(sys.executable, "-m", "venv", "--without-pip", home / "env", cwd=home)
    (packages,) = home.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(home / "env/bin/python", "-m", "pip", "install", *options, source, cwd=home)
    where = run(
        home / "env/bin/python", "-c", "import ecglens; print(ecglens.__file__)", cwd=home, env={"PYTHONPATH": ""}
    ).stdout
    assert where.startswith(str(packages))


def _make_demo(kind, home):
    source = home / "source"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    (source / "presets/demo.yaml").write_text(small_demo_preset())
    if kind == "wheel":
        run("python", "-m", "hatchling", "build", "--target", "wheel", cwd=source)
        _install(next(source.glob("dist/*.whl")), home)
    else:
        run("git", "init", "-q", cwd=source)
        commit(source)
        _install(f"git+{source.as_uri()}", home)
    command = [home / "env/bin/ecglens", "demo", "mein Projekt ä", *_STUDY_OPTIONS[kind]]
    with warm_server(home / "env/bin/python") if kind == "wheel" else nullcontext(COLD) as env:
        return run(*command, cwd=home, env={"PATH": os.defpath} | env).stdout


@pytest.fixture(scope="session")
def installed_demo(tmp_path_factory, worker_id):
    """Gives the demo's folder for `wheel` or `git`. Each is made once, by whichever worker asks first."""
    base = tmp_path_factory.getbasetemp() if worker_id == "master" else tmp_path_factory.getbasetemp().parent

    def demo(kind):
        home = base / f"from {kind} é"
        with FileLock(base / f"{kind}.lock"):
            if not home.exists():
                home.mkdir()
                (home / "output.txt").write_text(_make_demo(kind, home))
        assert (home / "output.txt").is_file(), "the demo failed in an earlier test"
        return home / "mein Projekt ä"

    return demo


@pytest.fixture
def demo(installed_demo):
    """The finished whole demo, to be read and not changed."""
    return installed_demo("wheel")


@pytest.fixture
def whole_project(demo, tmp_path):
    """A copy of the whole demo to change."""
    return shutil.copytree(demo, tmp_path / "whole project é")


@pytest.fixture
def project(installed_demo, tmp_path):
    """A finished project to change, with the studies `ventricular` and `beats17`."""
    return shutil.copytree(installed_demo("git"), tmp_path / "our project é")

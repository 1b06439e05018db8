"""The Makefile's check of the platform, and the install without CUDA, with stand-ins for conda and pip."""

import os
import platform
import shutil
import subprocess
import sys

import pytest

import check_platform
from tests.support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


@pytest.mark.parametrize(
    ("python", "system", "machine", "version", "expected"),
    [
        ("3.11.0", "Linux", "x86_64", "2.28", ""),
        ("3.14.2", "Linux", "aarch64", "2.41", ""),
        ("3.12.1", "Darwin", "arm64", "14.0", ""),
        ("3.12.1", "Darwin", "arm64", "26.1", ""),
        ("3.9.18", "Linux", "x86_64", "2.36", "Python 3.9.18"),
        ("3.15.0rc1", "Linux", "x86_64", "2.36", "Python 3.15"),
        ("3.12.1", "Darwin", "x86_64", "15.1", "Intel Macs"),
        ("3.12.1", "Darwin", "arm64", "13.7.1", "macOS 13.7.1"),
        ("3.12.1", "Linux", "x86_64", "2.17", "glibc 2.17"),
        ("3.12.1", "Linux", "x86_64", "", "no glibc"),
        ("3.12.1", "Linux", "ppc64le", "2.36", "ppc64le"),
        ("3.12.1", "Windows", "AMD64", "", "WSL"),
    ],
)
def test_only_platforms_with_wheels_are_accepted(monkeypatch, python, system, machine, version, expected):
    monkeypatch.setattr(platform, "python_version", lambda: python)
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "mac_ver", lambda: (version, ("", "", ""), machine))
    monkeypatch.setattr(platform, "libc_ver", lambda: ("glibc" if version else "", version))
    refusal = check_platform.refusal()
    assert expected in refusal and bool(refusal) == bool(expected)


@pytest.fixture
def checkout(tmp_path):
    for name in ("Makefile", "check_platform.py", "install-cpu.sh", "pyproject.toml", "requirements-dev.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "requirements.txt").write_text(
        'numpy==2.4.6\ntorch==2.14.1; platform_machine != "aarch64"\ntorchvision==0.29.1\ntorchmetrics==1.0\n'
    )
    return tmp_path


def make(folder, *arguments, **environment):
    return subprocess.run(
        ["make", *arguments], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def write_script(path, body):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def test_make_refuses_another_python_before_it_installs_anything(checkout):
    (checkout / "sitecustomize.py").write_text("import platform\nplatform.python_version = lambda: '3.15.0'\n")
    result = make(checkout, "demo", f"PYTHON={sys.executable}", PYTHONPATH=str(checkout))
    assert result.returncode != 0 and "This is Python 3.15.0" in result.stderr and "3.11 to 3.14" in result.stderr
    assert not (checkout / ".venv").exists()


@pytest.fixture
def path_with_stand_ins(checkout):
    """Return a PATH whose micromamba installs a Python that logs its calls, and that reports torch 2.13.0."""
    tools = checkout / "tools"
    write_script(tools / "uname", "echo Linux x86_64")
    write_script(tools / "logging-python", 'echo "python $*" >>log; [ "$1" != -c ] || echo 2.13.0')
    write_script(
        tools / "micromamba",
        'echo "conda $*" >>log; mkdir -p .venv/bin .venv/conda/bin\n'
        "cp tools/logging-python .venv/bin/python; cp tools/logging-python .venv/conda/bin/python",
    )
    return f"{tools}{os.pathsep}{os.environ['PATH']}"


def test_pip_never_gets_the_pin_of_torch_after_an_install_without_cuda(checkout, path_with_stand_ins):
    result = make(checkout, "install-cpu", PATH=path_with_stand_ins)
    assert result.returncode == 0 and "torch 2.13.0" in result.stdout and "pins torch 2.14.1" in result.stdout
    assert (checkout / ".venv/requirements.txt").read_text().split() == ["numpy==2.4.6", "torchmetrics==1.0"]

    assert make(checkout, ".venv/installed-dev", PATH=path_with_stand_ins).returncode == 0
    given_to_pip, log = (checkout / ".venv/requirements.txt").read_text(), (checkout / "log").read_text()
    assert "pytest==" in given_to_pip and "torch==" not in given_to_pip and "-r " not in given_to_pip
    assert log.count("conda create") == 1 and "pytorch-cpu>=2.9,<=2.14.1 torchvision>=0.24,<=0.29.1" in log
    assert "--requirement requirements" not in log


def test_an_install_without_cuda_leaves_another_environment_alone(checkout, path_with_stand_ins):
    (checkout / ".venv").mkdir()
    result = make(checkout, "install-cpu", PATH=path_with_stand_ins)
    assert result.returncode != 0 and ".venv holds another install" in result.stderr
    assert not any((checkout / ".venv").iterdir())

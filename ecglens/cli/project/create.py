"""`ecglens init`, and the file of `ecglens sample`."""

import shutil
from itertools import count
from pathlib import Path

from ecglens.cli.project.git_dvc import commit_all, dvc, git
from ecglens.cli.project.presets import PACKAGE, TEMPLATE, apply_preset, find_preset
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.core.params import parse_yaml

_FILES = ("dvc.yaml", "params.yaml", "requirements.txt", ".dvcignore", ".gitignore", ".gitattributes")


def _lay_out(folder: Path, preset: str | None) -> None:
    """The project gets its own copy of the code, so that its commits fix everything that made its results."""
    skipped = shutil.ignore_patterns("__pycache__", "_template", "weights", ".*.partial")
    shutil.copytree(PACKAGE, folder / "ecglens", ignore=skipped, copy_function=shutil.copyfile)
    for name in ("stages", "networks", "presets"):
        shutil.copytree(TEMPLATE / name, folder / name, ignore=skipped, copy_function=shutil.copyfile)
    for name in _FILES:
        shutil.copyfile(TEMPLATE / name if (TEMPLATE / name).exists() else TEMPLATE / name[1:], folder / name)
    if preset:
        apply_preset(folder, preset)
    if (
        not parse_yaml((folder / "params.yaml").read_bytes(), "params.yaml").get("ship")
        and (PACKAGE / "weights").is_dir()
    ):
        shutil.copytree(PACKAGE / "weights", folder / "ecglens" / "weights", copy_function=shutil.copyfile)
    git(folder, "init", "--quiet", "--initial-branch=main")
    dvc(folder, "init", "--quiet")
    dvc(folder, "config", "core.analytics", "false")
    commit_all(folder, "Start an ecglens project")


def init_project(folder: Path, preset: str | None) -> None:
    if preset:
        find_preset(folder, preset)
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise EcglensError(f"{folder} exists and is not an empty folder. Choose another")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _lay_out(folder, preset)
    except BaseException:
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        if not existed:
            folder.rmdir()
        raise


def write_sample(folder: Path) -> Path:
    """The ECG that sleepecg installs, as a file. One of that name which holds anything else is left alone."""
    import sleepecg

    signal, rate_hz = sleepecg.get_toy_ecg()
    text = "\n".join(
        [f"Sampling rate: {rate_hz:g} Hz", "MLII (mV)", *(f"{value:.3f}" for value in signal), ""]
    ).encode()
    paths = (folder / f"sample{f'-{number}' * (number > 1)}.csv" for number in count(1))
    path = next(path for path in paths if not path.exists() or (path.is_file() and path.read_bytes() == text))
    with staged(path) as draft:
        draft.write_bytes(text)
    return path

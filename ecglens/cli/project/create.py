"""Create a project for `ecglens init` and `ecglens demo`, and the recording for `ecglens sample`."""

import copy
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from ecglens.cli.project.git_dvc import commit_all, dvc, git
from ecglens.cli.project.leftovers import keep_input_folders
from ecglens.cli.project.pipeline_file import chain_models, update_pipeline
from ecglens.cli.project.presets import apply_preset, find_preset
from ecglens.cli.project.studies import built_in_studies, drop_studies, require_known, studies_in
from ecglens.cli.project.study_changes import DEMO_PRESET, require_simulable
from ecglens.cli.project.template import PACKAGE, TEMPLATE, built_in_path, keep_built_in_files
from ecglens.cli.project.yaml_editor import edit_params
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged

_FOLDERS = ("stages", "networks", "presets")
_FILES = ("dvc.yaml", "params.yaml", "report.yaml", "requirements.txt", ".dvcignore", ".gitignore", ".gitattributes")


def _copy_template(folder: Path) -> None:
    """Give the project its own copy of the code, so that its commits record everything that made its results."""
    skipped = shutil.ignore_patterns("__pycache__", "_template", ".*.partial")
    shutil.copytree(PACKAGE, folder / "ecglens", ignore=skipped, copy_function=shutil.copyfile)
    for name in _FOLDERS:
        shutil.copytree(TEMPLATE / name, folder / name, ignore=skipped, copy_function=shutil.copyfile)
    for name in _FILES:
        source = TEMPLATE / name if (TEMPLATE / name).exists() else TEMPLATE / name.removeprefix(".")
        shutil.copyfile(source, folder / name)
    keep_built_in_files(folder)
    keep_input_folders(folder)


def _keep_only(folder: Path, studies: Sequence[str]) -> None:
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copyfile(built_in_path(folder, name), folder / name)
    with edit_params(folder) as params:
        before = copy.deepcopy(params.data)
        others = [name for name in studies_in(before) if name not in studies]
        drop_studies(params, others, chain_models(folder, before).values())
    update_pipeline(folder, before, params.data)


def _create(folder: Path, preset: str | None, studies: Sequence[str] | None) -> None:
    _copy_template(folder)
    if studies is not None:
        _keep_only(folder, studies)
    if preset:
        apply_preset(folder, preset)
    git(folder, "init", "--quiet", "--initial-branch=main")
    dvc(folder, "init", "--quiet")
    dvc(folder, "config", "core.analytics", "false")
    commit_all(folder, "Start an ecglens project")


def init_project(folder: Path, preset: str | None = None, studies: Sequence[str] | None = None) -> None:
    """Create a git and DVC project with the named built-in studies, or with all of them if `studies` is None.

    The folder must be new or empty, and a failure leaves it as it was.
    """
    if preset:
        find_preset(folder, preset)
    require_known(studies or (), built_in_studies(), "among the built-in ones")
    if preset == DEMO_PRESET:
        require_simulable(folder, studies or ())
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise EcglensError(f"{folder} exists and is not an empty folder. Choose another")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _create(folder, preset, studies)
    except BaseException:
        for path in folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        if not existed:
            folder.rmdir()
        raise


def write_sample(folder: Path) -> Path:
    """Write the ECG that comes with sleepecg as a CSV file, without replacing a different file of the same name."""
    import sleepecg

    signal, rate_hz = sleepecg.get_toy_ecg()
    lines = [f"Sampling rate: {rate_hz:g} Hz", "MLII (mV)", *(f"{value:.3f}" for value in signal), ""]
    content = "\n".join(lines).encode()
    paths = (folder / ("sample.csv" if number == 1 else f"sample-{number}.csv") for number in count(1))
    path = next(path for path in paths if not path.exists() or (path.is_file() and path.read_bytes() == content))
    with staged(path) as draft:
        draft.write_bytes(content)
    return path

"""Create a project for `ecglens init` and `ecglens demo`, and the recording for `ecglens sample`."""

import copy
import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from ecglens.cli.project.git_dvc import commit_all, dvc, git
from ecglens.cli.project.install_source import InstallSource, find_install_source
from ecglens.cli.project.leftovers import keep_input_folders
from ecglens.cli.project.originals import ORIGINALS_FILE, format_originals, list_originals
from ecglens.cli.project.pipeline_file import chain_models, update_pipeline
from ecglens.cli.project.presets import apply_preset, find_preset
from ecglens.cli.project.requirements_file import pinned_requirements
from ecglens.cli.project.studies import built_in_studies, drop_studies, require_known, studies_in
from ecglens.cli.project.study_changes import DEMO_PRESET, require_simulable
from ecglens.cli.project.template import built_in_path, project_files, project_pipeline
from ecglens.cli.project.yaml_editor import edit_params
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.provenance.libraries import REQUIREMENTS
from ecglens.provenance.pin import Pin, package_hash


def _lay_out(folder: Path, source: InstallSource) -> None:
    """Write what a team owns. The code stays in the installed package, which `requirements.txt` pins."""
    files, pipeline = project_files(), project_pipeline().text()
    files |= {
        ORIGINALS_FILE: format_originals(list_originals(files, pipeline)),
        "dvc.yaml": pipeline.encode(),
        "params.yaml": built_in_path(folder, "params.yaml").read_bytes(),
        REQUIREMENTS: pinned_requirements(Pin(source.requirement, package_hash())).encode(),
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    keep_input_folders(folder)


def _keep_only(folder: Path, studies: Sequence[str]) -> None:
    with edit_params(folder) as params:
        before = copy.deepcopy(params.data)
        others = [name for name in studies_in(before) if name not in studies]
        drop_studies(params, others, chain_models(folder, before).values())
    update_pipeline(folder, before, params.data)


def _create(folder: Path, preset: str | None, studies: Sequence[str] | None, source: InstallSource) -> None:
    _lay_out(folder, source)
    if studies is not None:
        _keep_only(folder, studies)
    if preset:
        apply_preset(folder, preset)
    git(folder, "init", "--quiet", "--initial-branch=main")
    dvc(folder, "init", "--quiet")
    (folder / ".dvc/config").write_bytes(b"[core]\n    analytics = false\n")  # `dvc config` would take a second.
    commit_all(folder, "Start an ecglens project")


def init_project(folder: Path, preset: str | None = None, studies: Sequence[str] | None = None) -> InstallSource:
    """Create a git and DVC project with the named built-in studies, or with all of them if `studies` is None.

    The folder must be new or empty, and a failure leaves it as it was. Return what the project pins ecglens to.
    """
    if preset:
        find_preset(folder, preset)
    require_known(studies or (), built_in_studies(), "among the built-in ones")
    if preset == DEMO_PRESET:
        require_simulable(folder, studies or ())
    existed = folder.exists()
    if existed and (not folder.is_dir() or any(folder.iterdir())):
        raise EcglensError(f"{folder} exists and is not an empty folder. Choose another")
    source = find_install_source()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _create(folder, preset, studies, source)
    except BaseException:
        for path in folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
        if not existed:
            folder.rmdir()
        raise
    return source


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

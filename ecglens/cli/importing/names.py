"""Check that an import may add a database under a name, or replace the one that has it."""

import os
import re
from pathlib import Path

from ecglens.cli.project.studies import built_in_studies, entries, studies_in
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.cohort import IMPORT_FILE
from ecglens.provenance.data_hashes import added_md5, path_md5

# The pipeline keeps other outputs under these names, in metrics/, models/ or plots/.
_RESERVED_NAMES = ("detector", "audit", "ec57", "spread", "size")


def check_name(project: Path, name: str) -> None:
    """Refuse a folder that is not a project, and a name that is unsafe or belongs to ecglens."""
    if not (project / "params.yaml").is_file() or not (project / ".dvc").is_dir():
        raise EcglensError(
            f"{project.absolute()} is not the folder of a project. Start one with `ecglens init DIR --empty`, and run "
            "`ecglens import` in DIR"
        )
    # DVC reads a dot in a name as a level of params.yaml, and YAML reads some names as numbers or truth values.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name) or name.lower() in ("true", "false", "null"):
        raise EcglensError(f"--name {name!r} must start with a letter, and have only letters, digits, '_' and '-'")
    if name.casefold() in {taken.casefold() for taken in (*built_in_studies(), *CATALOGUE, *_RESERVED_NAMES)}:
        raise EcglensError(f"--name {name!r} is the name of a built-in study, database or output. Choose another")


def names_in_params(project: Path) -> set[str]:
    """Return the names of the studies, fetched databases and validations of a project."""
    params = YamlEditor.read(project / "params.yaml").data
    return {str(name) for name in (*studies_in(params), *entries(params, "fetch"), *entries(params, "validate"))}


def _is_imported(folder: Path) -> bool:
    """Return whether an import wrote a database. Releases before 0.4 left no record of it, but only pseudonyms."""
    rows = (folder / "patients.csv").read_bytes().splitlines()[1:]
    return (folder / IMPORT_FILE).is_file() or (bool(rows) and all(re.search(rb",P\d{5,}$", row) for row in rows))


def check_can_import(project: Path, name: str, source: Path | None = None, *, is_update: bool) -> None:
    """Refuse a name that is taken, or for an update one that no import has added, before any work is done."""
    raw, steps = Path(RAW_FOLDER, name), []
    if source is not None and source.resolve().is_relative_to((project / raw).resolve()):
        raise EcglensError(f"--name {name!r} would write to {raw.as_posix()}, which holds the source. Choose another")
    if is_update:
        if not (project / f"{raw}.dvc").is_file():
            raise EcglensError(f"there is no imported database {name!r} to update. Import it without --update")
        if not (project / raw / "patients.csv").is_file():
            raise EcglensError(
                f"{raw.as_posix()} lacks the tables of an import. If it was imported, run `dvc pull` first"
            )
        if not _is_imported(project / raw):
            raise EcglensError(f"{raw.as_posix()} was not made by `ecglens import`, so --update will not replace it")
        if (added := added_md5(project, raw.as_posix())) and added != path_md5(project, raw.as_posix()):
            raise EcglensError(
                f"{raw.as_posix()} has changes that DVC has not saved, and --update would delete them. Make them in "
                f"the source too. Then save them with `dvc add {raw.as_posix()}`, or discard them with "
                f"`dvc checkout --force {raw.as_posix()}.dvc`"
            )
        return
    if name.casefold() in {taken.casefold() for taken in names_in_params(project)}:
        steps.append(f"run `ecglens study remove {name}`")
    if os.path.lexists(project / f"{raw}.dvc"):
        steps.append(f"run `dvc remove --outs {raw.as_posix()}.dvc`, which deletes {raw.as_posix()}")
    elif os.path.lexists(project / raw):
        steps.append(f"move {raw.as_posix()} away")
    if steps:
        raise EcglensError(
            f"the project already has {name!r}. Add --update to replace its records and keep its study. Or choose "
            f"another --name, or first {' and '.join(steps)}"
        )

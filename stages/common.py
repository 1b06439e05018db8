"""What the stages share: the paths of a study's files, and how a stage starts and resumes."""

import hashlib
import json
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from ecglens.core.errors import clear_exit
from ecglens.core.files import Arrays, read_arrays, read_json, read_table, write_json
from ecglens.core.import_paths import own_code_digest
from ecglens.core.params import check_name, parse_yaml
from ecglens.provenance.pin import library_warning, package_hash, require_pinned_code

RAW = Path("data/raw")
LISTS = Path("data/lists")
_RESUME = Path(".resume")


def run(main: Callable[..., None]) -> None:
    """Call a stage's `main` with the names on the command line, and report bad input without a traceback."""
    with clear_exit():
        try:
            names = [check_name(name) for name in sys.argv[1:]]
        except ValueError as error:
            raise SystemExit(f"error: {error}") from None
        require_pinned_code(Path())
        if warning := library_warning(Path(), Path(main.__code__.co_filename).stem):
            print(warning, file=sys.stderr)
        with threadpool_limits(1):  # The rounding of a matrix product depends on the number of threads.
            main(*names)


def chain_folders() -> list[Path]:
    """Return the folder of the model for each job of the Holter chain.

    `link` also copies the defaults in dvc.yaml, as `default_<job>`. They serve the jobs that `chain` does not name.
    """
    chosen = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml").get("chain") or {}
    home = Path("data/chain").absolute()
    defaults = {folder.name.removeprefix("default_"): folder for folder in home.glob("default_*")}
    folders = defaults | {job: home / job for job in chosen}
    return [folders[job] for job in sorted(folders)]


def mark(simulated: bool) -> dict[str, str]:
    """Return the column that marks a table of scores as simulated, or nothing for real data."""
    return {"data": "SIMULATED"} if simulated else {}


def data(kind: str, study: str) -> Path:
    """Return the folder of one kind of data for a study, such as `data/images/<study>`."""
    return Path("data", kind, study)


def arrays_of(kind: str, study: str) -> Arrays:
    """Return the memory-mapped arrays in a study's folder, by name."""
    return read_arrays(data(kind, study) / "arrays")


def segment_table(study: str, kind: str = "segments") -> pd.DataFrame:
    """Return a study's table of segments, with one row for each row of its arrays."""
    return read_table(data(kind, study) / "segments.csv")


def split_table(study: str, kind: str = "splits") -> pd.DataFrame:
    """Return each segment's fold, with one column per protocol."""
    return read_table(data(kind, study) / "folds.csv").astype(int)


def read_recipe(kind: str, study: str) -> dict[str, Any]:
    """Return the parameters that made a folder's arrays from a raw signal. A saved model stores them."""
    return read_json(data(kind, study) / "recipe.json")


def start_folder(folder: Path, recipe: dict[str, Any] | None = None) -> Path:
    """Create and return the folder for a stage's arrays, and write the recipe beside it."""
    if recipe is not None:
        write_json(folder / "recipe.json", recipe)
    (folder / "arrays").mkdir()
    return folder / "arrays"


def _installed_libraries() -> list[str]:
    """Return the names of the installed libraries' metadata folders, which hold their versions."""
    return sorted({path.name for folder in sys.path for path in Path(folder).glob("*.*-info")})


def _fingerprint(inputs: Sequence[Path], settings: object) -> str:
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    digest.update(repr(_installed_libraries()).encode())
    digest.update(package_hash().encode())
    digest.update(own_code_digest(Path.cwd()).encode())
    code = Path("stages").rglob("*.py")
    for path in sorted([*code, *(path for folder in inputs for path in folder.rglob("*") if path.is_file())]):
        with path.open("rb") as stream:
            digest.update(path.as_posix().encode() + hashlib.file_digest(stream, "sha1").digest())
    return digest.hexdigest()[:32]


@contextmanager
def resumable(stage: str, inputs: Sequence[Path], settings: object) -> Iterator[Path]:
    """Yield a folder for finished tasks, which survives a crash so that the next run can skip them.

    Its name is a hash of the inputs, parameters, code and library versions, so what it holds is never stale.
    """
    home = _RESUME / stage
    folder = home / _fingerprint(inputs, settings)
    for other in home.glob("*"):
        if other != folder:
            shutil.rmtree(other)
    yield folder
    shutil.rmtree(home, ignore_errors=True)
    with suppress(OSError):
        _RESUME.rmdir()

"""Write files atomically and reproducibly, and read them with errors that name a damaged file."""

import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import safetensors.numpy
from safetensors import SafetensorError

from ecglens.core.errors import EcglensError

Arrays = dict[str, np.ndarray]
RAW_FOLDER = "data/raw"  # of a project, with a folder for each database
RECORD_COLUMNS = ["database", "record"]  # Together, these name a record in any table.

# These are always read as text, so that record 100 stays a name and a class called "NA" is not a missing value.
_TEXT_COLUMNS = (
    *("sha256", "protocol", "model", "database", "record", "patient", "lead", "label", "predicted", "rhythm"),
    *("covariate", "group", "calibration_fallback", "tuned"),
)
# A spreadsheet runs a cell that starts with one of these characters as a formula, so it gets a quote in front.
# A leading quote gets one too, so that reading can always remove exactly one.
_FORMULA_START = r"^(?=[=+\-@\t\r'])"


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


@contextmanager
def staged(target: Path, *, folder: bool = False) -> Iterator[Path]:
    """Yield a hidden path to write to, which replaces `target` only if the block ends without an error."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.partial")
    old = target.with_name(f".{target.name}.old.partial")
    _remove(draft)
    try:
        if folder:
            draft.mkdir()
        yield draft
        if folder and target.is_dir():
            _remove(old)
            target.rename(old)
        draft.replace(target)
        _remove(old)
    except OSError as error:
        # Name the output that the user knows, instead of its hidden draft.
        if error.errno and (error.filename is None or str(error.filename).startswith(str(draft))):
            error.filename = str(target)
        raise
    finally:
        _remove(draft)


def write_json(path: Path, value: object) -> None:
    """Write indented UTF-8 JSON, with the same line ends on every system."""
    path.write_text(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n", "utf-8", newline="\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read a file that holds one JSON object."""
    try:
        value = json.loads(path.read_bytes())
    except ValueError as error:
        raise EcglensError(f"{path} is damaged: {error}") from None
    if not isinstance(value, dict):
        raise EcglensError(f"{path} is damaged: it holds no JSON object")
    return value


def _replace_in_text_columns(table: pd.DataFrame, pattern: str, new: str) -> pd.DataFrame:
    """Return the table with a regular expression replaced in its column titles and in all its text cells."""
    table = table.rename(columns=lambda title: re.sub(pattern, new, title) if isinstance(title, str) else title)
    changed = {}
    for name in table.select_dtypes(exclude=["number", "bool"]):
        values = pd.Series(table[name].dropna().unique(), dtype=object).astype(str)
        if values.str.contains(pattern).any():
            changed[name] = table[name].astype(str).str.replace(pattern, new, regex=True)
    return table.assign(**changed)


def write_table(path: Path, table: pd.DataFrame, decimals: int = 6) -> None:
    """Write a CSV file in which a spreadsheet cannot take any text for a formula."""
    _replace_in_text_columns(table, _FORMULA_START, "'").round(decimals).to_csv(path, index=False, lineterminator="\n")


def read_table(source: Any) -> pd.DataFrame:
    """Read a CSV file that `write_table` wrote, from a path or a stream."""
    try:
        table = pd.read_csv(source, dtype=dict.fromkeys(_TEXT_COLUMNS, str), keep_default_na=False, na_values=[""])
    except ValueError as error:
        raise EcglensError(f"{source} is damaged: {error}") from None
    if "lead" in table:  # A lead may have no name.
        table["lead"] = table["lead"].fillna("")
    return _replace_in_text_columns(table, "^'", "")


def write_arrays(folder: Path, batches: Iterable[Mapping[str, np.ndarray]]) -> None:
    """Concatenate batches of named arrays into `<name>.npy` files, with only one batch in memory at a time.

    NumPy's `open_memmap` would need the number of rows in advance, which the stages that cut segments do not know.
    A full disk would also kill a process that writes through a memory map, whereas here it raises an OSError.
    """
    with ExitStack() as stack:
        streams = {}
        headers: dict[str, dict[str, Any]] = {}
        for batch in batches:
            for name, rows in batch.items():
                if name not in streams:
                    streams[name] = stack.enter_context((folder / f"{name}.npy").open("wb"))
                    headers[name] = {"descr": rows.dtype.str, "fortran_order": False, "shape": (0, *rows.shape[1:])}
                    np.lib.format.write_array_header_1_0(streams[name], headers[name])
                streams[name].write(np.ascontiguousarray(rows).tobytes())
                headers[name]["shape"] = (headers[name]["shape"][0] + len(rows), *rows.shape[1:])
        for name, stream in streams.items():
            stream.seek(0)  # NumPy pads a header so that the first axis can grow in place.
            np.lib.format.write_array_header_1_0(stream, headers[name])


def read_array(path: Path) -> np.ndarray:
    """Map a `.npy` file into memory, read-only and without unpickling anything."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError, SyntaxError) as error:
        raise EcglensError(f"{path} is damaged, or is no plain NumPy array: {error}") from None
    if not isinstance(array, np.ndarray):
        raise EcglensError(f"{path} is an archive of arrays. Save the one that you mean with numpy.save")
    return array


def read_arrays(folder: Path) -> Arrays:
    """Map every `.npy` file of a folder into memory, by its name without the extension."""
    return {path.stem: read_array(path) for path in sorted(folder.glob("*.npy"))}


def write_tensors(path: Path, tensors: Arrays) -> None:
    """Write named arrays to a safetensors file."""
    path.write_bytes(safetensors.numpy.save({name: np.asarray(array, order="C") for name, array in tensors.items()}))


def read_tensors(path: Path) -> Arrays:
    """Read the named arrays of a safetensors file."""
    try:
        return safetensors.numpy.load(path.read_bytes())
    except SafetensorError as error:
        raise EcglensError(f"{path} is damaged: {error}") from None

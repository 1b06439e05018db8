"""Read pre-cut segments from NumPy, HDF5 and MATLAB files."""

import re
import zipfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array
from ecglens.core.labels import NO_LABELS, SEPARATOR
from ecglens.importing.columns import label_columns
from ecglens.importing.dataset import ImportLog
from ecglens.importing.folds import name_words, split_in_name, split_name
from ecglens.importing.options import ImportOptions
from ecglens.importing.segment_parts import SegmentPart, TooLargeError, check_size, split_off_labels, table_of_columns
from ecglens.importing.segment_tables import INDEX_TITLES
from ecglens.io.tables import cells
from ecglens.io.trees import open_variables

ARRAY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", ".hdf", ".mat")
_RATE_NAMES = (r"fs|sr|sfreq|rate(hz)?|sampl(e|ing)(rate|frequency|freq)(hz)?",)
_LEAD_LIST_NAMES = (r"(lead|channel|ch|sig)s?(names?|labels?|order)?",)
_LARGEST_ITEM_BYTES = 8


def to_cells(values: np.ndarray) -> list[str]:
    """Convert an array with an entry per segment to text. A matrix of zeros and ones gives the columns that are set."""
    if values.ndim == 2 and values.shape[1] > 1:
        if not np.isin(values, (0, 1)).all():
            raise EcglensError(f"labels of shape {values.shape} must be zeros and ones, with one column per class")
        return [SEPARATOR.join(map(str, np.flatnonzero(row))) or NO_LABELS for row in values]
    return [
        value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value).strip()
        for value in values.ravel().tolist()
    ]


def _read_npz(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as members:
            check_size(0, sum(member.file_size for member in members.infolist()) // _LARGEST_ITEM_BYTES, path)
        with np.load(path, allow_pickle=False) as archive:
            return dict(archive)
    except (ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise EcglensError(
            f"{path} is damaged or holds Python objects, which are unsafe to load ({error}). Save text with "
            "`labels.astype(str)`"
        ) from None


def _read_tree(path: Path) -> dict[str, Any]:
    """Return the arrays of an HDF5 or MATLAB file by their paths. Those of a struct array or cell array are stacked."""
    is_matlab, elements = path.suffix.lower() == ".mat", defaultdict(list)
    try:
        with ExitStack() as stack, open_variables(path, stack, is_matlab=is_matlab) as variables:
            check_size(0, max((variable.value.size for variable in variables), default=0), path)
            for names, value in variables:
                is_transposed = is_matlab and not isinstance(value, np.ndarray)  # as version 7.3 stores its arrays
                name = "/".join(re.sub(r" \d+$", "", own) if is_matlab else own for own in names)
                elements[name].append(np.asarray(value[()]).T if is_transposed else np.asarray(value[()]))
    except TooLargeError:
        raise
    except EcglensError as error:
        raise EcglensError(f"{path} cannot be read: {error}") from None
    alike = {name: own for name, own in elements.items() if len({np.squeeze(array).shape for array in own}) == 1}
    return {
        name: own[0] if len(own) == 1 else np.stack([np.squeeze(array) for array in own]) for name, own in alike.items()
    }


def read_named_arrays(path: Path) -> dict[str, np.ndarray]:
    """Return the arrays of a file by their names, which include the structs or groups that hold them."""
    if path.suffix.lower() == ".npy":
        return {path.stem: read_array(path)}
    arrays = _read_npz(path) if path.suffix.lower() == ".npz" else _read_tree(path)
    if not arrays:
        raise EcglensError(f"{path} holds no arrays, or its segments differ in length")
    # MATLAB has no vectors, but matrices of one row or column.
    return {name: own.ravel() if own.ndim == 2 and 1 in own.shape else own for name, own in arrays.items()}


def _orient(signals: np.ndarray, n_labels: int | None, path: Path) -> np.ndarray:
    """Return segments × leads × samples. The segments' axis is the first, unless another has `n_labels` entries."""
    if signals.ndim > 3:
        signals = signals.squeeze(tuple(axis for axis in range(1, signals.ndim) if signals.shape[axis] == 1))
    if signals.ndim not in (2, 3) or signals.dtype.kind not in "fiu" or not signals.size:
        raise EcglensError(
            f"{path} must hold numbers of shape segments × samples or segments × leads × samples, but it holds "
            f"{signals.dtype} of shape {signals.shape}"
        )
    if n_labels in signals.shape:
        signals = np.moveaxis(signals, signals.shape.index(n_labels), 0)
    check_size(len(signals), signals.size, path)
    if signals.ndim == 2:
        return signals[:, None]
    return signals.transpose(0, 2, 1) if signals.shape[1] > signals.shape[2] else signals


def _title(name: str) -> str:
    """Return an array's name without its struct and its split: `y` for `data/y_train`."""
    title = name.rpartition("/")[2]
    words = [word for word in name_words(title) if not split_name(word)]
    return "_".join(words) if words and split_in_name(title) else title


def _part_of_arrays(
    arrays: dict[str, np.ndarray], path: Path, origin: str, options: ImportOptions, has_labels: bool, log: ImportLog
) -> SegmentPart:
    """Take the largest array for the segments, and the others for the columns of a table, the rate and the leads."""
    signals_name = max(arrays, key=lambda name: arrays[name].size)
    others = {name: array for name, array in arrays.items() if name != signals_name}
    names, titles = list(others), [_title(name) for name in others]
    labels = [others[names[at]] for at in label_columns(titles, options) if others[names[at]].ndim]
    signals = _orient(arrays[signals_name], len(labels[0]) if labels else None, path)
    rate_hz, lead_names, columns = None, [], {}
    for name, title in zip(names, titles, strict=True):
        array = others[name]
        if cells.find_columns([title], _RATE_NAMES) and array.dtype.kind in "fiu" and array.size:
            if len(np.unique(array)) > 1:
                raise EcglensError(f"the segments of {path} differ in their rate. Resample them to one")
            rate_hz = float(array.flat[0])
        elif (
            cells.find_columns([title], _LEAD_LIST_NAMES)
            and array.shape == signals.shape[1:2]
            and array.dtype.kind in "US"
        ):
            lead_names = to_cells(array)
        elif array.shape[:1] == (len(signals),) and (
            array.ndim == 1 or (array.ndim == 2 and np.isin(array, (0, 1)).all())
        ):
            columns["groups" if title == "group" else title] = to_cells(array)
        elif "/MATLAB_" not in name:
            log.remark(name, f"an array of {path.name} that has no entry for each segment, and was not used")

    known = (*cells.PATIENT_TITLES, *cells.FOLD_TITLES, *INDEX_TITLES, "groups")
    taken = cells.find_columns(list(columns), known) + cells.named_columns(list(columns), options.covariates)
    free = [at for at in range(len(columns)) if at not in taken]
    likely_label = free[0] if len(free) == 1 else None
    if has_labels and not free and not labels and arrays[signals_name].ndim == 2:
        samples, title, label_cells = split_off_labels(signals[:, 0], signals[:, 0, [0, -2, -1]], path)
        signals, likely_label, columns[title] = samples[:, None], len(columns), label_cells
    return SegmentPart(signals, table_of_columns(columns, len(signals), origin), likely_label, lead_names, rate_hz)


def read_segment_arrays(path: Path, options: ImportOptions, log: ImportLog, *, has_labels: bool) -> list[SegmentPart]:
    """Read a file of arrays that are named as the columns of a table would be. `x_train` and `x_test` are two parts."""
    arrays = read_named_arrays(path)
    split_of = {name: split_in_name(name) for name in arrays}
    splits = list(dict.fromkeys(split for name, split in split_of.items() if split and arrays[name].ndim > 1))
    if len(splits) < 2:
        return [_part_of_arrays(arrays, path, path.name, options, has_labels, log)]
    parts = []
    for split in splits:
        own = {name: array for name, array in arrays.items() if split_of[name] in (split, "")}
        parts.append(_part_of_arrays(own, path, f"{path.name} ({split})", options, has_labels, log))
        parts[-1].split = split
    return parts

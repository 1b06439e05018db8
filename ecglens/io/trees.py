"""Walk MATLAB, HDF5 and `.npz` files for their variables."""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array
from ecglens.io.archives import Budget, unpack
from ecglens.io.leads import RawRecording
from ecglens.io.variables import Variable, recording_of

HDF5 = b"\x89HDF\r\n\x1a\n"
_MOST_VARIABLES, _DEEPEST = 20_000, 16
Place = tuple[str, ...]


class _Field:
    """One column of a dataset of records."""

    def __init__(self, dataset: Any, name: str) -> None:
        self.dataset, self.name, self.dtype = dataset, name, dataset.dtype[name].base
        self.shape = dataset.shape + dataset.dtype[name].shape
        self.size = int(np.prod(self.shape))

    def __getitem__(self, index: Any) -> np.ndarray:
        rows = self.dataset[index[: self.dataset.ndim]][self.name]
        return np.asarray(rows[(slice(None), *index[self.dataset.ndim :])] if index else rows)


def _numbered(path: Place, number: int) -> Place:
    return (*path[:-1], f"{path[-1]} {number}")


def _walk_plain(path: Place, value: Any) -> Iterator[Variable]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from () if key.startswith("__") else _walk_plain((*path, key), item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = list(value if isinstance(value, list) else value.ravel())
        if all(isinstance(item, str | bytes) for item in items):
            yield Variable(path, np.array(items))
        else:
            for number, item in enumerate(items, 1):
                yield from _walk_plain(_numbered(path, number), item)
    elif (array := np.asanyarray(value)).dtype.names:
        yield from (Variable((*path, name), array[name]) for name in array.dtype.names)
    elif array.dtype != object:
        yield Variable(path, array)


def _matlab_text(dataset: Any) -> np.ndarray | None:
    if dataset.attrs.get("MATLAB_class") not in (b"char", "char") or dataset.size > 2**16:
        return None
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T).tolist()])


def _walk_dataset(path: Place, dataset: Any, budget: Budget, seen: set[Any]) -> Iterator[Variable]:
    import h5py

    if dataset.external or dataset.is_virtual:
        raise EcglensError("it refers to data in other files, which ecglens does not read")
    if dataset.shape is None:
        return
    if dataset.size * dataset.dtype.itemsize > budget.most:
        raise EcglensError(f"its header promises {dataset.size:,} values, far more than a file of its size can hold")
    if h5py.check_ref_dtype(dataset.dtype):  # MATLAB's cells
        cells = [dataset.file[reference] for reference in dataset[()].ravel()[:_MOST_VARIABLES] if reference]
        texts = [_matlab_text(cell) if isinstance(cell, h5py.Dataset) else None for cell in cells]
        if texts and all(text is not None for text in texts):
            yield Variable(path, np.concatenate([text for text in texts if text is not None]))
            return
        for number, cell in enumerate(cells, 1):
            yield from _walk_hdf5(_numbered(path, number), cell, budget, seen)
    elif (text := _matlab_text(dataset)) is not None:
        yield Variable(path, text)
    elif dataset.dtype.names:
        yield from (Variable((*path, name), _Field(dataset, name)) for name in dataset.dtype.names)
    elif dataset.dtype.kind == "O":
        yield from _walk_plain(path, dataset[()]) if dataset.size <= _MOST_VARIABLES else ()
    else:
        yield Variable(path, dataset)


def _walk_hdf5(path: Place, node: Any, budget: Budget, seen: set[Any]) -> Iterator[Variable]:
    import h5py

    if node.id in seen or len(path) > _DEEPEST:
        return
    seen.add(node.id)
    if len(seen) > _MOST_VARIABLES:
        raise EcglensError(f"it has over {_MOST_VARIABLES:,} variables, so it is not one recording")
    for key in node.attrs:
        with suppress(OSError, TypeError):
            yield from _walk_plain((*path, key), node.attrs[key])
    if isinstance(node, h5py.Dataset):
        yield from _walk_dataset(path, node, budget, seen)
    for key in node if isinstance(node, h5py.Group) else ():
        if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
            yield from _walk_hdf5((*path, key), node[key], budget, seen)


def read_tree(path: Path, given_hz: float | None, stack: ExitStack, *, is_matlab: bool) -> RawRecording:
    """A MATLAB file of any version, or an HDF5 file."""
    import h5py
    from scipy.io import loadmat

    try:
        if h5py.is_hdf5(path):
            variables = list(_walk_hdf5((), stack.enter_context(h5py.File(path)), Budget(path), set()))
        else:
            variables = list(_walk_plain((), loadmat(path, simplify_cells=True)))
        return recording_of(variables, given_hz, whole_names=is_matlab)
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds for a damaged file.
        raise EcglensError(f"it is truncated, or is no {'MATLAB' if is_matlab else 'HDF5'} file: {error}") from None


def read_npz(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Arrays of objects are passed over: loading one would run code."""
    variables: list[Variable] = []
    for member in sorted(unpack(path, stack).rglob("*.npy")):
        with member.open("rb") as stream:
            is_pickled = b"'|O'" in stream.readline(2**16)
        variables += () if is_pickled else _walk_plain((member.stem,), read_array(member))
    return recording_of(variables, given_hz)

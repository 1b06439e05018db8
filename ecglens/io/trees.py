"""Collect the variables of MATLAB, HDF5 and `.npz` files, which nest arrays in structs, cells and groups."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array
from ecglens.io.archives import UnpackBudget, unpack
from ecglens.io.leads import RawRecording
from ecglens.io.variables import Variable, VariablePath, recording_from_variables

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_VARIABLES = 20_000
_MAX_CELLS = 2**19  # A cell array of text may label each of many pre-cut segments.
_MAX_DEPTH = 16
_MAX_TEXT_CHARS = 2**16


def is_hdf5(head: bytes) -> bool:
    """Return whether a file has the HDF5 signature, which may follow a block of the writer's own data."""
    return any(head.startswith(_HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


class _CompoundField:
    """One field of a compound HDF5 dataset, which can be sliced like an array without reading the whole dataset."""

    def __init__(self, dataset: Any, name: str) -> None:
        self.dataset = dataset
        self.name = name
        self.dtype = dataset.dtype[name].base
        self.shape = dataset.shape + dataset.dtype[name].shape
        self.size = int(np.prod(self.shape))

    def __getitem__(self, index: Any) -> np.ndarray:
        rows = self.dataset[index[: self.dataset.ndim]][self.name]
        if not index:
            return np.asarray(rows)
        return np.asarray(rows[(slice(None), *index[self.dataset.ndim :])])


def _cell_path(path: VariablePath, number: int) -> VariablePath:
    return (*path[:-1], f"{path[-1]} {number}")


def _walk_value(path: VariablePath, value: Any) -> Iterator[Variable]:
    """Yield the arrays within nested dicts, lists and arrays, as `scipy.io.loadmat` returns them."""
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _walk_value((*path, key), item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = list(value if isinstance(value, list) else value.ravel())
        if all(isinstance(item, str | bytes) for item in items):
            yield Variable(path, np.array(items))
        else:
            for number, item in enumerate(items, 1):
                yield from _walk_value(_cell_path(path, number), item)
    elif (array := np.asanyarray(value)).dtype.names:
        for name in array.dtype.names:
            yield Variable((*path, name), array[name])
    elif array.dtype != object:
        yield Variable(path, array)


def _matlab_text(dataset: Any) -> np.ndarray | None:
    """Decode a MATLAB char array, which version 7.3 stores as numbers. Return None for any other dataset."""
    if dataset.attrs.get("MATLAB_class") not in (b"char", "char") or dataset.size > _MAX_TEXT_CHARS:
        return None
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T).tolist()])


class _Hdf5Walker:
    """Visit each node of an HDF5 file once, without following links to other files."""

    def __init__(self, path: Path) -> None:
        self.max_dataset_bytes = UnpackBudget(path).limit_bytes
        self.visited: set[Any] = set()

    def walk(self, path: VariablePath, node: Any) -> Iterator[Variable]:
        import h5py

        if node.id in self.visited or len(path) > _MAX_DEPTH:
            return
        self.visited.add(node.id)
        if len(self.visited) > _MAX_VARIABLES:
            raise EcglensError(f"it has over {_MAX_VARIABLES:,} variables, so it is not one recording")
        for key in node.attrs:
            with suppress(OSError, TypeError):  # h5py cannot read every type of attribute.
                yield from _walk_value((*path, key), node.attrs[key])
        if isinstance(node, h5py.Dataset):
            yield from self._walk_dataset(path, node)
        elif isinstance(node, h5py.Group):
            for key in node:
                # MATLAB keeps the content of cells under "#refs#", and it is reached through the cells.
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                    yield from self.walk((*path, key), node[key])

    def _walk_dataset(self, path: VariablePath, dataset: Any) -> Iterator[Variable]:
        import h5py

        if dataset.external or dataset.is_virtual:
            raise EcglensError("it refers to data in other files, which ecglens does not read")
        if dataset.shape is None:
            return
        if dataset.size * dataset.dtype.itemsize > self.max_dataset_bytes:
            raise EcglensError(
                f"its header promises {dataset.size:,} values, far more than a file of its size can hold"
            )
        if h5py.check_ref_dtype(dataset.dtype):
            yield from self._walk_matlab_cells(path, dataset)
        elif (text := _matlab_text(dataset)) is not None:
            yield Variable(path, text)
        elif dataset.dtype.names:
            for name in dataset.dtype.names:
                yield Variable((*path, name), _CompoundField(dataset, name))
        elif dataset.dtype.kind != "O":
            yield Variable(path, dataset)
        elif dataset.size <= _MAX_VARIABLES or h5py.check_string_dtype(dataset.dtype):
            yield from _walk_value(path, dataset[()])

    def _walk_matlab_cells(self, path: VariablePath, dataset: Any) -> Iterator[Variable]:
        import h5py

        cells = [dataset.file[reference] for reference in dataset[()].ravel()[:_MAX_CELLS] if reference]
        texts = [text for cell in cells if isinstance(cell, h5py.Dataset) and (text := _matlab_text(cell)) is not None]
        if cells and len(texts) == len(cells):
            yield Variable(path, np.concatenate(texts))
            return
        for number, cell in enumerate(cells, 1):
            yield from self.walk(_cell_path(path, number), cell)


@contextmanager
def open_variables(path: Path, stack: ExitStack, *, is_matlab: bool) -> Iterator[list[Variable]]:
    """Yield the variables of a MATLAB or HDF5 file, and name any damage that reading them finds."""
    import h5py
    from scipy.io import loadmat

    try:
        if h5py.is_hdf5(path):
            variables = list(_Hdf5Walker(path).walk((), stack.enter_context(h5py.File(path))))
        else:
            variables = list(_walk_value((), loadmat(path, simplify_cells=True)))
        yield variables
    except (EcglensError, MemoryError):
        raise
    except Exception as error:  # The libraries raise many kinds of exception for a damaged file.
        format_name = "MATLAB" if is_matlab else "HDF5"
        raise EcglensError(f"it is truncated, or is not a valid {format_name} file: {error}") from None


def read_tree(path: Path, given_hz: float | None, stack: ExitStack, *, is_matlab: bool) -> RawRecording:
    """Read a recording from a MATLAB or HDF5 file."""
    with open_variables(path, stack, is_matlab=is_matlab) as variables:
        return recording_from_variables(variables, given_hz, use_full_names=is_matlab)


def read_npz(path: Path, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Read a NumPy archive. Arrays of Python objects are skipped, because loading one could run code."""
    variables: list[Variable] = []
    for member in sorted(unpack(path, stack).rglob("*.npy")):
        with member.open("rb") as stream:
            is_pickled = b"'|O'" in stream.readline(2**16)
        if not is_pickled:
            variables.extend(_walk_value((member.stem,), read_array(member)))
    return recording_from_variables(variables, given_hz)

"""NumPy and MATLAB files, and arrays in memory."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_array
from ecglens.readers.leads import LOWEST_HZ, MOST_LEADS, SHORTEST_S, Lead, Recording
from ecglens.readers.text.columns import timed
from ecglens.readers.text.timing import RATE_NAME


def _read(load: Callable[[], Any], index: list[Any], start: int, stop: int) -> np.ndarray:
    return np.array(load()[tuple(slice(start, stop) if at is None else at for at in index)], np.float64)


def leads_of(name: str, load: Callable[[], Any]) -> list[Lead]:
    """The leads of a vector, or of a matrix, whose longer side is time. `load` gives it anew for each piece."""
    shape, dtype = load().shape, load().dtype
    sides = sorted(range(len(shape)), key=lambda axis: -shape[axis])
    if dtype.kind not in "fiu" or not shape or any(shape[axis] > 1 for axis in sides[2:]) or 0 in shape:
        raise EcglensError(f"a signal is a vector or matrix of real numbers, but this is {dtype} of shape {shape}")
    n_leads = shape[sides[1]] if len(shape) > 1 else 1
    if n_leads > MOST_LEADS:
        raise EcglensError(f"its shape is {shape}, and a recording has at most {MOST_LEADS} leads")
    return [
        Lead(
            f"{name} {number + 1}" if n_leads > 1 else name,
            shape[sides[0]],
            partial(
                _read, load, [None if axis == sides[0] else number * (shape[axis] > 1) for axis in range(len(shape))]
            ),
        )
        for number in range(n_leads)
    ]


def read_npy(path: Path, given_hz: float | None) -> Recording:
    def field(name: str) -> np.ndarray:
        return read_array(path)[name]

    dtype = read_array(path).dtype
    if dtype.names:
        columns = [
            lead
            for name in dtype.names
            if dtype[name].base.kind in "fiu"
            for lead in leads_of(name, partial(field, name))
        ]
    else:
        columns = leads_of("signal", partial(read_array, path))
    return timed(columns, 0, given_hz)


def _variables(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every array, also those within structs and cells."""
    if hasattr(value, "keys"):
        for key in value.keys():  # noqa: SIM118
            if not key.startswith(("__", "#")):
                yield from _variables(f"{name}.{key}".lstrip("."), value[key])
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for number, item in enumerate(value if isinstance(value, list) else value.ravel(), 1):
            yield from _variables(f"{name} {number}", item)
    else:
        yield name, value if hasattr(value, "dtype") else np.asarray(value)


def _load_mat(path: Path, stack: ExitStack) -> list[tuple[str, Any]]:
    import h5py
    from scipy.io import loadmat

    try:
        tree = stack.enter_context(h5py.File(path)) if h5py.is_hdf5(path) else loadmat(path, simplify_cells=True)
        return list(_variables("", tree))
    except MemoryError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file.
        raise EcglensError(f"it is truncated, or is no MATLAB file: {error}") from None


def read_mat(path: Path, given_hz: float | None, stack: ExitStack) -> Recording:
    numeric = [(name, value) for name, value in _load_mat(path, stack) if value.dtype.kind in "fiu" and value.size]
    rates = {
        float(rate)
        for name, value in numeric
        if value.size <= MOST_LEADS
        and re.fullmatch(rf"(?:.*\.)?(?:ecg_?)?(?:{RATE_NAME}|rate|freq\w*)(?:_?(?:hz|ecg))?", name, re.I)
        for rate in np.ravel(value[()])
    }
    signals = [
        (name, value)
        for name, value in numeric
        if value.size >= SHORTEST_S * LOWEST_HZ and sum(n > MOST_LEADS for n in value.shape) == 1 and value.ndim < 3
    ]
    if not signals:
        raise EcglensError(f"it has no vector or matrix of {SHORTEST_S * LOWEST_HZ} samples or more")
    columns = [lead for name, value in signals for lead in leads_of(name, partial(lambda same: same, value))]
    # Shorter variables are lists of beats or slower signals, which the one rate does not describe.
    named = [lead for lead in columns if re.search("e[ck]g", lead.name, re.I)]
    length = max(lead.n_samples for lead in named or columns)
    return timed(
        [lead for lead in columns if lead.n_samples == length], rates.pop() if len(rates) == 1 else 0, given_hz
    )

"""Read leads from NumPy files and from arrays in memory."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.files import read_array
from ecglens.io.leads import MAX_LEADS, Lead, NoRecordingError, RawRecording
from ecglens.io.text.columns import recording_from_columns

NUMERIC_KINDS = "fiu"  # NumPy's codes for floating-point, signed and unsigned numbers


def _read(load: Callable[[], Any], time_axis: int, channel: int, start: int, stop: int) -> np.ndarray:
    array = load()
    index: list[int | slice] = [channel if size > 1 else 0 for size in array.shape]
    index[time_axis] = slice(start, stop)
    return np.array(array[tuple(index)], np.float64)


def leads_of(name: str, load: Callable[[], Any]) -> list[Lead]:
    """Return the leads of a vector, or of a matrix whose longer axis is time.

    `load` returns the array. It is called again for each piece that is read, so that a memory-mapped file does not
    stay in memory.
    """
    shape, dtype = load().shape, load().dtype
    longest_first = sorted(range(len(shape)), key=lambda axis: -shape[axis])
    is_vector_or_matrix = bool(shape) and 0 not in shape and all(shape[axis] == 1 for axis in longest_first[2:])
    if dtype.kind not in NUMERIC_KINDS or not is_vector_or_matrix:
        raise NoRecordingError(f"a signal is a vector or matrix of real numbers, but this is {dtype} of shape {shape}")
    time_axis = longest_first[0]
    n_leads = shape[longest_first[1]] if len(shape) > 1 else 1
    if n_leads > MAX_LEADS:
        raise NoRecordingError(f"its shape is {shape}, and a recording has at most {MAX_LEADS} leads")
    return [
        Lead(
            f"{name} {channel + 1}" if n_leads > 1 else name, shape[time_axis], partial(_read, load, time_axis, channel)
        )
        for channel in range(n_leads)
    ]


def read_npy(path: Path, given_hz: float | None) -> RawRecording:
    """Read a `.npy` file that holds a vector, a matrix or a table with named fields."""

    def load_field(name: str) -> np.ndarray:
        return read_array(path)[name]

    dtype = read_array(path).dtype
    if dtype.names:
        numeric_fields = [name for name in dtype.names if dtype[name].base.kind in NUMERIC_KINDS]
        columns = [lead for name in numeric_fields for lead in leads_of(name, partial(load_field, name))]
    else:
        columns = leads_of("signal", partial(read_array, path))
    return recording_from_columns(columns, 0, given_hz)

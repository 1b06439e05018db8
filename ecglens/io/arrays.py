"""NumPy files, and arrays in memory."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.files import read_array
from ecglens.io.leads import MOST_LEADS, Lead, NoRecordingError, RawRecording
from ecglens.io.text.columns import timed


def _read(load: Callable[[], Any], index: list[Any], start: int, stop: int) -> np.ndarray:
    return np.array(load()[tuple(slice(start, stop) if at is None else at for at in index)], np.float64)


def leads_of(name: str, load: Callable[[], Any]) -> list[Lead]:
    """The leads of a vector, or of a matrix, whose longer side is time. `load` gives it anew for each piece."""
    shape, dtype = load().shape, load().dtype
    sides = sorted(range(len(shape)), key=lambda axis: -shape[axis])
    if dtype.kind not in "fiu" or not shape or any(shape[axis] > 1 for axis in sides[2:]) or 0 in shape:
        raise NoRecordingError(f"a signal is a vector or matrix of real numbers, but this is {dtype} of shape {shape}")
    n_leads = shape[sides[1]] if len(shape) > 1 else 1
    if n_leads > MOST_LEADS:
        raise NoRecordingError(f"its shape is {shape}, and a recording has at most {MOST_LEADS} leads")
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


def read_npy(path: Path, given_hz: float | None) -> RawRecording:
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

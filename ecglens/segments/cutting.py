"""Cut a prepared signal into a study's arrays."""

import numpy as np

from ecglens.core.files import Arrays
from ecglens.segments.context import describe_beats, describe_windows
from ecglens.segments.params import Cut
from ecglens.segments.signal import SCALERS, gather


def window_starts(n_samples: int, length: int) -> np.ndarray:
    """The starts of the whole windows that tile a signal."""
    return np.arange(n_samples // length) * length


def cut_segments(signal: np.ndarray, positions: np.ndarray, cut: Cut) -> Arrays:
    """Arrays with a row per position: `signals` (N × 1 × length), and with `context` what describes them."""
    if not cut.context:
        segments = gather(signal, positions - cut.n_before, cut.length)
        return {"signals": SCALERS[cut.scale](segments)[:, None].astype(np.float32)}
    if cut.around == "beats":
        arrays = describe_beats(signal, positions, cut.length, cut.n_before, cut.rate)
    else:
        arrays = describe_windows(signal, positions, cut.length)
    return {name: array.astype(np.float16) for name, array in arrays.items()}

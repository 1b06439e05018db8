"""Cut a prepared signal into a study's arrays."""

import numpy as np

from ecglens.context.amplitude import describe_windows
from ecglens.context.median_beat import describe_beats
from ecglens.context.nearby import as_matrix
from ecglens.context.rhythm import rhythm_features
from ecglens.core.files import Arrays
from ecglens.segments.params import Cut
from ecglens.signals.gathering import gather
from ecglens.signals.scaling import SCALERS


def cut_segments(signal: np.ndarray, positions: np.ndarray, cut: Cut) -> Arrays:
    """Arrays with a row per position: `signals` (N × 1 × length), and with `context` what describes them."""
    if not cut.context:
        segments = gather(signal, positions - cut.n_before, cut.length)
        return {"signals": SCALERS[cut.scale](segments)[:, None].astype(np.float32)}
    if cut.around == "beats":
        arrays = describe_beats(signal, positions, cut.length, cut.n_before, cut.rate)
        arrays["rhythm"] = as_matrix(rhythm_features(positions, cut.rate))
    else:
        arrays = describe_windows(signal, positions, cut.length)
    return {name: array.astype(np.float16) for name, array in arrays.items()}

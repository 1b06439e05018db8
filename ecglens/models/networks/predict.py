"""Compute class probabilities with a trained network, always in float32."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from ecglens.core.files import Arrays
from ecglens.core.targets import Targets
from ecglens.models.networks.inputs import take
from ecglens.models.networks.losses import LOSSES
from ecglens.models.networks.sampling import stream_bounds

_BATCH_ROWS = 64  # for a network that reads single segments
_RUN_ROWS = 1024  # for a network that reads runs of consecutive segments


def reach_of(network: nn.Module) -> int | None:
    """Return how many neighbouring segments a network sees on each side, or None if it reads single segments."""
    return getattr(network, "reach", None)


@torch.inference_mode()
def logits_of(network: nn.Module, arrays: Arrays, rows: np.ndarray, streams: np.ndarray) -> Tensor:
    """Return the logits of `rows`, as rows × classes. `streams` holds the stream number of each of those rows."""
    device = next(network.parameters()).device
    reach = reach_of(network)
    logits = []
    if reach is None:
        for start in range(0, len(rows), _BATCH_ROWS):
            logits.append(network(take(arrays, rows[start : start + _BATCH_ROWS], device)))
        return torch.cat(logits)
    for stream_start, stream_end in pairwise(stream_bounds(streams)):
        for start in range(stream_start, stream_end, _RUN_ROWS):
            end = min(stream_end, start + _RUN_ROWS)
            # With `reach` rows of context on each side, the result is the same as for the whole stream at once.
            context_start, context_end = max(stream_start, start - reach), min(stream_end, end + reach)
            run = take(arrays, rows[None, context_start:context_end], device)
            logits.append(network(run)[0, start - context_start : end - context_start])
    return torch.cat(logits)


def predict(network: nn.Module, arrays: Arrays, rows: np.ndarray, streams: np.ndarray, targets: Targets) -> np.ndarray:
    """Return the probabilities of `rows`, as rows × classes."""
    return LOSSES[type(targets)].probabilities(logits_of(network, arrays, rows, streams)).cpu().numpy()

"""Class probabilities from a trained network, always in float32."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from ecglens.core.files import Arrays
from ecglens.models.networks.inputs import take
from ecglens.models.networks.sampling import stream_bounds

_ROWS, _RUN = 64, 1024


def reach_of(network: nn.Module) -> int | None:
    """How many neighbours either side a network sees, or None if it takes single segments and no runs."""
    return getattr(network, "reach", None)


@torch.inference_mode()
def logits_of(network: nn.Module, arrays: Arrays, rows: np.ndarray, streams: np.ndarray) -> Tensor:
    """rows × classes. `streams` has the stream of each of `rows`."""
    device = next(network.parameters()).device
    reach = reach_of(network)
    logits = []
    if reach is None:
        logits = [network(take(arrays, rows[at : at + _ROWS], device)) for at in range(0, len(rows), _ROWS)]
    else:
        for first, end in pairwise(stream_bounds(streams)):
            for start in range(first, end, _RUN):
                low, stop = max(first, start - reach), min(end, start + _RUN)
                run = take(arrays, rows[None, low : min(end, stop + reach)], device)
                logits.append(network(run)[0, start - low : stop - low])
    return torch.cat(logits)


def predict(network: nn.Module, arrays: Arrays, rows: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """The probabilities of `logits_of`."""
    return logits_of(network, arrays, rows, streams).softmax(1).cpu().numpy()

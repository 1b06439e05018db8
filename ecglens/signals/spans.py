"""Stretches of a recording, as sorted runs × 2 of their first sample and the one after their last."""

import numpy as np


def merge(*parts: np.ndarray, closer_than: float = 0) -> np.ndarray:
    """The union, with the short holes in it closed."""
    spans = np.concatenate([np.reshape(part, (-1, 2)) for part in parts]).astype(np.int64)
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reached = np.maximum.accumulate(spans[:, 1])
    opens = np.append(True, spans[1:, 0] > reached[:-1] + closer_than)
    return np.column_stack([spans[opens, 0], reached[np.append(opens[1:], True)]])


def covered(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """How many samples before each of `samples` lie within the spans."""
    if not len(spans):
        return np.zeros(len(samples))
    totals = np.cumsum(spans[:, 1] - spans[:, 0])
    return np.asarray(np.interp(samples, spans.ravel(), np.column_stack([np.append(0, totals[:-1]), totals]).ravel()))


def share(spans: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """How much of each stretch lies within the spans, from 0 to 1."""
    within = np.diff(covered(spans, stretches.ravel()))[::2]
    return np.asarray(within / np.maximum(stretches[:, 1] - stretches[:, 0], 1e-9))


def inside(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1)


def without(spans: np.ndarray, holes: np.ndarray) -> np.ndarray:
    edges = np.union1d(spans, holes).astype(np.int64)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return merge(pieces[inside(spans, pieces[:, 0]) & ~inside(holes, pieces[:, 0])])


def runs_of(mask: np.ndarray) -> np.ndarray:
    """runs × 2: where each run of true values starts, and where it stops."""
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)

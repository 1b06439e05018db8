"""Set operations on stretches of a recording.

A set of spans is an N × 2 array of sorted, disjoint `[start, stop)` pairs of sample numbers.
"""

import numpy as np


def merge(*parts: np.ndarray, closer_than: float = 0) -> np.ndarray:
    """Return the union of several sets of spans, and close any gaps of at most `closer_than` samples."""
    spans = np.concatenate([np.reshape(part, (-1, 2)) for part in parts]).astype(np.int64)
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    furthest_stop = np.maximum.accumulate(spans[:, 1])
    starts_new_span = np.append(True, spans[1:, 0] > furthest_stop[:-1] + closer_than)
    return np.column_stack([spans[starts_new_span, 0], furthest_stop[np.append(starts_new_span[1:], True)]])


def covered(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Count, for each of `samples`, how many earlier samples lie within the spans."""
    if not len(spans):
        return np.zeros(len(samples))
    total_at_stop = np.cumsum(spans[:, 1] - spans[:, 0])
    total_at_start = np.append(0, total_at_stop[:-1])
    return np.asarray(np.interp(samples, spans.ravel(), np.column_stack([total_at_start, total_at_stop]).ravel()))


def share(spans: np.ndarray, stretches: np.ndarray) -> np.ndarray:
    """Return the fraction of each `[start, stop)` pair in `stretches` that lies within the spans."""
    within = np.diff(covered(spans, stretches.ravel()))[::2]
    return np.asarray(within / np.maximum(stretches[:, 1] - stretches[:, 0], 1e-9))


def inside(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return a mask of the samples that lie within the spans."""
    return np.asarray(np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1)


def without(spans: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Return what is left of the spans when the spans `holes` are taken out."""
    edges = np.union1d(spans, holes).astype(np.int64)
    pieces = np.column_stack([edges[:-1], edges[1:]])
    return merge(pieces[inside(spans, pieces[:, 0]) & ~inside(holes, pieces[:, 0])])


def runs_of(mask: np.ndarray) -> np.ndarray:
    """Return the spans of the runs of true values in a mask."""
    return np.flatnonzero(np.diff(mask.astype(np.int8), prepend=0, append=0)).reshape(-1, 2)

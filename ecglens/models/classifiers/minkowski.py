"""The Minkowski distance with p = 3, which no matrix product gives. It has its own file, as numba imports slowly."""

import numba
import numpy as np

_TILE = 4  # `_fill` handles this many rows at once, so that it loads each of `others` less often.


@numba.njit(cache=True, fastmath=True)
def _fill(rows: np.ndarray, others: np.ndarray, out: np.ndarray) -> None:
    for block in range(0, len(others), 64):  # so that these stay in the cache while every row passes
        for i in range(0, len(rows), _TILE):
            a, b, c, d = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
            for j in range(block, min(block + 64, len(others))):
                other = others[j]
                to_a = to_b = to_c = to_d = np.float32(0)
                for k in range(len(other)):
                    p, q, r, s = a[k] - other[k], b[k] - other[k], c[k] - other[k], d[k] - other[k]
                    to_a += abs(p) * p * p
                    to_b += abs(q) * q * q
                    to_c += abs(r) * r * r
                    to_d += abs(s) * s * s
                out[i, j], out[i + 1, j], out[i + 2, j], out[i + 3, j] = to_a, to_b, to_c, to_d


def cubic_distances(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the sum of the cubed absolute differences between each of `rows` and each of `others`."""
    padded = np.ascontiguousarray(np.pad(rows, [(0, -len(rows) % _TILE), (0, 0)]), np.float32)
    out = np.empty((len(padded), len(others)), np.float32)
    _fill(padded, np.array(others, np.float32, order="C"), out)
    return out[: len(rows)]

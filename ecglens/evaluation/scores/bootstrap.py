"""Bootstrap confidence intervals that resample whole patients.

The segments of one patient are strongly correlated, so resampling single segments would give intervals that are far
too narrow.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

N_RESAMPLES = 2000
_BATCH_CELLS = 1_000_000  # the size of the arrays that one batch of resamples may need, which bounds the memory


@lru_cache(maxsize=3)
def _patient_weights(n_patients: int) -> np.ndarray:
    """Return how often each patient occurs in each resample, as resamples × patients.

    The counts have a mean of 1, so they fit into a byte. They are cached because every model of a study needs them.
    """
    rng = np.random.default_rng(0)
    probabilities = np.full(n_patients, 1 / n_patients)
    weights = np.empty((N_RESAMPLES, n_patients), np.uint8)
    for row in weights:
        row[:] = rng.multinomial(n_patients, probabilities)
    return weights


def weight_batches(n_patients: int, cells_per_resample: int = 0) -> Iterator[np.ndarray]:
    """Yield the patients' weights in all resamples, as batches of resamples × patients.

    `cells_per_resample` is the size of the caller's own arrays for one resample. The same number of patients always
    gives the same resamples, which is what pairs the comparison of two models.
    """
    weights = _patient_weights(n_patients)
    batch_size = max(8, _BATCH_CELLS // max(n_patients, cells_per_resample))
    for start in range(0, N_RESAMPLES, batch_size):
        yield weights[start : start + batch_size].astype(float)


def bootstrap_counts(by_patient: np.ndarray) -> np.ndarray:
    """Sum an array of patients × ... over each resample of the patients, which gives resamples × ..."""
    batches = weight_batches(len(by_patient))
    return np.concatenate([np.tensordot(weights, by_patient, 1) for weights in batches])


def interval(samples: np.ndarray) -> np.ndarray:
    """Return the central 95% interval along the first axis."""
    return np.asarray(np.percentile(samples, [2.5, 97.5], axis=0))

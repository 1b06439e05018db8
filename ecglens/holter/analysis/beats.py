"""The peaks that the detector found in a lead, and which of them count as beats."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecglens.io.leads import Lead
from ecglens.signals import spans

_EPISODE_MARGIN_S = 0.2  # An episode that is found from beats includes the whole of its first and last complex.


@dataclass(frozen=True)
class Beats:
    """Every array has one value per detected peak."""

    peaks: np.ndarray  # positions at the detector's rate, to a fraction of a sample
    samples: np.ndarray  # positions in the raw lead
    confidence: np.ndarray  # the detector's probability
    is_counted: np.ndarray  # The peak gets a row in the table of beats.
    is_labelled: np.ndarray  # It is counted and readable, so the beat model labels it.
    is_rejected: np.ndarray  # The beat model took it for an artefact.

    @property
    def labelled_peaks(self) -> np.ndarray:
        """The positions of the labelled beats at the detector's rate."""
        return np.asarray(self.peaks[self.is_labelled])

    @property
    def labelled_samples(self) -> np.ndarray:
        """The positions of the labelled beats in the raw lead."""
        return np.asarray(self.samples[self.is_labelled])

    def without(self, is_dropped: np.ndarray) -> Self:
        """Return a copy in which the marked peaks are neither counted nor labelled."""
        return replace(self, is_counted=self.is_counted & ~is_dropped, is_labelled=self.is_labelled & ~is_dropped)

    def breaks(self, unreadable: np.ndarray) -> np.ndarray:
        """Return for each labelled beat whether an unreadable stretch or a dropped peak lies just before it."""
        follows_unreadable = np.diff(spans.covered(unreadable, self.labelled_samples), prepend=0) > 0
        follows_dropped_peak = np.diff(np.flatnonzero(self.is_labelled), prepend=-1) > 1
        return np.asarray(follows_unreadable | follows_dropped_peak)

    def spans_of_runs(self, runs: np.ndarray, lead: Lead) -> np.ndarray:
        """Convert runs of indices of labelled beats to sample spans."""
        margin = round(_EPISODE_MARGIN_S * lead.rate_hz)
        first_and_last = self.labelled_samples[runs - [0, 1]]
        return spans.merge((first_and_last + np.array([-margin, margin])).clip(0, lead.n_samples))

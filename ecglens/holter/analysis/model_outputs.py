"""Run the filters and the networks on one lead, and keep their outputs for reuse."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ecglens.holter.analysis.chain import DetectorModel
from ecglens.holter.analysis.preprocessing import FilteredLead, filter_lead
from ecglens.holter.analysis.rules import Rules
from ecglens.holter.analysis.windows import Windows, score_windows
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.io.leads import Lead
from ecglens.models.inference.study_model import StudyModel


class ModelOutputs:
    """A cache of all that is expensive to compute from one lead.

    A network runs again only if its input differs, so one lead can be labelled cheaply under many sets of rules.
    Callers must not change the arrays and tables that they get.
    """

    def __init__(self, lead: Lead, n_threads: int = 1) -> None:
        self.lead, self.n_threads = lead, n_threads
        self._by_rules: dict[Hashable, FilteredLead] = {}
        self._by_faults: dict[Hashable, FilteredLead] = {}
        self._windows: dict[Hashable, Windows] = {}
        self._peaks: dict[Hashable, np.ndarray] = {}
        self._beats: dict[Hashable, pd.DataFrame] = {}

    def filtered(self, rules: Rules, rate_hz: int = RATE_HZ, denoise: str = DENOISE) -> FilteredLead:
        """Return the lead as a model reads it, by default as the detector does."""
        key = (rate_hz, denoise, rules.missing_signal, rules.flat_signal, rules.clipped_signal)
        if key not in self._by_rules:
            filtered = filter_lead(self.lead, rate_hz, denoise, rules)
            # Other rules that find the same faults give the same signal, and so share the networks' outputs.
            self._by_rules[key] = self._by_faults.setdefault((rate_hz, denoise, filtered.faults.tobytes()), filtered)
        return self._by_rules[key]

    def windows(self, model: StudyModel, rules: Rules) -> Windows:
        """Return a window model's scores along the whole lead."""
        filtered = self.filtered(rules, model.cut.rate, model.cut.denoise)
        if (model, filtered) not in self._windows:
            self._windows[model, filtered] = score_windows(model, filtered, self.lead.n_samples, self.n_threads)
        return self._windows[model, filtered]

    def peaks(self, detector: DetectorModel, rules: Rules) -> np.ndarray:
        """Return 2 × peaks: each one's position at the detector's rate, and the detector's confidence in it."""
        filtered = self.filtered(rules)
        if (detector, filtered) not in self._peaks:
            found = detect_beats(detector.network, filtered.signal, detector.threshold, self.n_threads)
            self._peaks[detector, filtered] = found
        return self._peaks[detector, filtered]

    def beat_scores(self, model: StudyModel, rules: Rules, peaks: np.ndarray, breaks: np.ndarray) -> pd.DataFrame:
        """Return a beat model's scores at `peaks`. `breaks` marks those whose preceding interval is unknown."""
        filtered = self.filtered(rules, model.cut.rate, model.cut.denoise)
        positions = np.round(peaks * filtered.ratio / self.filtered(rules).ratio).astype(np.int64)
        key = (model, filtered, positions.tobytes(), breaks.tobytes())
        if key not in self._beats:
            self._beats[key] = model.scores(filtered.signal, positions, self.n_threads, breaks)
        return self._beats[key]

"""What is known of a lead while it is being labelled."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.preprocessing import Prepared, prepare_lead
from ecglens.holter.analysis.windows import Windows
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ
from ecglens.io.leads import Lead
from ecglens.models.inference.study_model import StudyModel
from ecglens.signals import spans

_EDGE_S = 0.2  # by which an episode that is found from beats reaches past its first and last


@dataclass
class AnalysisState:
    """Spans count in the lead's samples. `peaks` count in those of `base`, and the masks have a value for each."""

    lead: Lead
    models: Models
    n_threads: int = 1
    ready: dict[tuple[int, str], Prepared] = field(default_factory=dict)
    quality: Windows = field(init=False)
    windows: Windows = field(init=False)
    unreadable: np.ndarray = field(init=False)
    findings: dict[str, np.ndarray] = field(default_factory=dict)
    peaks: np.ndarray = field(init=False)
    sureness: np.ndarray = field(init=False)
    counted: np.ndarray = field(init=False)  # those that get a row
    labelled: np.ndarray = field(init=False)  # those of them that can be read, and have a row in `scores`
    rejected: np.ndarray = field(init=False)  # as artefacts
    scores: pd.DataFrame = field(init=False)
    rhythm: pd.DataFrame | None = None

    def prepared(self, rate_hz: int, denoise: str) -> Prepared:
        if (rate_hz, denoise) not in self.ready:
            self.ready[rate_hz, denoise] = prepare_lead(self.lead, rate_hz, denoise)
        return self.ready[rate_hz, denoise]

    @property
    def base(self) -> Prepared:
        return self.prepared(RATE_HZ, DENOISE)

    @property
    def samples(self) -> np.ndarray:
        return np.asarray(np.minimum(np.round(self.peaks / self.base.ratio).astype(np.int64), self.lead.n_samples - 1))

    @property
    def breaks(self) -> np.ndarray:
        """For each labelled beat, whether a gap, an unreadable stretch or a rejected peak lies just before it."""
        lost = spans.covered(self.unreadable, self.samples[self.labelled])
        return np.asarray((np.diff(lost, prepend=0) > 0) | (np.diff(np.flatnonzero(self.labelled), prepend=-1) > 1))

    def score_beats(self, model: StudyModel) -> pd.DataFrame:
        own = self.prepared(model.cut.rate, model.cut.denoise)
        positions = np.round(self.peaks[self.labelled] * own.ratio / self.base.ratio).astype(np.int64)
        return model.scores(own.signal, positions, self.n_threads, self.breaks)

    def spans_of_beats(self, runs: np.ndarray) -> np.ndarray:
        """Of runs of labelled beats."""
        samples, edge = self.samples[self.labelled], round(_EDGE_S * self.lead.rate_hz)
        return spans.merge((samples[runs - [0, 1]] + [-edge, edge]).clip(0, self.lead.n_samples))

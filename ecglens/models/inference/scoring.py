"""Score the windows of one recording, with the steps that cut a study's segments."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.saved import SavedModel
from ecglens.io.tables.cells import identifier_key
from ecglens.models.inference.lead_matching import LeadMatch, match_leads
from ecglens.models.inference.recordings import Recording
from ecglens.models.inference.signal_quality import Quality, check_quality
from ecglens.models.inference.study_model import StudyModel, name_model_in_errors
from ecglens.models.inference.training_data import CHECK_THE_UNIT, training_data_of, unfamiliarity_warnings
from ecglens.models.inference.windows import choose_windows, resampled_length
from ecglens.models.predictions.decision import Decision
from ecglens.models.predictions.rows import merge_classes
from ecglens.segments.cutting import cut_segments
from ecglens.segments.params import CutParams
from ecglens.signals.denoising import preprocess
from ecglens.signals.resampling import rate_ratio

Covariates = Mapping[str, Any]  # one recording's value of each covariate

_CROPPING_NETWORKS = ("signal_cnn", "ecg_network")
_MAX_FILTERED_SAMPLES = 2**22  # The leads of a longer recording are filtered apart, to save memory.


@dataclass(frozen=True)
class WindowScores:
    """The scores of a recording, windows × classes. They are NaN for a window that misses too many samples."""

    times_s: np.ndarray  # windows × 2: the start and the end
    scores: np.ndarray
    warnings: list[str]


class RecordingScorer:
    """A saved model, with the checks that come before it is applied to a recording."""

    def __init__(self, saved: SavedModel, *, allow_code: bool = False) -> None:
        self.card = saved.card
        with name_model_in_errors(saved), repeatable():
            if saved.card["kind"] not in ("classifier", "network"):
                kind = saved.card["kind"]
                raise EcglensError(f"its kind is {kind!r}, so it has no classes. Use it with ecglens.analyze")
            self.model = StudyModel(saved, allow_code=allow_code)
            self.training_data = training_data_of(saved.card)
        self.cut = self.model.cut

    @cached_property
    def decision(self) -> Decision:
        """The model's decision over the classes that its study reports, which leave out those in `report_as`."""
        decision = self.model.decision
        is_reported = np.array([name not in self.card.get("report_as", {}) for name in self.model.classes])
        classes = [name for name, reported in zip(self.model.classes, is_reported, strict=True) if reported]
        thresholds = None if decision.thresholds is None else decision.thresholds[is_reported]
        return replace(decision, targets=replace(decision.targets, classes=tuple(classes)), thresholds=thresholds)

    @property
    def shortest_samples(self) -> int:
        """The shortest signal that the model scores without padding, which is one crop if it was trained on crops."""
        network = self.card.get("network", {})
        crop = network["options"].get("crop") if network.get("network") in _CROPPING_NETWORKS else None
        return int(crop or self.cut.length)

    def cut_for(self, n_samples: int) -> CutParams:
        """Return how to cut `n_samples` at the model's rate. A signal between a crop and a window is one window."""
        if self.shortest_samples <= n_samples < self.cut.length:
            return self.cut.model_copy(update={"length": n_samples})
        return self.cut

    def check(self, signals: np.ndarray, rate_hz: float, match: LeadMatch) -> Quality:
        """Judge the raw leads × samples that `match.take` returned, and compare them with the training data."""
        present = [place for place, row in enumerate(match.rows) if row is not None]
        names, needs_every_lead = [match.names[place] for place in present], not self.card.get("optional_leads")
        with repeatable():
            quality = check_quality(signals[present], names, rate_hz, needs_every_lead=needs_every_lead)
        if not quality.refusal:
            quality.warnings += self.unfamiliarity_warnings(signals, rate_hz)
        return quality

    def unfamiliarity_warnings(self, signals: np.ndarray, rate_hz: float) -> list[str]:
        """Warn of a rate that is far from the training data's, and of such an amplitude if the model can see it."""
        reads_amplitude = self.cut.scale == "none" and not self.cut.context
        return unfamiliarity_warnings(
            self.training_data, signals, rate_hz, self.cut.rate, reads_amplitude=reads_amplitude
        )

    def known_covariates(self, covariates: Covariates) -> tuple[Covariates, list[str]]:
        """Return the covariates that the model can use, spelled as it learned them, and a warning for each other."""
        known, warnings = {}, []
        for name, categories in self.model.covariates.items():
            text = "" if pd.isna(covariates.get(name)) else str(covariates[name]).strip()
            spellings = {identifier_key(category): category for category in categories or ()}
            if not text:
                warnings.append(f"{name} is not given, so the model took the training data's average")
            elif categories is None and np.isfinite(pd.to_numeric(text, errors="coerce")):
                known[name] = text
            elif identifier_key(text) in spellings:
                known[name] = spellings[identifier_key(text)]
            else:
                expected = "a number" if categories is None else f"one of {', '.join(categories)}"
                warnings.append(f"{name} is not {expected}, so the model took the training data's average")
        return known, warnings

    def prepare(self, signals: np.ndarray, rate_hz: float) -> np.ndarray:
        """Resample and denoise raw leads × samples, as the model's study did."""
        ratio = rate_ratio(rate_hz, self.cut.rate)
        n_parts = min(len(signals), math.ceil(signals.size / _MAX_FILTERED_SAMPLES))
        parts = np.array_split(signals, max(1, n_parts))
        return np.concatenate([preprocess(leads, ratio, self.cut.rate, self.cut.denoise) for leads in parts])

    def score(self, prepared: np.ndarray, positions: np.ndarray, covariates: Covariates) -> np.ndarray:
        """Return positions × reported classes, given the result of `prepare`."""
        if (cut := self.cut_for(prepared.shape[1])) is not self.cut:
            with name_model_in_errors(self.model.saved), repeatable():
                scores = self.model.score_segments(cut_segments(prepared, positions, cut))
        else:
            scores = self.model.scores(prepared, positions, covariates=covariates).to_numpy()
        if report_as := self.card.get("report_as"):
            return merge_classes(scores, self.model.classes, report_as).to_numpy()
        return scores

    def score_recording(self, recording: Recording, covariates: Covariates) -> WindowScores:
        """Score consecutive windows of a recording, or raise an error that says why it gets no score."""
        match = match_leads(self.card, recording.leads)
        n_samples = resampled_length(recording.signals.shape[1], recording.rate, self.cut)
        if n_samples + 1 < self.shortest_samples and not self.cut.pad_short:  # One sample may be lost to rounding.
            given_s, needed_s = n_samples / self.cut.rate, self.shortest_samples / self.cut.rate
            raise EcglensError(f"it lasts {given_s:.3g} s, and the model needs {needed_s:.3g} s")
        signals = match.take(recording.signals)
        quality = self.check(signals, recording.rate, match)
        windows = choose_windows(signals, recording.rate, self.cut_for(n_samples))
        if refusal := quality.refusal or windows.refusal:
            raise EcglensError(refusal)
        covariates, covariate_warnings = self.known_covariates(covariates)
        warnings = [note.removesuffix(".") for note in recording.notes]
        warnings += [*match.warnings, *quality.warnings, *windows.warnings, *covariate_warnings]
        if not recording.is_millivolts and any(warning.endswith(CHECK_THE_UNIT) for warning in warnings):
            warnings.append("the file states no unit: give it with --unit")
        scores = self.score(self.prepare(signals, recording.rate), windows.positions, covariates)
        return WindowScores(windows.times_s, np.where(windows.is_scored[:, None], scores, np.nan), warnings)

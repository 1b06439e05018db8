"""The public way to apply a trained model to segments in memory: `ecglens.load_model`."""

import math
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.saved import read_saved_model
from ecglens.models.inference.lead_matching import LeadMatch, match_leads
from ecglens.models.inference.model_folders import find_model
from ecglens.models.inference.scoring import Covariates, RecordingScorer
from ecglens.models.inference.study_model import name_model_in_errors
from ecglens.models.inference.windows import Windows, choose_windows, resampled_length
from ecglens.segments.cutting import cut_segments

_BATCH_SEGMENTS = 256
_LOCAL_ARRAYS = {"signals", "spectrum"}  # These can be computed from one segment, without its neighbours.
_N_LISTED_SIGNALS = 3

CovariateColumns: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike]


def _covariate_rows(covariates: CovariateColumns | None, n_signals: int) -> list[Covariates]:
    """Return the covariates of each signal."""
    rows: list[dict[str, Any]] = [{} for _ in range(n_signals)]
    for name, column in () if covariates is None else covariates.items():
        values = np.atleast_1d(np.asarray(column, object))
        if values.shape != (n_signals,):
            raise EcglensError(f"the covariate {name!r} needs a value for each of the {n_signals} signals")
        for row, value in zip(rows, values, strict=True):
            row[str(name)] = value
    return list(rows)


class TrainedModel:
    """A study's trained model, as `ecglens.load_model` returns it.

    Attributes
    ----------
    classes
        The class names, in the order of the columns of `predict_proba`. That is the study's order, which need not be
        sorted. scikit-learn's `roc_auc_score` and `log_loss` assume sorted labels, so give them
        `scores[:, np.argsort(model.classes)]`. For one class, take `scores[:, model.classes.index("AF")]`.
    thresholds
        The score from which each class is predicted, with None for a class that has no threshold. It is None for a
        single-label model without an operating point, which predicts the class with the highest score.
    """

    def __init__(self, scorer: RecordingScorer) -> None:
        self._scorer = scorer
        self._model = scorer.model
        self.classes: list[str] = scorer.model.classes
        self.thresholds: list[float | None] | None = scorer.card.get("thresholds")

    def predict_proba(
        self,
        signals: ArrayLike,
        rate: float,
        *,
        leads: Sequence[str] | None = None,
        covariates: CovariateColumns | None = None,
    ) -> np.ndarray:
        """Return the score of each class for each signal.

        The signals are resampled, filtered and scaled as in training. A model of windows also takes longer signals:
        it cuts each into windows, and averages the scores of those without a gap. A model of beats takes one beat per
        signal, cut as its study cuts them.

        Parameters
        ----------
        signals
            N × samples, or N × leads × samples. Amplitudes are in the unit of the training records, which is
            usually mV.
        rate
            The sampling rate of the signals, in Hz.
        leads
            The names of the signals' leads, from which the model takes those that it reads. By default, the
            signals have just the model's leads, in the order of the study's `channels`.
        covariates
            For a model that reads covariates, a DataFrame with a row per signal, or a mapping such as
            `{"age": [63, 48]}`. A missing value counts as the training data's average, with a warning.

        Returns
        -------
        numpy.ndarray
            N × classes, from 0 to 1. The rows of a single-label model sum to 1. They are calibrated probabilities
            if the study has `calibrate: true`. Without that, the scores of an SVM only rank classes and signals.

        Raises
        ------
        EcglensError
            If the signals do not suit the model, or if the model needs the beats or windows around a segment.

        Warns
        -----
        UserWarning
            If a signal is a flat line or noise, has gaps, or has an amplitude or rate far from the training data's.
            It still gets scores.
        """
        self._refuse_if_neighbours_are_needed()
        array, match = self._checked_signals(signals, rate, leads)
        checked = [self._scorer.known_covariates(row) for row in _covariate_rows(covariates, len(array))]
        rows = [known for known, _ in checked]
        missing = dict.fromkeys(message for _, messages in checked for message in messages)
        cut = self._scorer.cut_for(resampled_length(array.shape[2], rate, self._model.cut))
        windows = [choose_windows(match.take(signal), rate, cut) for signal in array]
        for message in [*match.warnings, *missing, *self._signal_warnings(array, rate, match, windows)]:
            warnings.warn(message, stacklevel=2)
        if self._model.segment_arrays == {"signals"}:
            cut = cut.model_copy(update={"describe": []})

        def arrays_of(number: int) -> Arrays:
            prepared, positions = self._scorer.prepare(match.take(array[number]), rate), windows[number].positions
            return cut_segments(prepared, positions, cut) | self._model.covariate_input(rows[number], len(positions))

        scores = []
        step = max(1, _BATCH_SEGMENTS // len(windows[0].positions)) if windows else 1
        with name_model_in_errors(self._model.saved), repeatable():
            for start in range(0, len(array), step):
                pieces = [arrays_of(number) for number in range(start, min(start + step, len(array)))]
                scores += self._mean_scores(pieces, windows[start : start + step])
        return np.array(scores, float).reshape(len(array), len(self.classes))

    def predict(
        self,
        signals: ArrayLike,
        rate: float,
        *,
        leads: Sequence[str] | None = None,
        covariates: CovariateColumns | None = None,
    ) -> list[str]:
        """Return the label of each signal, by the model's `thresholds` if it has any.

        It takes the arguments of `predict_proba`. A multi-label model joins its classes with `;`, or gives `(none)`.
        """
        return self._model.decision.predicted(self.predict_proba(signals, rate, leads=leads, covariates=covariates))

    def _refuse_if_neighbours_are_needed(self) -> None:
        model = self._model
        if model.cut.context or not model.segment_arrays <= _LOCAL_ARRAYS:
            raise EcglensError(
                f"the model in {model.saved.folder} needs the surrounding {model.cut.around}, so it cannot score a "
                "segment alone. Give it a whole recording: ecglens.analyze(signal, rate, model=folder)"
            )

    def _checked_signals(
        self, signals: ArrayLike, rate: float, leads: Sequence[str] | None
    ) -> tuple[np.ndarray, LeadMatch]:
        """Return the signals as N × leads × samples and the model's leads among them, or say why they do not suit."""
        cut = self._model.cut
        try:
            array = np.asarray(signals, dtype=np.float64)
        except (TypeError, ValueError):
            raise EcglensError("signals must be an array of numbers, with the same length for each signal") from None
        if not isinstance(rate, int | float | np.number) or not math.isfinite(rate) or rate < 1:
            raise EcglensError(f"rate must be a sampling rate in Hz, but is {rate!r}")
        if array.ndim not in (2, 3):
            raise EcglensError(f"signals must be N × samples or N × leads × samples, but have shape {array.shape}")
        if array.ndim == 2:
            array = array[:, None]
        match = self._match(array.shape, leads)
        if len(empty := np.flatnonzero(~np.isfinite(array).any(axis=(1, 2)))):
            raise EcglensError(f"signal {empty[0]} has no valid sample")

        given_s, needed_s = array.shape[2] / rate, self._scorer.shortest_samples / cut.rate
        rounding_s = 1 / min(rate, cut.rate)
        too_short = given_s < needed_s - rounding_s and not cut.pad_short
        too_long = given_s > needed_s + rounding_s and cut.around == "beats"
        if too_short or too_long:
            wanted = f"at least {needed_s:.3g} s"
            if cut.around == "beats":
                wanted = f"one beat of {needed_s:.3g} s, with its R peak at {cut.n_before / cut.rate:.3g} s"
            raise EcglensError(f"each signal lasts {given_s:.3g} s at {rate:g} Hz, but the model needs {wanted}")
        return array, match

    def _match(self, shape: tuple[int, ...], leads: Sequence[str] | None) -> LeadMatch:
        channels = self._model.cut.channels
        if leads is not None:
            names = [leads] if isinstance(leads, str) else [str(name) for name in leads]
            if len(names) != shape[1]:
                raise EcglensError(f"`leads` names {len(names)} leads, but the signals have {shape[1]}: shape {shape}")
            return match_leads(self._scorer.card, names)
        if shape[1] != max(1, len(channels)):
            wanted = f"the leads {', '.join(channels)}" if channels else "one lead"
            raise EcglensError(
                f"the model needs {wanted}, but the signals have {shape[1]}: shape {shape}. Name theirs with `leads`"
            )
        return LeadMatch(channels or self._model.leads[:1], list(range(shape[1])), [])

    def _signal_warnings(self, signals: np.ndarray, rate: float, match: LeadMatch, windows: list[Windows]) -> list[str]:
        """Return one message about all the signals that `ecglens predict` would refuse or warn of, or none."""
        faults = []
        for number, (leads, own) in enumerate(zip(signals, windows, strict=True)):
            quality = self._scorer.check(match.take(leads), rate, match)
            if causes := quality.refusal or own.refusal or "; ".join(quality.warnings + own.warnings):
                faults.append(f"Signal {number}: {causes}.")
        if not faults:
            return []
        listed = " ".join(faults[:_N_LISTED_SIGNALS])
        return [f"the scores of {len(faults):,} of {len(signals):,} signals cannot be trusted. {listed}"]

    def _mean_scores(self, pieces: list[Arrays], windows: list[Windows]) -> list[np.ndarray]:
        """Score the windows of several signals at once, and average those of each that count, or else all of them."""
        scores = self._model.score_segments(
            {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
        )
        by_signal = zip(np.split(scores, len(pieces)), windows, strict=True)
        return [(rows if own.refusal else rows[own.is_scored]).mean(axis=0) for rows, own in by_signal]


def load_model(folder: str | PathLike[str], *, allow_code: bool = False) -> TrainedModel:
    """Load the model that a study saved.

    Parameters
    ----------
    folder
        The model's folder, such as `models/ventricular_multiview`, or `ptbxl_full` for the 12-lead classifier that
        ships with ecglens.
    allow_code
        Allow the import of a team's own code that `model.json` names. Importing runs code, so allow it only for
        a model that you trust.

    Returns
    -------
    TrainedModel
        An object with `classes`, `thresholds`, `predict_proba(signals, rate)` and `predict(signals, rate)`.

    Examples
    --------
    >>> model = ecglens.load_model("models/ventricular_multiview")  # doctest: +SKIP
    >>> windows = ecglens.load_study("ventricular_multiview").signals[:8]  # doctest: +SKIP
    >>> model.classes, model.predict_proba(windows, rate=250).shape  # doctest: +SKIP
    (['sinus', 'VT/VF'], (8, 2))
    """
    return TrainedModel(RecordingScorer(read_saved_model(find_model(folder)), allow_code=allow_code))

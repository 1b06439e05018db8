"""The public way to apply a trained model to segments in memory: `ecglens.load_model`."""

import math
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.saved import read_saved_model
from ecglens.models.inference.study_model import StudyModel, name_model_in_errors
from ecglens.segments.cutting import cut_segments
from ecglens.signals.denoising import preprocess
from ecglens.signals.gathering import window_starts
from ecglens.signals.resampling import rate_ratio

_BATCH_SEGMENTS = 256
_LOCAL_ARRAYS = {"signals", "spectrum"}  # These can be computed from one segment, without its neighbours.


class TrainedModel:
    """A study's trained model, as `ecglens.load_model` returns it.

    Attributes
    ----------
    classes
        The class names, in the order of the columns of `predict_proba`.
    thresholds
        For a multi-label model, the score from which each class is predicted. Otherwise None.
    """

    def __init__(self, model: StudyModel) -> None:
        self._model = model
        self.classes: list[str] = model.classes
        self.thresholds: list[float] | None = model.saved.card.get("thresholds")

    def predict_proba(self, signals: ArrayLike, rate: float) -> np.ndarray:
        """Return the score of each class for each signal.

        The signals are resampled, filtered and scaled as in training. A model of windows also takes longer signals:
        it cuts each into windows and averages their scores. A model of beats takes one beat per signal, cut as its
        study cuts them.

        Parameters
        ----------
        signals
            N × samples, or N × leads × samples with the leads in the order of the study's `channels`. Amplitudes
            are in the unit of the training records, which is usually mV.
        rate
            The sampling rate of the signals, in Hz.

        Returns
        -------
        numpy.ndarray
            N × classes, from 0 to 1. The rows of a single-label model sum to 1. The scores of an SVM rank the
            classes and the signals, but are not calibrated probabilities.

        Raises
        ------
        EcglensError
            If the signals do not suit the model, or if the model needs the beats or windows around a segment.
        """
        self._refuse_if_neighbours_are_needed()
        array = self._checked_signals(signals, rate)
        scores = [np.empty((0, len(self.classes)))]
        with name_model_in_errors(self._model.saved), repeatable():
            for n_signals, arrays in self._batches(array, rate):
                window_scores = self._model.score_segments(arrays)
                scores.append(window_scores.reshape(n_signals, -1, len(self.classes)).mean(axis=1))
        return np.concatenate(scores)

    def _refuse_if_neighbours_are_needed(self) -> None:
        model = self._model
        if model.cut.context or not model.segment_arrays <= _LOCAL_ARRAYS:
            raise EcglensError(
                f"the model in {model.saved.folder} needs the surrounding {model.cut.around}, so it cannot score a "
                "segment alone. Give it a whole recording: ecglens.analyze(signal, rate, model=folder)"
            )

    def _checked_signals(self, signals: ArrayLike, rate: float) -> np.ndarray:
        """Return the signals as N × leads × samples, or raise an error that says why they do not suit the model."""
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
        if array.shape[1] != max(1, len(cut.channels)):
            wanted = f"the leads {', '.join(cut.channels)}" if cut.channels else "one lead"
            raise EcglensError(f"the model needs {wanted}, but the signals have {array.shape[1]}: shape {array.shape}")
        if len(empty := np.flatnonzero(~np.isfinite(array).any(axis=(1, 2)))):
            raise EcglensError(f"signal {empty[0]} has no valid sample")

        given_s, needed_s = array.shape[2] / rate, cut.length / cut.rate
        rounding_s = 1 / min(rate, cut.rate)
        too_short = given_s < needed_s - rounding_s and not cut.pad_short
        too_long = given_s > needed_s + rounding_s and cut.around == "beats"
        if too_short or too_long:
            wanted = f"at least {needed_s:.3g} s"
            if cut.around == "beats":
                wanted = f"one beat of {needed_s:.3g} s, with its R peak at {cut.n_before / cut.rate:.3g} s"
            raise EcglensError(f"each signal lasts {given_s:.3g} s at {rate:g} Hz, but the model needs {wanted}")
        return array

    def _batches(self, signals: np.ndarray, rate: float) -> Iterator[tuple[int, Arrays]]:
        """Yield a number of signals, and the arrays of all their segments in order."""
        cut = self._model.cut
        if self._model.segment_arrays == {"signals"}:
            cut = cut.model_copy(update={"describe": []})
        ratio = rate_ratio(rate, cut.rate)
        n_samples = max(cut.length, math.ceil(signals.shape[2] * ratio))
        positions = window_starts(n_samples, cut.length) + cut.n_before
        step = max(1, _BATCH_SEGMENTS // len(positions))
        for start in range(0, len(signals), step):
            pieces = []
            for leads in signals[start : start + step]:
                prepared = np.stack([preprocess(lead, ratio, cut.rate, cut.denoise) for lead in leads])
                pieces.append(cut_segments(prepared, positions, cut))
            yield len(pieces), {key: np.concatenate([piece[key] for piece in pieces]) for key in pieces[0]}


def load_model(folder: str | PathLike[str], *, allow_code: bool = False) -> TrainedModel:
    """Load the model that a study saved.

    Parameters
    ----------
    folder
        The model's folder, such as `models/ventricular_multiview`.
    allow_code
        Allow the import of a custom network that `model.json` names. Importing runs code, so allow it only for
        a model that you trust.

    Returns
    -------
    TrainedModel
        An object with `classes` and `predict_proba(signals, rate)`.

    Examples
    --------
    >>> model = ecglens.load_model("models/ventricular_multiview")  # doctest: +SKIP
    >>> windows = ecglens.load_study("ventricular_multiview").signals[:8]  # doctest: +SKIP
    >>> model.classes, model.predict_proba(windows, rate=250).shape  # doctest: +SKIP
    (['sinus', 'VT/VF'], (8, 2))
    """
    saved = read_saved_model(Path(folder))
    with name_model_in_errors(saved), repeatable():
        if saved.card["kind"] not in ("classifier", "network"):
            raise EcglensError(f"its kind is {saved.card['kind']!r}, so it has no classes. Use it with ecglens.analyze")
        return TrainedModel(StudyModel(saved, allow_code=allow_code))

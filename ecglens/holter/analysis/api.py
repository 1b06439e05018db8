"""The public function `ecglens.analyze`."""

import os
import warnings
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecglens.core.errors import EcglensError
from ecglens.core.workers import job_count
from ecglens.holter.analysis.chain import load_models
from ecglens.holter.analysis.findings import Analysis, holds_ecg
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.steps import label_lead
from ecglens.holter.analysis.tables import tabulate
from ecglens.io.arrays import leads_of
from ecglens.io.leads import RawRecording, candidates


def analyze(
    signal: ArrayLike, rate: float, *, model: str | os.PathLike[str] | None = None, allow_code: bool = False
) -> Analysis:
    """Find and label the beats of a raw ECG, and its episodes of AF, VT/VF and unreadable signal.

    Parameters
    ----------
    signal : array_like
        One lead, or a matrix whose longer side is time, from which the best lead is chosen. It may have any unit
        and polarity, and NaN where samples are missing.
    rate : float
        The sampling rate in Hz.
    model : str or path, optional
        The folder of a saved model, to use in place of the shipped model that does the same job. It must read one
        lead and give one label at a time. For other models, use `ecglens.load_model`.
    allow_code : bool, default False
        Allow `model` to import the Python module that defines its network. Set this only for a model that you trust.

    Returns
    -------
    beats : pandas.DataFrame
        One row per beat, with the columns `sample`, `time_s`, `label` and `confidence`. The label is N (normal),
        S (supraventricular), V (ventricular), or Q for a beat in an unreadable stretch.
    episodes : pandas.DataFrame
        One row per episode, with the columns `start_s`, `end_s`, `label` and `confidence`. The label is `AF`,
        `VT/VF` or `unreadable`.

    Raises
    ------
    EcglensError
        If the signal, the rate or the model cannot be used.

    Warns
    -----
    UserWarning
        If the signal holds no ECG.

    Examples
    --------
    >>> import ecglens, sleepecg
    >>> signal, rate = sleepecg.get_toy_ecg()
    >>> beats, episodes = ecglens.analyze(signal, rate)
    >>> list(beats.columns)
    ['sample', 'time_s', 'label', 'confidence']
    """
    if not isinstance(rate, Real):
        raise EcglensError(f"the rate must be a number of Hz, but is {rate!r}")
    try:
        values = np.ma.filled(signal.astype(float), np.nan) if np.ma.isMaskedArray(signal) else np.asarray(signal)
        values = values.astype(float) if values.dtype == object else values
    except (ValueError, TypeError) as error:
        raise EcglensError(f"the signal is not an array of numbers: {error}") from None
    leads = candidates(RawRecording(leads_of("signal", lambda: values)), None, float(rate))
    models = load_models([Path(model)] if model else [], allow_code=allow_code)
    analysis = tabulate(label_lead(ModelOutputs(choose_lead(leads, models), job_count()), models))
    for note in models.notes:
        warnings.warn(note, stacklevel=2)
    if not holds_ecg(analysis):
        warnings.warn("no ECG was found in this signal", stacklevel=2)
    return analysis

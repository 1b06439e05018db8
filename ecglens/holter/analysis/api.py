"""`ecglens.analyze`."""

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
from ecglens.holter.analysis.steps import label_lead
from ecglens.io.arrays import leads_of
from ecglens.io.leads import RawRecording, candidates


def analyze(signal: ArrayLike, rate: float, *, model: str | os.PathLike[str] | None = None) -> Analysis:
    """Label a raw ECG, and return the DataFrames `(beats, episodes)`.

    `signal` is one lead, or a matrix whose longer side is time, of which the best lead is taken. It may have any
    unit and polarity, and NaN where samples are missing. `rate` is in Hz. `model` is the folder of a saved model
    to use in place of the shipped one that does its job. Bad input raises `EcglensError`.
    """
    if not isinstance(rate, Real):
        raise EcglensError(f"the rate must be a number of Hz, but is {rate!r}")
    try:
        values = np.ma.filled(signal.astype(float), np.nan) if np.ma.isMaskedArray(signal) else np.asarray(signal)
        values = values.astype(float) if values.dtype == object else values
    except (ValueError, TypeError) as error:
        raise EcglensError(f"the signal is no array of numbers: {error}") from None
    leads = candidates(RawRecording(leads_of("signal", lambda: values)), None, float(rate))
    models = load_models([Path(model)] if model else [])
    analysis = label_lead(choose_lead(leads, models), models, job_count())
    if not holds_ecg(analysis):
        warnings.warn("no ECG was found in this signal", stacklevel=2)
    return analysis

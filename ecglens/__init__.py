"""Turn ECG records into images, and classify arrhythmias from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecglens.core.errors import EcglensError
    from ecglens.evaluation.study_data import load_study
    from ecglens.holter.analysis.api import analyze
    from ecglens.models.inference.api import load_model
    from ecglens.models.inference.recordings import read_recording

__all__ = ["EcglensError", "analyze", "images", "load_model", "load_study", "read_recording"]

_MODULE_OF = {
    "EcglensError": "ecglens.core.errors",
    "analyze": "ecglens.holter.analysis.api",
    "load_model": "ecglens.models.inference.api",
    "load_study": "ecglens.evaluation.study_data",
    "read_recording": "ecglens.models.inference.recordings",
}


def __getattr__(name: str) -> Any:
    """Import each public name on first use, because the models need torch, which takes seconds to load."""
    from importlib import import_module

    if name == "images":
        return import_module("ecglens.images")
    if name in _MODULE_OF:
        return getattr(import_module(_MODULE_OF[name]), name)
    raise AttributeError(f"module 'ecglens' has no attribute {name!r}")

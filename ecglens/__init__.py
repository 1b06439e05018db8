"""Turn ECG records into images, and classify arrhythmias from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecglens.core.errors import EcglensError
    from ecglens.holter.analysis.api import analyze

__all__ = ["EcglensError", "analyze", "images"]


def __getattr__(name: str) -> Any:
    """Import on first use: `analyze` needs torch, which takes seconds to load."""
    from importlib import import_module

    if name == "images":
        return import_module("ecglens.images")
    if name in __all__:
        home = {"analyze": "ecglens.holter.analysis.api", "EcglensError": "ecglens.core.errors"}[name]
        return getattr(import_module(home), name)
    raise AttributeError(f"module 'ecglens' has no attribute {name!r}")

"""A saved model: `model.json` and `weights.safetensors`. Both are data, so loading runs no code."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, read_json, read_tensors, write_json, write_tensors

FORMAT_VERSION = 2


class SavedModel(NamedTuple):
    folder: Path
    card: dict[str, Any]
    weights: Arrays


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _version_of(card: dict[str, Any]) -> int:
    """The lowest that describes the model, so that a teammate's older ecglens opens all that it can apply."""
    return 2 if "members" in card or "describe" in card.get("segment", ()) or "fc7" in card.get("embed", ()) else 1


def save_model(folder: Path, card: dict[str, Any], weights: Arrays) -> None:
    write_tensors(folder / "weights.safetensors", weights)
    digest = _digest(folder / "weights.safetensors")
    write_json(folder / "model.json", {"format_version": _version_of(card), **card, "weights_sha256": digest})


def read_saved_model(folder: Path) -> SavedModel:
    card_path, weights_path = folder / "model.json", folder / "weights.safetensors"
    if not card_path.is_file():
        raise EcglensError(f"{folder} is no saved model: it has no model.json")
    card = read_json(card_path)
    version = card.get("format_version")
    if type(version) is not int or version < 1:
        raise EcglensError(f"{card_path} is damaged: it has no format_version")
    if version > FORMAT_VERSION:
        raise EcglensError(
            f"{card_path} has format_version {version}, and this ecglens reads up to {FORMAT_VERSION}. Upgrade ecglens"
        )
    if not weights_path.is_file() or _digest(weights_path) != card.get("weights_sha256"):
        raise EcglensError(f"{weights_path} is missing or damaged: it does not match the checksum in model.json")
    return SavedModel(folder, card, read_tensors(weights_path))

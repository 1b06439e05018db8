"""Write and read a saved model: `model.json` and `weights.safetensors`. Both are data, so reading runs no code."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, read_json, read_tensors, write_json, write_tensors
from ecglens.core.model_format import FORMAT_VERSION, lowest_format_version


class SavedModel(NamedTuple):
    """The files of a saved model. `card` is the content of its `model.json`."""

    folder: Path
    card: dict[str, Any]
    weights: Arrays


def _sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def save_model(folder: Path, card: dict[str, Any], weights: Arrays) -> None:
    """Write a model into `folder`, adding the format version and the checksum of the weights to its `card`."""
    write_tensors(folder / "weights.safetensors", weights)
    digest = _sha256(folder / "weights.safetensors")
    version = lowest_format_version(card)
    write_json(folder / "model.json", {"format_version": version, **card, "weights_sha256": digest})


def read_saved_model(folder: Path) -> SavedModel:
    """Read the model in `folder`, after checking its format version and the checksum of its weights."""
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
    if not weights_path.is_file() or _sha256(weights_path) != card.get("weights_sha256"):
        raise EcglensError(f"{weights_path} is missing or damaged: it does not match the checksum in model.json")
    return SavedModel(folder, card, read_tensors(weights_path))

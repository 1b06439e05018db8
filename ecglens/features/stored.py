"""Carry the ECG network's weights along with its features, from the `embed` stage into the saved model.

A saved model then outlives a later change of the shipped weights.
"""

from pathlib import Path

from ecglens.core.files import Arrays, read_tensors, write_tensors

_FILE = "ecg_network.safetensors"  # in `data/features/<study>`
_PREFIX = "ecg_network/"  # of their names among the weights of a saved model


def store_backbone_weights(folder: Path, weights: Arrays) -> None:
    """Write the ECG network's weights into the folder of the features that they made."""
    write_tensors(folder / _FILE, {_PREFIX + name: array for name, array in weights.items()})


def stored_backbone_weights(folder: Path) -> Arrays:
    """Return what a saved model adds to its own weights, given the folder of its inputs. Most folders add nothing."""
    return read_tensors(folder / _FILE) if (folder / _FILE).is_file() else {}


def split_weights(weights: Arrays) -> tuple[Arrays, Arrays]:
    """Split the weights of a saved model into its own and those of the ECG network."""
    own = {name: array for name, array in weights.items() if not name.startswith(_PREFIX)}
    return own, {name.removeprefix(_PREFIX): array for name, array in weights.items() if name not in own}

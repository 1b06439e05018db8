"""A team's own network, which `params.yaml` names by its import path, such as `networks.tiny:TinyNet`."""

import hashlib
import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ecglens.core.errors import EcglensError
from ecglens.models.networks.inputs import Batch, Shapes

NETWORKS_FOLDER = "networks"  # in the project. It is a dependency of the train stage in dvc.yaml.

_DOTTED_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_PIPELINE_FOLDERS = (NETWORKS_FOLDER, "ecglens", "stages")
_TRIAL_BATCH_SIZES = (2, 1)  # The last batch of a prediction can hold one row, whose axis `squeeze()` would drop.


def is_custom(network: str) -> bool:
    """Return whether the name of a network is an import path of the form `module:attribute`."""
    return re.fullmatch(f"{_DOTTED_NAME}:{_DOTTED_NAME}", network) is not None


def _is_project_code(path: Path, project: Path) -> bool:
    """Return whether `path` lies in the project, and not in a Python environment that is kept there."""
    path = path.resolve()
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        Path(sys.base_prefix, "lib").resolve()
    )
    return path.is_relative_to(project.resolve()) and not is_installed


def _locations_of(package: str, project: Path) -> list[Path]:
    """Return the file or the folders of a top-level module, without importing it."""
    for path in (project / f"{package}.py", project / package):
        if path.exists():
            return [path]
    spec = importlib.util.find_spec(package)
    if spec is None:
        return []
    return [Path(place) for place in spec.submodule_search_locations or [spec.origin or sys.base_prefix]]


def custom_network_fault(network: str, project: Path) -> str | None:
    """Return why `project` cannot train the network at an import path, or None if it can. Nothing is imported.

    The module must be in the project's `networks` folder, or belong to an installed package.
    """
    module, _, attribute = network.partition(":")
    parts = module.split(".")
    if parts[0] == NETWORKS_FOLDER:
        path = project.joinpath(*parts)
        if path.is_dir() or path.with_suffix(".py").is_file():
            return None
        return f"the project has no file {'/'.join(parts)}.py"
    locations = _locations_of(parts[0], project)
    if not locations:
        return (
            f"there is no module {parts[0]!r}. Put your network in the project's {NETWORKS_FOLDER}/ folder, "
            f"and name it like {NETWORKS_FOLDER}.{parts[-1]}:{attribute}"
        )
    if any(_is_project_code(location, project) for location in locations):
        return (
            f"{module} is outside the {NETWORKS_FOLDER}/ folder, so DVC would not retrain when it changes. "
            f"Move it to {NETWORKS_FOLDER}/{parts[-1]}.py, and name it {NETWORKS_FOLDER}.{parts[-1]}:{attribute}"
        )
    return None


def untracked_imports(project: Path) -> list[Path]:
    """Return the project's files that have been imported although no stage depends on them."""
    files = set()
    for module in list(sys.modules.values()):
        # Reading `__dict__` avoids waking modules that load their attributes lazily.
        name = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(name, str) and Path(name).is_absolute() and _is_project_code(Path(name), project):
            files.add(Path(name).resolve().relative_to(project.resolve()))
    return sorted(path for path in files if path.parts[0] not in _PIPELINE_FOLDERS)


def custom_code_digest(project: Path) -> str:
    """Return a hash of the project's `networks` folder, so that training never resumes across a change to it."""
    digest = hashlib.sha256()
    for path in sorted((project / NETWORKS_FOLDER).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.relative_to(project).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


class CustomNetwork(nn.Module):
    """Call a team's network with a plain tensor if it has one input, and with a dictionary of tensors otherwise."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Batch) -> Tensor:
        return self.network(_unwrap_single(batch))


def _unwrap_single(by_kind: Mapping[str, Any]) -> Any:
    return next(iter(by_kind.values())) if len(by_kind) == 1 else dict(by_kind)


@contextmanager
def _current_folder_on_path() -> Iterator[None]:
    """Make the current folder importable, as `python -m` does and the `ecglens` command does not."""
    folder = str(Path.cwd())
    sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)


@contextmanager
def _reporting_errors(failure: str) -> Iterator[None]:
    """Turn an exception in a team's code into one message that names the line of theirs that raised it."""
    try:
        yield
    except Exception as error:
        own_frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).is_relative_to(Path.cwd() / NETWORKS_FOLDER)
        ]
        place = ""
        if own_frames:
            place = f" ({Path(own_frames[-1].filename).relative_to(Path.cwd())}, line {own_frames[-1].lineno})"
        raise EcglensError(f"{failure}: {type(error).__name__}: {error}{place}") from error


def build_custom_network(network: str, shapes: Shapes, n_classes: int, options: Mapping[str, Any]) -> nn.Module:
    """Import `network`, call it as `network(input_shape, n_classes, **options)`, and check what it returns.

    This runs the code that the import path names, so the caller must have the user's permission.
    """
    module, _, attribute = network.partition(":")
    input_shape = _unwrap_single(shapes)
    with _current_folder_on_path():
        with _reporting_errors(f"{network} cannot be imported from {Path.cwd()} or from Python's path"):
            factory: Any = reduce(getattr, attribute.split("."), importlib.import_module(module))
        with _reporting_errors(f"{network} cannot be built as {attribute}({input_shape}, {n_classes}, **options)"):
            built = factory(input_shape, n_classes, **options)
    if not isinstance(built, nn.Module):
        raise EcglensError(f"{network} must give a torch.nn.Module, but gave the type {type(built).__name__}")

    # Besides finding mistakes before training starts, these passes give lazy layers their sizes.
    wrapped = CustomNetwork(built).eval()
    for n_rows in _TRIAL_BATCH_SIZES:
        with _reporting_errors(f"{network} fails on a batch of inputs of shape {input_shape}"), torch.no_grad():
            logits = wrapped({kind: torch.zeros(n_rows, *shape) for kind, shape in shapes.items()})
        if not isinstance(logits, Tensor) or logits.shape != (n_rows, n_classes):
            found = f"the shape {tuple(logits.shape)}" if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            raise EcglensError(
                f"{network} must return one logit per class, which is the shape {(n_rows, n_classes)} "
                f"for a batch of {n_rows}, but returned {found}"
            )
    if not any(weight.requires_grad for weight in wrapped.parameters()):
        raise EcglensError(f"{network} has no weights to train")
    return wrapped

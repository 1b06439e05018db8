"""Read BIDS physiological recordings: a table without a header, whose rate and column names are in a JSON sidecar."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ecglens.core.errors import EcglensError
from ecglens.core.text import decode
from ecglens.io.archives import is_archive, unpack
from ecglens.io.leads import RawRecording
from ecglens.io.text.table import read_text

_TABLE_NAME = re.compile(r"(.+)\.tsv(\.gz)?", re.I)
_MAX_LEVELS = 4  # A file lies at most at <data set>/<subject>/<session>/<modality>/.


def _sidecars(path: Path) -> list[Path]:
    """List the sidecars that apply to a table, from the most general to the most specific.

    By BIDS's inheritance principle, `task-rest_physio.json` at the top of a data set also applies to
    `sub-01/func/sub-01_task-rest_physio.tsv.gz`, because every part of its name occurs in the table's name.
    """
    name = _TABLE_NAME.fullmatch(path.name)
    if name is None:
        return []
    stem = name[1]
    if not stem.endswith("_physio"):
        return [sidecar for sidecar in [path.with_name(f"{stem}.json")] if sidecar.is_file()]
    folders = list(path.absolute().parents)[:_MAX_LEVELS]
    top = next((k for k, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    sidecars = []
    for folder in reversed(folders[: top + 1]):
        matching = [file for file in folder.glob("*physio.json") if set(file.stem.split("_")) <= set(stem.split("_"))]
        sidecars += sorted(matching, key=lambda file: len(file.name))
    return sidecars


def bids_metadata(path: Path) -> dict[str, Any]:
    """Return the merged sidecars of a BIDS table, or an empty dict if the file is not one."""
    metadata: dict[str, Any] = {}
    for sidecar in _sidecars(path):
        try:
            content = json.loads(decode(sidecar.read_bytes()))
        except ValueError as error:
            if sidecar.stem.endswith("physio"):
                raise EcglensError(f"its BIDS sidecar {sidecar.name} is not valid JSON: {error}") from None
            continue
        if isinstance(content, dict):
            metadata |= content
    return metadata if "SamplingFrequency" in metadata else {}


def read_bids(path: Path, head: bytes, given_hz: float | None, stack: ExitStack) -> RawRecording:
    """Read a table with the rate, names and units that its sidecars give."""
    metadata = bids_metadata(path)
    names = metadata.get("Columns", [])
    try:
        rate_hz = float(metadata["SamplingFrequency"])
    except (TypeError, ValueError):
        raise EcglensError("SamplingFrequency in its BIDS sidecar is not a number") from None
    if not isinstance(names, list):
        raise EcglensError("Columns in its BIDS sidecar is not a list of names")
    titles = []
    for name in map(str, names):
        description = metadata.get(name)
        titles.append((name, str(description.get("Units", "")) if isinstance(description, dict) else ""))
    if is_archive(head):
        path = next(file for file in unpack(path, stack).rglob("*") if file.is_file())
    return read_text(path, given_hz, stack, stated_hz=rate_hz, titles=titles)

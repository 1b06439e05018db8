"""Tables with a row per record: `patients.csv` says which are one person, and `labels.csv` what each is."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, decode, split_line

_RECORD = re.compile(r"(record|recording|file)s?(name|id)?")
_COLUMNS = {
    "patient": re.compile(r"(patient|subject|participant)s?(name|id|no|number)?"),
    "label": re.compile(r"labels?|class|diagnosis|rhythm"),
}


def _find_header(lines: list[str], column: str) -> tuple[int, str, int, int] | None:
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = [re.sub(r"[\W_]", "", cell).casefold() for cell in split_line(line, delimiter)]
            found = [
                [i for i, cell in enumerate(cells) if kind.fullmatch(cell)] for kind in (_RECORD, _COLUMNS[column])
            ]
            if all(found):
                return number, delimiter, found[0][0], found[1][0]
    return None


def _key(text: str) -> str:
    """A spreadsheet turns 007 into 7 or 7.0, and people vary case, spacing and how an accent is stored."""
    text = unicodedata.normalize("NFKC", " ".join(text.split())).casefold()
    return str(int(match[1])) if (match := re.fullmatch(r"(\d+)(?:[.,]0+)?", text)) else text


def _spellings(records: Sequence[str]) -> dict[str, list[str]]:
    """The records that a name may stand for. It may leave out their folders, from the left."""
    known: dict[str, list[str]] = {}
    for record in records:
        parts = record.split("/")
        for key in {_key("/".join(parts[start:])) for start in range(len(parts))}:
            known.setdefault(key, []).append(record)
    return known


def parse_table(data: bytes, column: str, records: Sequence[str], shown: str, *, whole: bool = True) -> dict[str, str]:
    """The `column` of each record. A `whole` table must list them all."""
    lines = decode(data).splitlines()
    header = _find_header(lines, column)
    if header is None and column == "label" and lines:  # PhysioNet's challenges write two columns and no header
        header = -1, max(DELIMITERS, key=lambda mark: len(split_line(lines[0], mark)) == 2), 0, 1
    if header is None:
        raise EcglensError(f"{shown} needs a header row with the columns `record` and `{column}`")
    start, delimiter, record_at, value_at = header
    exact, known = set(records), _spellings(records)
    values: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_line(line, delimiter) + [""] * max(record_at, value_at, 1) * 2
        name, value = re.sub(r"(?i)\.(hea|dat|atr|mat)$", "", cells[record_at]).replace("\\", "/"), cells[value_at]
        matches = [name] if name in exact else known.get(_key(name), [])
        if len(matches) > 1:
            raise EcglensError(f"{shown}, line {number}: {name!r} could be record {' or '.join(matches)}")
        if not matches:
            continue
        if not value:
            raise EcglensError(f"{shown}, line {number}: record {name} has no {column}")
        value = spellings.setdefault(_key(value), value) if column == "patient" else value
        if values.setdefault(matches[0], value) != value:
            raise EcglensError(f"{shown}, line {number}: record {name} is given to two {column}s")
    if whole and (missing := [record for record in records if record not in values]):
        raise EcglensError(f"{shown} does not list the record{'s' * (len(missing) > 1)} {', '.join(missing[:10])}")
    return values


def _read(folder: Path, column: str, records: Sequence[str], whole: bool) -> dict[str, str]:
    path = next((path for path in sorted(folder.glob("*")) if path.name.casefold() == f"{column}s.csv"), None)
    return {} if path is None else parse_table(path.read_bytes(), column, records, str(path), whole=whole)


def read_patients(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """The patient of each record, or nothing where the folder has no `patients.csv`.

    Every record must be listed: a forgotten one would count as a new patient, and leak across folds.
    """
    return _read(folder, "patient", records, whole=True)


def read_labels(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """The label of each record that a `labels.csv` in the folder lists."""
    return _read(folder, "label", records, whole=False)

"""`patients.csv`: which records of a database are one person."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.text import DELIMITERS, decode, split_line

_RECORD = re.compile(r"(record|recording|file)s?(name|id)?")
_PATIENT = re.compile(r"(patient|subject|participant)s?(name|id|no|number)?")


def _find_header(lines: list[str]) -> tuple[int, str, int, int] | None:
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = [re.sub(r"[\W_]", "", cell).casefold() for cell in split_line(line, delimiter)]
            found = [[i for i, cell in enumerate(cells) if kind.fullmatch(cell)] for kind in (_RECORD, _PATIENT)]
            if all(found):
                return number, delimiter, found[0][0], found[1][0]
    return None


def _key(text: str) -> str:
    """A spreadsheet turns 007 into 7 or 7.0, and people vary case, spacing and how an accent is stored."""
    text = unicodedata.normalize("NFKC", " ".join(text.split())).casefold()
    return str(int(match[1])) if (match := re.fullmatch(r"(\d+)(?:[.,]0+)?", text)) else text


def read_patients(folder: Path, records: Sequence[str]) -> dict[str, str]:
    """The patient of each record, or nothing where the folder has no `patients.csv`.

    Every record must be listed: a forgotten one would count as a new patient, and leak across folds.
    """
    path = next((path for path in sorted(folder.glob("*")) if path.name.casefold() == "patients.csv"), None)
    if path is None:
        return {}
    lines = decode(path.read_bytes()).splitlines()
    header = _find_header(lines)
    if header is None:
        raise EcglensError(f"{path} needs a header row with the columns `record` and `patient`")
    start, delimiter, record_at, patient_at = header
    patients: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_line(line, delimiter) + [""] * max(record_at, patient_at, 1) * 2
        name, patient = re.sub(r"(?i)\.(hea|dat|atr)$", "", cells[record_at]), cells[patient_at]
        matches = [name] if name in records else [record for record in records if _key(record) == _key(name)]
        if len(matches) > 1:
            raise EcglensError(f"{path}, line {number}: {name!r} could be record {' or '.join(matches)}")
        if not matches:
            continue
        if not patient:
            raise EcglensError(f"{path}, line {number}: record {name} has no patient")
        patient = spellings.setdefault(_key(patient), patient)
        if patients.setdefault(matches[0], patient) != patient:
            raise EcglensError(f"{path}, line {number}: record {name} is given to two patients")
    if missing := [record for record in records if record not in patients]:
        raise EcglensError(f"{path} does not list the record{'s' * (len(missing) > 1)} {', '.join(missing[:10])}")
    return patients

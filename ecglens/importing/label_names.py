"""Split label cells into labels, and give each label a name that is safe as a class name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from ecglens.core.labels import NO_LABELS
from ecglens.importing.cells import is_missing
from ecglens.importing.dataset import ImportLog

_MAX_NAME_LENGTH = 60
# The pipeline uses these names itself.
_RESERVED_NAMES = {"noise": "Noise", "?": "unsure", NO_LABELS: "none"}
# A spreadsheet would run a cell that starts with one of these signs as a formula.
_LEADING_SIGNS = {"-": "minus ", "+": "plus ", "=": "equals ", "@": "at "}


def _plain_number(label: str) -> str:
    """Write a whole number without decimals or an exponent, so that `0.0` and `0.000e+00` are the label `0`."""
    if re.fullmatch(r"-?\d+[.,]0+|-?\d([.,]\d+)?[eE][+-]\d\d", label):
        value = float(label.replace(",", "."))
        if value.is_integer():
            return str(int(value))
    return label


def _split_cell(cell: str) -> list[str]:
    if re.fullmatch(r"\[.*\]|\{.*\}", cell):  # a Python list or dictionary, as pandas saves them
        parts = re.findall(r"""['"]([^'"]+)['"]""", cell) or re.split(r"[,\s]+", cell[1:-1])
    else:
        parts = re.split(r"[;|]", cell)
    return [_plain_number(part.strip()) for part in parts if not is_missing(part.strip())]


def _split_commas(label: str, known_keys: set[str]) -> list[str]:
    """Split at commas only between codes or known labels, since `AF, rapid` is a single label."""
    parts = [part.strip() for part in label.split(",") if part.strip()]
    if all(_spelling_key(part) in known_keys or re.fullmatch(r"\d{4,}", part) for part in parts):
        return parts
    return [label]


def _spelling_key(label: str) -> str:
    """Ignore a final period, and letter case. Single letters keep theirs: the beat symbols `A` and `a` differ."""
    label = unicodedata.normalize("NFKC", label).removesuffix(".")
    return label if len(label) == 1 else label.casefold()


def class_name(label: str) -> str:
    """Return a name for a label that is safe in tables, plots and `params.yaml`, changing it only if needed."""
    name = re.sub(r'[$\\"`{}]', "_", unicodedata.normalize("NFC", label)).lstrip("' ")
    name = "".join(letter if letter.isprintable() else "_" for letter in name)
    if name[:1] in _LEADING_SIGNS:
        name = _LEADING_SIGNS[name[0]] + name[1:]
    name = name[:_MAX_NAME_LENGTH].strip() or "_"
    return _RESERVED_NAMES.get(name, name)


def parse_label_cells(cells: Iterable[str], log: ImportLog) -> dict[str, tuple[str, ...]]:
    """Map each distinct label cell to its class names.

    Spellings that differ only in letter case become the most common one. Every change of a name is logged.
    """
    cell_counts = Counter(cells)
    labels_of_cell = {cell: _split_cell(cell) for cell in cell_counts}
    if "+" in cell_counts and "-" in cell_counts:  # Here the dash means "negative", and not "missing".
        labels_of_cell["-"] = ["-"]
    known_keys = {_spelling_key(label) for labels in labels_of_cell.values() for label in labels}
    label_counts: Counter[str] = Counter()
    for cell, labels in labels_of_cell.items():
        labels_of_cell[cell] = [part for label in labels for part in _split_commas(label, known_keys)]
        label_counts.update(dict.fromkeys(labels_of_cell[cell], cell_counts[cell]))

    name_of_key: dict[str, str] = {}
    for label, _ in label_counts.most_common():
        key = _spelling_key(label)
        if key not in name_of_key:
            name = class_name(label)
            while name in name_of_key.values():
                name += "_"
            name_of_key[key] = name
        if name_of_key[key] != label:
            log.remark(f"{label!r} is now {name_of_key[key]!r}", "label renamed")
    return {
        cell: tuple(sorted({name_of_key[_spelling_key(label)] for label in labels}))
        for cell, labels in labels_of_cell.items()
    }

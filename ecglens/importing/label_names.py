"""Split label cells into labels, and give each label a name that is safe as a class name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ecglens.core.labels import NO_LABELS
from ecglens.importing.dataset import Facts, ImportLog, list_some
from ecglens.io.tables.cells import is_missing

_MAX_NAME_LENGTH = 60
_EMPTY_LIST = r"\[\s*\]|\{\s*\}|set\(\)"  # means no finding, as a row of zeros does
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


def _split_cell(cell: str, separator: str | None) -> tuple[list[str], bool]:
    """Split a cell where it certainly lists labels. Also return whether its parts are then certainly single labels."""
    if re.fullmatch(_EMPTY_LIST, cell):
        return [NO_LABELS], True
    if separator is not None:
        parts, are_single = cell.split(separator.replace(r"\n", "\n")), True
    elif re.fullmatch(r"\[.*\]|\{.*\}", cell, re.DOTALL):  # a Python list or dictionary, as pandas saves them
        quoted = [double or single for double, single in re.findall(r""""([^"]+)"|'([^']+)'""", cell)]
        parts, are_single = quoted or re.split(r"[,\s]+", cell[1:-1]), True
    else:
        parts, are_single = re.split(r"[;|]", cell), False
    return [_plain_number(part.strip()) for part in parts if not is_missing(part.strip())], are_single


def _parts(label: str, mark: str) -> list[str]:
    """Split at a mark that is not within brackets."""
    return [part.strip() for part in re.split(rf"{mark}(?![^(]*\))", label) if part.strip()]


def _find_lists(labels: set[str], mark: str) -> tuple[dict[str, list[str]], list[str]]:
    """Decide from all the labels of a table which of them are lists that a comma or a line break separates.

    `AF, PVC` is a list, but `Sinus rhythm, normal` is one label. The items of lists also occur alone or lead other
    lists, which a qualifier never does. Return the items of each list, and the labels that could be either.
    """
    parts = {label: _parts(label, mark) for label in sorted(labels)}
    keys = {label: [_spelling_key(part) for part in own] for label, own in parts.items() if len(own) > 1}
    alone = {_spelling_key(own[0]) for own in parts.values() if len(own) == 1}
    leading = alone | {own[0] for own in keys.values()}
    following = {key for own in keys.values() for key in own[1:]}
    has_lists = len(leading & following) > 1 or any(set(own) <= alone for own in keys.values())
    n_labels_with = Counter([*alone, *(key for own in keys.values() for key in set(own))])

    lists, doubtful = {}, []
    for label, own in keys.items():
        is_recurring = any(n_labels_with[key] > 1 for key in own)
        are_codes = all(re.fullmatch(r"\d{4,}", key) for key in own)
        # Prose has a space after its commas, and a decimal comma has digits on both sides.
        is_packed = mark == "," and ", " not in label and not re.search(r"\d,\d+(?![a-z\d])", label, re.IGNORECASE)
        if _spelling_key(label) in alone:  # It also occurs on one line, so here it was only wrapped.
            continue
        is_combined = has_lists and (own[0] in alone | following or all(n_labels_with[key] > 1 for key in own))
        has_known_line = mark == "\n" and bool(set(own) & (alone | (leading & following)))
        if are_codes or is_combined or has_known_line or (is_recurring and is_packed):
            lists[label] = parts[label]
        elif is_recurring or is_packed:
            doubtful.append(label)
    return lists, doubtful


def _split_cells(cells: Iterable[str], separator: str | None, log: ImportLog) -> dict[str, list[str]]:
    """Return the labels in each cell, as they are written."""
    split = {cell: _split_cell(cell, separator) for cell in cells}
    labels_of_cell = {cell: labels for cell, (labels, _) in split.items()}
    open_cells = [cell for cell, (_, are_single) in split.items() if not are_single]
    for mark, name, typed in (("\n", "line breaks", r"'\n'"), (",", "commas", "','")):
        lists, doubtful = _find_lists({label for cell in open_cells for label in labels_of_cell[cell]}, mark)
        for cell in open_cells:
            labels_of_cell[cell] = [part for label in labels_of_cell[cell] for part in lists.get(label, [label])]
        for label in lists:
            log.remark(repr(label), f"read as several labels, separated by {name}")
        if doubtful:
            log.warnings.append(
                f"Each of these was read as one label: {list_some(map(repr, doubtful), 5)}. If their {name} separate "
                f"labels, add --label-separator {typed}."
            )
    return {cell: [" ".join(label.split()) for label in labels] for cell, labels in labels_of_cell.items()}


def _spelling_key(label: str) -> str:
    """Ignore a final period, and letter case. Single letters keep theirs: the beat symbols `A` and `a` differ."""
    label = unicodedata.normalize("NFKC", " ".join(label.split())).removesuffix(".")
    return label if len(label) == 1 else label.casefold()


def class_name(label: str) -> str:
    """Return a name for a label that is safe in tables, plots and `params.yaml`, changing it only if needed."""
    name = re.sub(r'[$\\"`{};|]', "_", unicodedata.normalize("NFC", label)).lstrip("' ")
    name = "".join(letter if letter.isprintable() else "_" for letter in name)
    if name[:1] in _LEADING_SIGNS:
        name = _LEADING_SIGNS[name[0]] + name[1:]
    name = name[:_MAX_NAME_LENGTH].strip() or "_"
    return _RESERVED_NAMES.get(name, name)


def parse_label_cells(
    cells: Iterable[str], log: ImportLog, separator: str | None = None, single: Collection[str] = ()
) -> dict[str, tuple[str, ...]]:
    """Map each distinct label cell to its class names.

    `separator` is the only mark between labels, if it is given, and the cells in `single` are never split. Spellings
    that differ only in letter case become the most common one. Every change of a name is logged.
    """
    cell_counts = Counter(cells)
    labels_of_cell = _split_cells((cell for cell in cell_counts if cell not in single), separator, log)
    labels_of_cell |= {cell: [cell] for cell in cell_counts if cell in single}
    if "+" in cell_counts and "-" in cell_counts:  # Here the dash means "negative", and not "missing".
        labels_of_cell["-"] = ["-"]
    label_counts: Counter[str] = Counter()
    for cell, labels in labels_of_cell.items():
        label_counts.update(dict.fromkeys(labels, cell_counts[cell]))

    name_of_key: dict[str, str] = {}
    if len(label_counts) > 2:  # Beside a single class, having no finding is simply the other class.
        name_of_key[NO_LABELS] = NO_LABELS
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


def name_labels(facts: Sequence[Facts], separator: str | None, log: ImportLog) -> None:
    """Set the labels of each of `facts` from the text of its cells."""
    single = {cell for entry in facts if entry.has_single_labels for cell in entry.label_cells}
    labels_of_cell = parse_label_cells((cell for entry in facts for cell in entry.label_cells), log, separator, single)
    for entry in facts:
        findings = [cell for cell in entry.label_cells if labels_of_cell[cell] and not re.fullmatch(_EMPTY_LIST, cell)]
        entry.labels = tuple(
            sorted({label for cell in findings or entry.label_cells for label in labels_of_cell[cell]})
        )

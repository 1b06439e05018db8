"""The encoding and the cells of a text table, however it was saved."""

import codecs
import csv
import re
import unicodedata

DELIMITERS = ("\t", ";", ",", "|", " ")
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """By byte-order mark, by the zero bytes of UTF-16, by valid UTF-8, or else Windows-1252."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, half in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if half.count(0) > 0.6 * len(half):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """A small table's text. Rows that were pasted together can mix UTF-8 and Windows-1252, and both are read."""
    encoding = encoding_of(data)
    if encoding.startswith(("utf-16", "utf-32")):
        text = data.decode(encoding, "replace")
    else:
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
            data.decode(errors="surrogateescape"),
        )
    return re.sub("[\ufeff\x1a\0]", "", text)


def visible(text: str) -> str:
    """Without the characters that take no room: marks of direction, soft hyphens, joiners and selectors."""
    if text.isascii():
        return text
    return "".join(letter for letter in _INVISIBLE.sub("", text) if unicodedata.category(letter) != "Cf")


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed, unquoted cells of a line."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [visible(cell).strip() for cell in cells]

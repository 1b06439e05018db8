"""Decode a text table and split its lines into cells, however it was saved."""

import codecs
import csv
import re
import unicodedata

DELIMITERS = ("\t", ";", ",", "|", " ")
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u3164\ufe00-\ufe0f\uffa0\U000e0100-\U000e01ef]")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """Guess the encoding of a file from its first bytes.

    The clues are, in order, a byte-order mark, the zero bytes of UTF-16 and valid UTF-8. Anything else is Windows-1252.
    """
    for mark, name in _BYTE_ORDER_MARKS:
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
    """Return the text of a small table. Rows that were pasted together may mix UTF-8 and Windows-1252."""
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
    """Return `text` without invisible characters, such as direction marks, soft hyphens and joiners."""
    if text.isascii():
        return text
    return "".join(letter for letter in _INVISIBLE.sub("", text) if unicodedata.category(letter) != "Cf")


def split_line(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, without their quotes and surrounding spaces."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [visible(cell).strip() for cell in cells]

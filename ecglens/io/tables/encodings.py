"""Find the encoding of a text table that is not Unicode, as spreadsheets on Windows still save them."""

import re
import unicodedata

from ecglens.core.errors import EcglensError
from ecglens.core.text import encoding_of

WESTERN = "cp1252"
# The code pages of Windows, and the one of older Macs. Few choices make a guess from a few words far more reliable.
_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "big5", "mac_roman"),
]
_MAX_SAMPLE_WORDS = 500
_MIN_CHAOS_MARGIN = 0.02  # in the share of odd characters, by which the best reading must beat the next


class AmbiguousEncodingError(EcglensError):
    """Several encodings fit a table, and give different text."""


def _looks_western(word: bytes) -> bool:
    """Return whether a word makes sense in Windows-1252, where accented letters and signs stand among plain ones."""
    text = word.decode(WESTERN, "replace")
    has_long_run = re.search(r"[^\0-\x7f\xa0]{3}|^[\xc0-\xff]{2}$", text)
    inner_signs = re.findall(r"(?<=[A-Za-z])[^\0-\x7f](?=[A-Za-z])", text)
    has_odd_sign = any(unicodedata.category(sign) in ("No", "So", "Sm", "Sc") for sign in inner_signs)
    return not (has_long_run or has_odd_sign or "\ufffd" in text)


def _is_utf8(word: bytes) -> bool:
    return word.decode(errors="ignore").encode() == word


def legacy_encoding(data: bytes) -> str | None:
    """Return the code page of a table, or None if the table is Unicode. Raise an error if several fit equally well."""
    if encoding_of(data) != WESTERN:
        return None
    words = [word for word in dict.fromkeys(re.split(rb'[\0-\x20,;"]+', data)) if not word.isascii()]
    if all(_looks_western(word) or _is_utf8(word) for word in words):
        return WESTERN

    from charset_normalizer import from_bytes

    sample = b" ".join(words[:_MAX_SAMPLE_WORDS])
    matches = sorted(from_bytes(sample, cp_isolation=_CODE_PAGES), key=lambda match: match.chaos)
    rivals = [match for match in matches if match.chaos < matches[0].chaos + _MIN_CHAOS_MARGIN]
    if len(rivals) == 1:
        return str(rivals[0].encoding)
    readings = "".join(f"\n  --encoding {match.encoding} gives {str(match)[:40]!r}" for match in matches[:4])
    raise AmbiguousEncodingError(
        f"its encoding is not UTF-8, and is unclear. Save it as UTF-8, or name it with --encoding{readings}"
    )

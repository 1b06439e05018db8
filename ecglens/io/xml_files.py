"""Recognise XML files, and refuse those that refer to other files or define entities."""

import re
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.text import encoding_of

# GE's own exports name a DTD in the same folder. It is never read, so that reference is allowed.
_EXTERNAL_REFERENCE = re.compile(r"""<!DOCTYPE[^>\[]*(PUBLIC|SYSTEM\s*["'](?![\w-]+\.dtd["']))|w3\.org/\d+/XInclude""")
_OTHER_DOCUMENT = re.compile(r"<!DOCTYPE (html|svg|plist)", re.I)


def head_text(head: bytes) -> str:
    """Decode a file's first bytes, whatever its encoding."""
    return head.decode(encoding_of(head), "replace")


def is_xml(head: bytes) -> bool:
    """Return whether a file starts with an XML or HTML tag."""
    return bool(re.match(r"[\s\ufeff]*<[?!A-Za-z]", head[:512].decode(encoding_of(head), "replace")))


def check_xml(path: Path, head: bytes) -> None:
    """Refuse XML that defines entities or refers to other files."""
    with path.open(encoding=encoding_of(head), errors="replace") as stream:
        text = stream.read(2**20)
    if "<!ENTITY" in text or (_EXTERNAL_REFERENCE.search(text) and not _OTHER_DOCUMENT.search(text)):
        raise EcglensError("it is XML with entities or external references, which ecglens does not read")

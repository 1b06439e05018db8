"""Record in a PNG file which characters the installed fonts lacked, so that the page which shows it can say so."""

import unicodedata
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from PIL import Image
from PIL.PngImagePlugin import PngInfo

from ecglens.evaluation.pages.formatting import join_words

_KEY = "Missing characters"
_CJK_SCRIPTS = ("CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")


def missing_font_metadata(characters: Collection[str]) -> PngInfo:
    """Return the metadata of a PNG file in which the given characters could not be drawn."""
    metadata = PngInfo()
    if characters:
        metadata.add_itxt(_KEY, "".join(sorted(characters)))
    return metadata


def _font_for(character: str) -> str:
    """Name a free font that has the character. The name of a letter in Unicode starts with that of its script."""
    script = unicodedata.name(character, "").partition(" ")[0]
    if script in _CJK_SCRIPTS:
        return "Noto Sans CJK"
    return f"Noto Sans {script.title()}" if unicodedata.category(character)[0] in "LMN" else "Noto Emoji"


def missing_font_warning(path: Path) -> str:
    """Return sentences that name the fonts which a picture lacked, or an empty string."""
    missing = ""
    with suppress(OSError), Image.open(path) as picture:  # An SVG file leaves the fonts to its viewer.
        missing = str(picture.info.get(_KEY, ""))
    if not missing:
        return ""
    fonts = join_words(sorted({_font_for(character) for character in missing}))
    return (
        f"A font is missing: no installed font has the characters {missing[:20]}, so this picture shows boxes in their "
        f"place. Install {fonts}, and run the stage that draws it again, with dvc repro --force --single-item."
    )

"""What the pictures share: their style, and how a figure is saved."""

import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, findfont, findSystemFonts, fontManager, get_font
from matplotlib.text import Text
from PIL import Image

from ecglens.evaluation.pages.fonts import missing_font_metadata

# Without `parse_math`, a name with a dollar sign stays text.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 8, "axes.titlesize": 8})
INK = "#1c2430"
WIDTH_INCHES = 10


def _without_glyph(characters: set[str], font_path: str) -> set[str]:
    font = get_font(font_path)
    return {character for character in characters if not font.get_char_index(ord(character))}


@cache
def _installed_fonts() -> list[FontEntry]:
    """Return the upright fonts, the most regular first, with those that Matplotlib's cached list does not have yet."""
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):  # A font can be damaged, or have only bitmaps.
            fontManager.addfont(path)
    # The font of last resort has a placeholder for every character.
    fonts = [font for font in fontManager.ttflist if font.style == "normal" and "Last Resort" not in font.name]
    return sorted(fonts, key=lambda font: (font.weight != 400, font.name, font.fname))


def _add_fallback_fonts(figure: Figure) -> set[str]:
    """Give all text the installed fonts that its characters need, and return the characters that no font has."""
    texts, families = figure.findobj(Text), ["DejaVu Sans"]
    characters = {character for text in texts for character in text.get_text() if character.isprintable()}
    missing = _without_glyph(characters, findfont(families[0]))
    if not missing:
        return missing
    tried = set(families)  # Only a family's regular font draws the text, so its bold one is of no use.
    for font in _installed_fonts():
        if missing and font.name not in tried:
            tried.add(font.name)
            with suppress(OSError, RuntimeError):
                if (still_missing := _without_glyph(missing, font.fname)) != missing:
                    families.append(font.name)
                    missing = still_missing
    for text in texts:
        text.set_fontfamily(families)
    return missing


def save_figure(figure: Figure, title: str, path: Path) -> None:
    """Save a PNG with a palette, which takes a third of the space and holds no metadata that changes between runs.

    If the installed fonts lack some of its characters, the file says so, and the report passes that on.
    """
    figure.suptitle(title, fontsize=10)
    missing = _add_fallback_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(path, format="png", dpi=100)
    picture = Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    picture.save(path, format="png", optimize=True, pnginfo=missing_font_metadata(missing))


def without_frame(axes: Any) -> Any:
    """Remove the ticks and the frame of some axes, and return them."""
    axes.set(xticks=[], yticks=[], frame_on=False)
    return axes


def lead_label(lead: str) -> str:
    """Return a lead's name for an axis. The word "lead" precedes a short name, since a rotated I looks like a tick."""
    return f"lead {lead}" if 0 < len(lead) <= 4 else lead

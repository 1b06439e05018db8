"""What the pictures share: their style, and how a figure is saved."""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

# Without `parse_math`, a name with a dollar sign stays text.
matplotlib.rcParams.update({"text.parse_math": False, "font.size": 8, "axes.titlesize": 8})
INK = "#1c2430"
WIDTH_INCHES = 10


def save_figure(figure: Figure, title: str, path: Path) -> None:
    """Save a PNG with a palette, which takes a third of the space and holds no metadata that changes between runs."""
    figure.suptitle(title, fontsize=10)
    figure.savefig(path, format="png", dpi=100)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, format="png", optimize=True)


def without_frame(axes: Any) -> Any:
    """Remove the ticks and the frame of some axes, and return them."""
    axes.set(xticks=[], yticks=[], frame_on=False)
    return axes


def lead_label(lead: str | float) -> str:
    """Return a lead's name for an axis. The word "lead" precedes a short name, since a rotated I looks like a tick."""
    if not isinstance(lead, str):  # pandas reads an empty name as NaN.
        return ""
    return f"lead {lead}" if 0 < len(lead) <= 4 else lead

"""What the pictures share: their style, how an image is shown, and how a figure is saved."""

import math
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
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


def tile_leads(images: np.ndarray) -> np.ndarray:
    """Arrange leads × height × width (× colours) images in one grid, row by row."""
    n_across = math.ceil(math.sqrt(len(images)))
    blanks = np.zeros((-len(images) % n_across, *images.shape[1:]), images.dtype)
    grid = np.concatenate([images, blanks]).reshape(-1, n_across, *images.shape[1:])
    return np.vstack([np.hstack(list(row)) for row in grid])


def show_image(axes: Any, image: np.ndarray, n_colours: int, *, as_backdrop: bool = False) -> None:
    """Show a channels × height × width image as the backbone gets it, with the images of several leads tiled.

    As a backdrop for a heat map it is grey, and a mostly black image is inverted so that the colours stand out.
    """
    by_lead = image.astype(np.float32).reshape(-1, n_colours, *image.shape[1:])
    picture = by_lead.max(axis=1) if as_backdrop or n_colours == 1 else by_lead.transpose(0, 2, 3, 1)
    if as_backdrop and np.median(picture) < 0.1:
        picture = 1 - picture
    without_frame(axes).imshow(tile_leads(picture).clip(0, 1), cmap="gray", vmin=0, vmax=1)

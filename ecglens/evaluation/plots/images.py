"""Show the image of one segment, with its leads side by side."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ecglens.evaluation.plots.common import INK, without_frame
from ecglens.images.params import EncodeParams

_LEAD_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.3}


class ImageLayout(NamedTuple):
    """What the channels of an image hold: `n_colours` colours for each lead in turn. The leads may be unnamed.

    Leads that share an image count as one, with their names joined.
    """

    n_colours: int = 1
    leads: Sequence[str] = ()


def image_layouts(params: EncodeParams, study_leads: Sequence[str]) -> dict[str, ImageLayout]:
    """Return the layout of each encoding or view of a study."""
    layouts = {name: ImageLayout(1, study_leads) for name in sorted(params.encodings)}
    for name, view in params.views.items():
        leads, step = view.channels or study_leads, view.leads_per_image
        groups = [" ".join(leads[start : start + step]) for start in range(0, len(leads), step)]
        layouts[name] = ImageLayout(view.n_colours, groups)
    return layouts


def _tiles_per_row(n_leads: int) -> int:
    return math.ceil(math.sqrt(n_leads))


def tile_leads(images: np.ndarray) -> np.ndarray:
    """Arrange leads × height × width (× colours) images in one grid, row by row."""
    n_across = _tiles_per_row(len(images))
    blanks = np.zeros((-len(images) % n_across, *images.shape[1:]), images.dtype)
    grid = np.concatenate([images, blanks]).reshape(-1, n_across, *images.shape[1:])
    return np.vstack([np.hstack(list(row)) for row in grid])


def _by_lead(image: np.ndarray, layout: ImageLayout) -> np.ndarray:
    return image.astype(np.float32).reshape(-1, layout.n_colours, *image.shape[1:])


def in_grey(image: np.ndarray, layout: ImageLayout) -> np.ndarray:
    """Return leads × height × width, with the brightest colour of each pixel."""
    return np.asarray(_by_lead(image, layout).max(axis=1))


def show_tiles(axes: Any, tiles: np.ndarray, leads: Sequence[str]) -> None:
    """Show leads × height × width (× colours) images in one grid, each with the name of its lead."""
    without_frame(axes).imshow(tile_leads(tiles).clip(0, 1), cmap="gray", vmin=0, vmax=1)
    if len(tiles) != len(leads):  # Some views, such as the RR intervals, make one image of all leads.
        return
    height, width = tiles.shape[1:3]
    for number, lead in enumerate(leads):
        row, column = divmod(number, _tiles_per_row(len(tiles)))
        axes.text(column * width, row * height, lead, va="top", fontsize=5, color=INK, bbox=_LEAD_LABEL_BOX)


def show_image(axes: Any, image: np.ndarray, layout: ImageLayout) -> None:
    """Show a channels × height × width image as the backbone gets it."""
    tiles = in_grey(image, layout) if layout.n_colours == 1 else _by_lead(image, layout).transpose(0, 2, 3, 1)
    show_tiles(axes, tiles, layout.leads)

"""A segment of each class, over its images."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from ecglens.core.files import Arrays

_MOST_COLUMNS = 9


def draw_examples(
    table: pd.DataFrame, signals: np.ndarray, images: Arrays, classes: list[str], title: str, path: Path
) -> None:
    """Each class shows its middle row, so that nobody picks a flattering one."""
    scored = table[(table["view"] == 0) & table["label"].isin(classes)]
    rows = {label: group.index[len(group) // 2] for label, group in scored.groupby("label")}
    shown = [label for label in classes if label in rows]
    n_bands = math.ceil(len(shown) / _MOST_COLUMNS)
    n_columns, per_band = math.ceil(len(shown) / n_bands), 1 + len(images)
    width = min(3.2, 10 / n_columns)
    figure = Figure((width * n_columns, 0.4 + n_bands * (0.5 + per_band * min(width, 1.5) * 0.9)), layout="constrained")
    grid = figure.subplots(n_bands * per_band, n_columns, squeeze=False)
    for axes in grid.flat:
        axes.set(xticks=[], yticks=[], frame_on=False)
    for number, label in enumerate(shown):
        row, (band, column) = rows[label], divmod(number, n_columns)
        top, *below = grid[band * per_band : (band + 1) * per_band, column]
        top.plot(signals[row, 0].astype(float), color="#1c2430", linewidth=0.7)
        top.set_title(f"{label}\n{table['database'][row]}/{table['record'][row]}", fontsize=8, parse_math=False)
        for axes, (name, pixels) in zip(below, sorted(images.items()), strict=True):
            axes.imshow(pixels[row, 0].astype(float), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            axes.set_ylabel(name if column == 0 else "", fontsize=8)
    figure.suptitle(title, fontsize=10, parse_math=False)
    figure.savefig(path, format="png", dpi=100)
    Image.open(path).convert("L").save(path, format="png", optimize=True)  # a third of the size, and no metadata

"""Draw one segment of each class, above its images."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglens.core.files import Arrays
from ecglens.core.targets import Targets
from ecglens.evaluation.plots.common import INK, WIDTH_INCHES, lead_label, save_figure, without_frame
from ecglens.evaluation.plots.images import ImageLayout, show_image

_MOST_COLUMNS = 9


def example_rows(table: pd.DataFrame, targets: Targets) -> dict[str, int]:
    """Return the middle row of each class that has any, so that no flattering example is picked."""
    labels = table.loc[table["view"] == 0, "label"]
    rows = {}
    for name, is_member in zip(targets.classes, targets.membership(labels).T, strict=True):
        members = labels.index[is_member]
        if len(members):
            rows[name] = int(members[len(members) // 2])
    return rows


def draw_examples(
    rows: Mapping[str, int],
    table: pd.DataFrame,
    signals: np.ndarray,
    images: Arrays,
    layouts: Mapping[str, ImageLayout],
    title: str,
    path: Path,
) -> None:
    """Draw a column for each of `rows`, with the segment's first lead on top and each of its images below."""
    n_bands = math.ceil(len(rows) / _MOST_COLUMNS)
    n_columns, rows_per_band = math.ceil(len(rows) / n_bands), 1 + len(images)
    width = min(3.2, WIDTH_INCHES / n_columns)
    height = 0.4 + n_bands * (0.5 + rows_per_band * min(width, 1.5) * 0.9)
    figure = Figure((width * n_columns, height), layout="constrained")
    grid = figure.subplots(n_bands * rows_per_band, n_columns, squeeze=False)
    for axes in grid.flat:
        without_frame(axes)
    for number, (label, row) in enumerate(rows.items()):
        band, column = divmod(number, n_columns)
        top, *below = grid[band * rows_per_band : (band + 1) * rows_per_band, column]
        top.plot(signals[row, 0].astype(float), color=INK, linewidth=0.7)
        top.set_title(f"{label}\n{table['database'][row]}/{table['record'][row]}")
        top.set_ylabel(lead_label(table["lead"][row]), fontsize=7, labelpad=0)
        for axes, (name, layout) in zip(below, layouts.items(), strict=True):
            show_image(axes, images[name][row], layout)
            axes.set_ylabel(name if column == 0 else "")
    save_figure(figure, title, path)

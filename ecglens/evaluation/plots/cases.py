"""Draw single segments: a model's errors, and the saliency of its successes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglens.evaluation.explanation.cases import Case, Context
from ecglens.evaluation.plots.common import INK, WIDTH_INCHES, save_figure, show_image, tile_leads, without_frame

_MOST_COLUMNS = 6


def _draw_context(axes: Any, context: Context) -> None:
    if context.segment_span_s:
        axes.axvspan(*context.segment_span_s, color="#fde9c8", linewidth=0)
        axes.plot(context.times_s, context.values, color=INK, linewidth=0.7)
        axes.set(yticks=[], xlim=context.times_s[[0, -1]])
    else:
        axes.axvline(0, color="#f5c577", linewidth=4)
        axes.plot(context.times_s, context.values, ".-", color=INK, linewidth=0.5)
        axes.set(ylabel="RR, s", ylim=(0.2, max(1.8, 1.1 * np.nanmax(context.values))))
    axes.tick_params(labelsize=6, length=2, pad=1)


def draw_errors(cases: Sequence[Case], view_colours: Mapping[str, int], title: str, path: Path) -> None:
    """Draw a row per error, with the recording around the segment on the left and the segment's images on the right."""
    figure = Figure((WIDTH_INCHES, 0.5 + 1.15 * len(cases)), layout="constrained")
    if not cases:
        save_figure(figure, f"{title}: there are none", path)
        return
    image_widths = [min(2, image.shape[2] / image.shape[1]) for image in cases[0].images.values()]
    widths = [max(5, 9 - sum(image_widths)), *image_widths]
    grid = figure.subplots(len(cases), len(widths), squeeze=False, width_ratios=widths)
    for (left, *right), case in zip(grid, cases, strict=True):
        assert case.context is not None
        left.set_title(case.title, loc="left")
        _draw_context(left, case.context)
        for axes, (name, image) in zip(right, case.images.items(), strict=True):
            show_image(axes, image, view_colours.get(name, 1))
            axes.set_title(name)
    save_figure(figure, title, path)


def _draw_columns(axes: Any, columns: dict[str, float]) -> None:
    strongest = pd.Series(columns).sort_values(key=abs, kind="stable").tail(10)
    axes.barh(strongest.index, strongest, color=np.where(strongest > 0, "#d6604d", "#4393c3"))
    axes.set(xlabel="fall in the log-odds when hidden")


def _shade(axes: Any, values: np.ndarray, largest: float, **options: Any) -> None:
    limit = largest + 1e-9
    axes.imshow(np.atleast_2d(values), cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest", **options)


def _draw_one_saliency(top: Any, below: Sequence[Any], case: Case, view_colours: Mapping[str, int]) -> None:
    assert case.saliency is not None
    top.set_title(case.title)
    if case.saliency.columns:
        _draw_columns(top, case.saliency.columns)
    elif case.segment is not None:
        if (samples := case.saliency.samples) is not None:
            extent = (0, len(case.segment), case.segment.min() - 1e-6, case.segment.max() + 1e-6)
            _shade(top, samples, np.abs(samples).max(), extent=extent, aspect="auto", alpha=0.6)
        top.plot(case.segment, color=INK, linewidth=0.7)
        top.set(xticks=[], yticks=[], frame_on=True)
    pixels = case.saliency.pixels or {}
    # The views share one colour scale, so the view that matters most has the strongest colours.
    largest = max((np.abs(values).max() for values in pixels.values()), default=0)
    for axes, (name, values) in zip(below, pixels.items(), strict=True):
        image, n_colours = case.images[name], view_colours.get(name, 1)
        show_image(axes, image, n_colours, as_backdrop=True)
        _shade(axes, tile_leads(np.repeat(values[None], len(image) // n_colours, axis=0)), largest, alpha=0.55)
        axes.set_ylabel(name)


def draw_saliency(cases: Sequence[Case], view_colours: Mapping[str, int], title: str, path: Path) -> None:
    """Draw a column per case, with the segment on top and the saliency of each image below it."""
    n_bands = max(1, math.ceil(len(cases) / _MOST_COLUMNS))
    n_columns = max(1, math.ceil(len(cases) / n_bands))
    n_images = len(cases[0].saliency.pixels or {}) if cases and cases[0].saliency else 0
    rows_per_band = 1 + n_images
    figure = Figure((WIDTH_INCHES, 0.6 + n_bands * max(2.5, 1.1 * rows_per_band)), layout="constrained")
    grid = figure.subplots(n_bands * rows_per_band, n_columns, squeeze=False)
    if not any(case.saliency and case.saliency.columns for case in cases):
        for axes in grid.flat:
            without_frame(axes)
    for number, case in enumerate(cases):
        band, column = divmod(number, n_columns)
        top, *below = grid[band * rows_per_band : (band + 1) * rows_per_band, column]
        _draw_one_saliency(top, below, case, view_colours)
    save_figure(figure, title, path)

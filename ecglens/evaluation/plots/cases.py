"""Draw single segments: a model's errors, and the saliency of its successes."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ecglens.core.files import Arrays
from ecglens.evaluation.explanation.cases import Case, Context
from ecglens.evaluation.plots.common import INK, WIDTH_INCHES, lead_label, save_figure, without_frame
from ecglens.evaluation.plots.images import ImageLayout, in_grey, show_image, show_tiles, tile_leads

_MOST_COLUMNS = 6
_TITLE_CHARACTERS = 90  # on a line above an error. A record with many labels needs more.
_SALIENCY_COLOURS = "RdBu_r"
_DARK = 0.1  # Images with a lower median are inverted under a heat map, so that its colours stand out.


def _draw_context(axes: Any, context: Context) -> None:
    if context.segment_span_s:
        axes.axvspan(*context.segment_span_s, color="#fde9c8", linewidth=0)
        axes.plot(context.times_s, context.values, color=INK, linewidth=0.7)
        axes.set(yticks=[], ylabel=lead_label(context.lead), xlim=context.times_s[[0, -1]])
    else:
        axes.axvline(0, color="#f5c577", linewidth=4)
        axes.plot(context.times_s, context.values, ".-", color=INK, linewidth=0.5)
        axes.set(ylabel="RR, s", ylim=(0.2, max(1.8, 1.1 * np.nanmax(context.values))))
    axes.tick_params(labelsize=6, length=2, pad=1)


def draw_errors(cases: Sequence[Case], layouts: Mapping[str, ImageLayout], title: str, path: Path) -> None:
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
        left.set_title(textwrap.fill(case.title, _TITLE_CHARACTERS, max_lines=2, placeholder=" …"), loc="left")
        _draw_context(left, case.context)
        for axes, (name, image) in zip(right, case.images.items(), strict=True):
            show_image(axes, image, layouts[name])
            axes.set_title(name)
    save_figure(figure, title, path)


def _draw_columns(axes: Any, columns: dict[str, float]) -> None:
    strongest = pd.Series(columns).sort_values(key=abs, kind="stable").tail(10)
    axes.barh(strongest.index, strongest, color=np.where(strongest > 0, "#d6604d", "#4393c3"))
    axes.set(xlabel="fall in the log-odds when hidden")


def _shade(axes: Any, values: np.ndarray, largest: float, **options: Any) -> None:
    limit = largest + 1e-9
    rows = np.atleast_2d(values)
    axes.imshow(rows, cmap=_SALIENCY_COLOURS, vmin=-limit, vmax=limit, interpolation="nearest", **options)


def _draw_shaded_trace(axes: Any, trace: np.ndarray, values: np.ndarray | None, largest: float | None = None) -> None:
    if values is not None:
        extent = (0, len(trace), trace.min() - 1e-6, trace.max() + 1e-6)
        _shade(axes, values, largest or np.abs(values).max(), extent=extent, aspect="auto", alpha=0.6)
    axes.plot(trace, color=INK, linewidth=0.7)
    axes.set(xticks=[], yticks=[], xlim=(0, len(trace)), frame_on=True)


def _backdrops(cases: Sequence[Case], layouts: Mapping[str, ImageLayout]) -> list[Arrays]:
    """Return the images of each case in grey. A dark kind of image is inverted in all cases, so that they compare."""
    backdrops: list[Arrays] = [{} for _ in cases]
    for name in cases[0].images if cases else ():
        greys = np.stack([in_grey(case.images[name], layouts[name]) for case in cases])
        if np.median(greys) < _DARK:
            greys = 1 - greys
        for backdrop, grey in zip(backdrops, greys, strict=True):
            backdrop[name] = grey
    return backdrops


def _add_colour_scale(figure: Figure, grid: np.ndarray) -> None:
    colours = ScalarMappable(Normalize(-1, 1), _SALIENCY_COLOURS)
    scale = figure.colorbar(colours, ax=grid, location="bottom", shrink=0.4, aspect=40, pad=0.02, alpha=0.6)
    scale.set_ticks([-1, 0, 1], labels=["counts against the class", "no effect", "supports the class"])


def _draw_one_saliency(
    top: Any, below: Sequence[Any], case: Case, backdrops: Arrays, layouts: Mapping[str, ImageLayout]
) -> None:
    assert case.saliency is not None
    top.set_title(case.title)
    if case.saliency.columns:
        _draw_columns(top, case.saliency.columns)
    elif case.segment is not None:
        _draw_shaded_trace(top, case.segment, case.saliency.samples)
    pixels = case.saliency.pixels or {}
    # The views and the ECG network share one colour scale, so the one that matters most has the strongest colours.
    largest = max((np.abs(values).max() for values in pixels.values()), default=0)
    if case.saliency.ecg_network:
        trace, values = case.saliency.ecg_network
        largest = max(largest, np.abs(values).max())
        network_axes, *below = below
        _draw_shaded_trace(network_axes, trace, values, largest)
        network_axes.set_ylabel("ECG network")
    for axes, (name, values) in zip(below, pixels.items(), strict=True):
        show_tiles(axes, backdrops[name], layouts[name].leads)
        _shade(axes, tile_leads(np.repeat(values[None], len(backdrops[name]), axis=0)), largest, alpha=0.55)
        # A study without views has one map for all of its encodings.
        axes.set_ylabel(name if len(pixels) == len(backdrops) else f"all images, on {name}")


def draw_saliency(cases: Sequence[Case], layouts: Mapping[str, ImageLayout], title: str, path: Path) -> None:
    """Draw a column per case, with the segment on top, and the saliency of the ECG network and each image below."""
    n_bands = max(1, math.ceil(len(cases) / _MOST_COLUMNS))
    n_columns = max(1, math.ceil(len(cases) / n_bands))
    first = cases[0].saliency if cases else None
    rows_per_band = 1 + len(first.pixels or {}) + bool(first.ecg_network) if first else 1
    figure = Figure((WIDTH_INCHES, 1 + n_bands * max(2.5, 1.1 * rows_per_band)), layout="constrained")
    grid = figure.subplots(n_bands * rows_per_band, n_columns, squeeze=False)
    if not any(case.saliency and case.saliency.columns for case in cases):
        for axes in grid.flat:
            without_frame(axes)
    for number, (case, backdrops) in enumerate(zip(cases, _backdrops(cases, layouts), strict=True)):
        band, column = divmod(number, n_columns)
        top, *below = grid[band * rows_per_band : (band + 1) * rows_per_band, column]
        _draw_one_saliency(top, below, case, backdrops, layouts)
    _add_colour_scale(figure, grid)
    save_figure(figure, title, path)

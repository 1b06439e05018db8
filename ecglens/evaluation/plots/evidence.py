"""Pictures that let a reader look behind a study's score."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from ecglens.evaluation.explanation.cases import Case

matplotlib.rcParams.update({"text.parse_math": False, "font.size": 8, "axes.titlesize": 8})  # Names stay text.
PROTOCOLS = {"random": "shuffled", "patient": "unseen patients", "validation": "validation folds"}
_INK, _WIDTH, _MOST_COLUMNS, _NAMED = "#1c2430", 10, 6, 5


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, fontsize=10)
    figure.savefig(path, format="png", dpi=100)
    small = Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, format="png", optimize=True)  # a third of the size, and no metadata


def _by_protocol(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(name, own) for key, name in PROTOCOLS.items() if len(own := table[table["protocol"] == key])]


def _bare(axes: Any) -> Any:
    axes.set(xticks=[], yticks=[], frame_on=False)
    return axes


def draw_confusions(cells: pd.DataFrame, title: str, path: Path) -> None:
    """Counts, shaded by their share of the true class."""
    parts, called = _by_protocol(cells), list(cells["predicted"].unique())
    side = min(_WIDTH / len(parts), 2 + 0.5 * len(called))
    figure = Figure((max(6, side * len(parts)), side + 0.3), layout="constrained")
    for axes, (name, own) in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        true = sorted(own["label"].unique(), key=lambda label: [*called, label].index(label))
        counts, shares = (
            own.pivot(index="label", columns="predicted", values=key).loc[true, called].to_numpy()
            for key in ("count", "share")
        )
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere(counts > 0):
            colour, size = "white" if shares[row, column] > 0.55 else _INK, 6 if len(called) > 8 else 8
            axes.text(column, row, f"{counts[row, column]:,}", ha="center", va="center", color=colour, fontsize=size)
        axes.set_xticks(range(len(called)), called, rotation=90 * (len(called) > 8))
        axes.set_yticks(range(len(true)), true)
        axes.set(title=name, xlabel="called", ylabel="true")
    _save(figure, title, path)


def draw_patients(counts: pd.DataFrame, title: str, path: Path) -> None:
    parts = _by_protocol(counts)
    figure = Figure((_WIDTH, 0.4 + 1.7 * len(parts)), layout="constrained")
    for axes, (name, own) in zip(figure.subplots(len(parts), squeeze=False)[:, 0], parts, strict=True):
        totals = own.groupby("patient")["count"].sum()
        right = own["count"].where(own["label"] == own["predicted"], 0).groupby(own["patient"]).sum()
        shares = (100 * right / totals).sort_values(kind="stable")
        axes.bar(range(len(shares)), shares, 0.85, color="#0b6bcb")
        worst = ", ".join(f"{patient} {right[patient]:,}/{totals[patient]:,}" for patient in shares.index[:_NAMED])
        axes.set(ylim=(0, 100), xlim=(-1, len(shares)), xticks=[], ylabel="% called rightly", xlabel=f"Lowest: {worst}")
        axes.set_title(f"{name}: {len(shares)} patients", loc="left")
    _save(figure, title, path)


def draw_mistakes(cases: Sequence[Case], title: str, path: Path) -> None:
    n_images = len(cases[0].images) if cases else 0
    figure = Figure((_WIDTH, 0.5 + 1.15 * len(cases)), layout="constrained")
    ratios = [9 - n_images, *[1] * n_images]
    grid = figure.subplots(len(cases), 1 + n_images, squeeze=False, width_ratios=ratios) if cases else ()
    for (axes, *others), case in zip(grid, cases, strict=True):
        assert case.around is not None
        axes.set_title(case.title, loc="left")
        if case.span_s:
            axes.axvspan(*case.span_s, color="#fde9c8", linewidth=0)
            axes.plot(*case.around, color=_INK, linewidth=0.7)
            axes.set(yticks=[], xlim=case.around[0][[0, -1]])
        else:
            axes.axvline(0, color="#f5c577", linewidth=4)
            axes.plot(*case.around, ".-", color=_INK, linewidth=0.5)
            axes.set(ylabel="RR, s", ylim=(0.2, max(1.8, 1.1 * np.nanmax(case.around[1]))))
        axes.tick_params(labelsize=6, length=2, pad=1)
        for other, (name, pixels) in zip(others, case.images.items(), strict=True):
            _bare(other).imshow(pixels, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            other.set_title(name)
    _save(figure, title if cases else f"{title}: there are none", path)


def _draw_columns(axes: Any, columns: dict[str, float]) -> None:
    top = pd.Series(columns).sort_values(key=abs, kind="stable").tail(10)
    axes.barh(top.index, top, color=np.where(top > 0, "#d6604d", "#4393c3"))
    axes.set(xlabel="fall in the log-odds")


def _shade(axes: Any, values: np.ndarray, **options: Any) -> None:
    most = np.abs(values).max() + 1e-9
    axes.imshow(np.atleast_2d(values), cmap="RdBu_r", vmin=-most, vmax=most, interpolation="nearest", **options)


def draw_saliency(cases: Sequence[Case], title: str, path: Path) -> None:
    n_bands = max(1, math.ceil(len(cases) / _MOST_COLUMNS))
    n_columns, has_images = (
        max(1, math.ceil(len(cases) / n_bands)),
        any(case.saliency and case.saliency.pixels is not None for case in cases),
    )
    figure = Figure((_WIDTH, 0.6 + 2.5 * n_bands), layout="constrained")
    grid = figure.subplots(n_bands * (1 + has_images), n_columns, squeeze=False)
    for axes in grid.flat if not any(case.saliency and case.saliency.columns for case in cases) else ():
        _bare(axes)
    for number, case in enumerate(cases):
        assert case.saliency is not None
        band, column = divmod(number, n_columns)
        top, *below = grid[band * (1 + has_images) :, column][: 1 + has_images]
        top.set_title(case.title)
        if case.saliency.columns:
            _draw_columns(top, case.saliency.columns)
        if case.saliency.samples is not None and case.segment is not None:
            low, high = case.segment.min() - 1e-6, case.segment.max() + 1e-6
            _shade(top, case.saliency.samples, extent=(0, len(case.segment), low, high), aspect="auto", alpha=0.6)
            top.plot(case.segment, color=_INK, linewidth=0.7)
            top.set_frame_on(True)
        if case.saliency.pixels is not None:
            below[0].imshow(next(iter(case.images.values())), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
            _shade(below[0], case.saliency.pixels, alpha=0.55)
    _save(figure, title, path)

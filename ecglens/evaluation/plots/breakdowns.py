"""Draw how a study's score breaks down by class and by patient."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecglens.evaluation.pages.formatting import PROTOCOLS
from ecglens.evaluation.plots.common import INK, WIDTH_INCHES, save_figure

_N_NAMED_PATIENTS = 5
_MOST_CLASSES_WITH_COUNTS = 25  # A larger matrix has no room for numbers, and each protocol gets the full width.
_MOST_BARS = 300  # With more patients, a histogram is drawn instead of a bar for each.


def _by_protocol(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    parts = [(title, table[table["protocol"] == protocol]) for protocol, title in PROTOCOLS.items()]
    return [(title, rows) for title, rows in parts if len(rows)]


def draw_confusions(cells: pd.DataFrame, title: str, path: Path) -> None:
    """Draw a confusion matrix per protocol, with each count shaded by its share of the true class."""
    parts, predicted = _by_protocol(cells), list(cells["predicted"].unique())
    is_crowded = len(predicted) > 8
    side = min(WIDTH_INCHES / len(parts), 2 + 0.5 * len(predicted))
    has_counts = len(predicted) <= _MOST_CLASSES_WITH_COUNTS
    if has_counts:
        figure = Figure((max(6, side * len(parts)), side + 0.3), layout="constrained")
    else:
        figure = Figure((WIDTH_INCHES, WIDTH_INCHES * len(parts)), layout="constrained")
    panels = figure.subplots(*((1, len(parts)) if has_counts else (len(parts), 1)), squeeze=False).ravel()
    for axes, (protocol, rows) in zip(panels, parts, strict=True):
        true = sorted(rows["label"].unique(), key=lambda label: [*predicted, label].index(label))
        counts, shares = (
            rows.pivot(index="label", columns="predicted", values=key).loc[true, predicted].to_numpy()
            for key in ("count", "share")
        )
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for row, column in np.argwhere((counts > 0) & has_counts):
            colour, size = "white" if shares[row, column] > 0.55 else INK, 6 if is_crowded else 8
            axes.text(column, row, f"{counts[row, column]:,}", ha="center", va="center", color=colour, fontsize=size)
        axes.set_xticks(range(len(predicted)), predicted, rotation=90 if is_crowded else 0)
        axes.set_yticks(range(len(true)), true)
        axes.set(title=protocol, xlabel="predicted", ylabel="true")
    save_figure(figure, title, path)


def draw_patients(counts: pd.DataFrame, title: str, path: Path) -> None:
    """Draw each patient's accuracy in rising order, or their histogram, and name the patients with the lowest."""
    parts = _by_protocol(counts)
    figure = Figure((WIDTH_INCHES, 0.4 + 1.7 * len(parts)), layout="constrained")
    for axes, (protocol, rows) in zip(figure.subplots(len(parts), squeeze=False)[:, 0], parts, strict=True):
        totals = rows.groupby("patient")["count"].sum()
        correct = rows["count"].where(rows["label"] == rows["predicted"], 0).groupby(rows["patient"]).sum()
        accuracy = (100 * correct / totals).sort_values(kind="stable")
        if len(accuracy) <= _MOST_BARS:
            axes.bar(range(len(accuracy)), accuracy, 0.85, color="#0b6bcb")
            axes.set(ylim=(0, 100), xlim=(-1, len(accuracy)), xticks=[], ylabel="accuracy, %")
        else:
            axes.hist(accuracy, bins=np.arange(-2.5, 105, 5), rwidth=0.85, color="#0b6bcb")
            axes.xaxis.set_major_formatter("{x:.0f}% correct")
            axes.set(ylabel="patients")
        with_errors = accuracy.index[accuracy < 100]
        lowest = [f"{name} ({correct[name]:,} of {totals[name]:,})" for name in with_errors[:_N_NAMED_PATIENTS]]
        axes.set_xlabel(f"Lowest: {', '.join(lowest)}" if lowest else "No patient has an error")
        axes.set_title(f"{protocol}: {len(accuracy):,} patients", loc="left")
    save_figure(figure, title, path)

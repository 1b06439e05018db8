"""Convert heart rate, ectopic beats and episodes over time to SVG coordinates."""

from typing import Any

import numpy as np
import pandas as pd

from ecglens.holter.analysis.findings import AF, UNREADABLE, VTVF, Analysis
from ecglens.holter.analysis.summary import intervals_s
from ecglens.holter.report.strips import clock

WIDTH, RATE_HEIGHT, BAR_HEIGHT = 920, 130, 44
_BINS_S = (2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600)
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 345600)


def _span_name(seconds: int) -> str:
    return f"{seconds} s" if seconds < 60 else f"{seconds // 60} min" if seconds < 3600 else f"{seconds // 3600} h"


def trends(analysis: Analysis, duration_s: float, labels: list[str]) -> dict[str, Any]:
    """Return the shapes of the report's timeline. `labels` are the kinds of beat that get a row of bars."""
    beats, episodes = analysis
    bin_s = next(seconds for seconds in _BINS_S if duration_s / seconds <= 300)
    tick_s = next(seconds for seconds in _TICKS_S if duration_s / seconds <= 10)
    scale, bins = WIDTH / duration_s, (beats["time_s"] // bin_s).astype(int)
    rates = (60 / intervals_s(analysis).groupby(bins).mean()).dropna()
    low, high = (20 * int(rates.min() // 20), 20 * int(rates.max() // 20 + 1)) if len(rates) else (40, 120)

    def height(rate: float) -> float:
        return round(RATE_HEIGHT * (high - rate) / (high - low), 1)

    def point(move: str, x: float, rate: float) -> str:
        dot = "h0.1" if move == "M" else ""  # so that a point without neighbours is still drawn
        return f"{move}{x:.1f},{height(rate)}{dot}"

    moves = np.where(np.diff(rates.index, prepend=-2) == 1, "L", "M")
    points = zip(moves, np.minimum((rates.index + 0.5) * bin_s, duration_s) * scale, rates, strict=True)
    bars = []
    for label in labels:
        counts = bins[beats["label"] == label].value_counts().sort_index()
        most = int(counts.max()) if len(counts) else 0
        sizes = [
            (round(at * bin_s * scale, 1), round(max(1, BAR_HEIGHT * n / most), 1))
            for at, n in zip(counts.index, counts, strict=True)
        ]
        bars.append({"label": label, "most": most, "sizes": sizes})
    marked = episodes[episodes["label"].isin([VTVF, AF, UNREADABLE])]
    shades = {
        (label, round(start * scale), max(1, round((end - start) * scale)))
        for start, end, label in marked[["start_s", "end_s", "label"]].to_numpy()
    }
    return {
        "bin": _span_name(bin_s),
        "bar_width": round(max(1, 0.85 * bin_s * scale), 1),
        "line": "".join(point(move, x, rate) for move, x, rate in points),
        "levels": [(height(rate), rate) for rate in range(low, high + 1, 20 * (1 + (high - low) // 140))],
        "ticks": [(round(at * scale, 1), clock(at)) for at in range(0, int(duration_s) + 1, tick_s)],
        "bars": bars,
        "shades": sorted(shades, key=lambda shade: (shade[0] == VTVF, shade)),
    }


def by_period(analysis: Analysis, duration_s: float, labels: list[str]) -> list[dict[str, Any]]:
    """Return the rows of the hourly table, or of a daily table if the recording lasts more than two days."""
    period_s = 3600 if duration_s <= 49 * 3600 else 86400
    periods = (analysis.beats["time_s"] // period_s).astype(int)
    rates = 60 / intervals_s(analysis).groupby(periods).mean()
    counts = analysis.beats["label"].groupby(periods).value_counts()
    return [
        {
            "at_s": at * period_s,
            "start": clock(at * period_s),
            "beats": int((periods == at).sum()),
            "rate": "–" if pd.isna(rates.get(at)) else f"{rates[at]:.0f}",
            "counts": [int(counts.get((at, label), 0)) for label in labels],
        }
        for at in range(int(np.ceil(duration_s / period_s)) if duration_s > period_s else 0)
    ]

"""Choose the strips that a recording's report shows, and render the page."""

import base64
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglens.evaluation.pages.render import render
from ecglens.holter.analysis.findings import PAUSE_S, UNKNOWN, UNREADABLE, Analysis
from ecglens.holter.analysis.preprocessing import FilteredLead
from ecglens.holter.analysis.summary import RATE_BEATS, heart_rates, intervals_s, runs_of_label
from ecglens.holter.report import groups, strips, trends
from ecglens.holter.report.packing import pack
from ecglens.io.leads import Lead

NAMES = {"N": "Normal", "S": "Supraventricular ectopic", "V": "Ventricular ectopic", UNKNOWN: "Unreadable"}
_MAX_EPISODES, _EPISODE_STRIPS, _REVIEW_STRIPS = 100, 6, 6
_DOUBTFUL_CONFIDENCE = 0.9
_SCRIPT = (Path(__file__).parent / "viewer.js").read_text("utf-8")

Moment = tuple[str, float]  # a strip's title, and the time in its middle


def _episode_moments(episodes: pd.DataFrame) -> Iterator[Moment]:
    """Yield the onsets of the longest episodes of each label."""
    longest_first = episodes.assign(length=episodes["end_s"] - episodes["start_s"]).sort_values(
        "length", ascending=False, kind="stable"
    )
    for label, rows in longest_first.groupby("label"):
        for start_s, length_s in rows[["start_s", "length"]].to_numpy()[
            : 1 if label == UNREADABLE else _EPISODE_STRIPS
        ]:
            yield f"{label} for {length_s:,.0f} s: onset", start_s + min(2, length_s / 2)


def _beat_moments(analysis: Analysis) -> Iterator[Moment]:
    """Yield a typical beat of each label, the longest runs, the longest pause and the extreme heart rates."""
    beats = analysis.beats
    times = beats["time_s"].to_numpy()
    for label, rows in beats[beats["label"] != UNKNOWN].groupby("label"):
        name = NAMES.get(str(label), str(label))
        if label in ("S", "V"):
            runs = runs_of_label(analysis, str(label))
            first, stop = runs[np.diff(runs).argmax()]
            if stop - first > 1:
                yield f"{name}: longest run, {stop - first} beats", times[first]
        confident = rows[rows["confidence"] >= rows["confidence"].median()]
        yield f"{name}: a typical beat", confident["time_s"].iloc[len(confident) // 2]
    intervals, rates = intervals_s(analysis), heart_rates(analysis)
    if intervals.max() >= PAUSE_S:
        yield f"Longest pause, {intervals.max():.2f} s", times[intervals.argmax()] - min(intervals.max() / 2, 4)
    if rates.notna().any():
        for title, row in (("Highest", rates.argmax()), ("Lowest", rates.argmin())):
            yield f"{title} heart rate, {rates.iloc[row]:.0f} a minute", times[row - RATE_BEATS // 2] + 1e-6


def _doubtful_moments(analysis: Analysis) -> Iterator[Moment]:
    """Yield the least confident episodes and beats, for review."""
    beats, episodes = analysis
    found = episodes[episodes["label"] != UNREADABLE]
    for start_s, label, confidence in (
        found[found["confidence"] < _DOUBTFUL_CONFIDENCE]
        .nsmallest(2, "confidence")[["start_s", "label", "confidence"]]
        .to_numpy()
    ):
        yield f"{label} episode, confidence {confidence:.2f}", start_s + 2
    shown: list[float] = []
    doubtful = beats[(beats["label"] != UNKNOWN) & (beats["confidence"] < 0.9)].nsmallest(200, "confidence")
    for time_s, label, confidence in doubtful[["time_s", "label", "confidence"]].to_numpy():
        if len(shown) < _REVIEW_STRIPS and all(abs(time_s - other) > strips.STRIP_S / 2 for other in shown):
            shown.append(time_s)
            yield f"Beat called {label}, confidence {confidence:.2f}", time_s


def holter_page(name: str, analysis: Analysis, summary: dict[str, Any], lead: Lead, base: FilteredLead) -> bytes:
    """Return the self-contained `report.html` of one recording. `base` is the lead as the detector read it."""
    episodes = analysis.episodes
    findings = [*_episode_moments(episodes), *_beat_moments(analysis)]
    if lead.duration_s <= 3 * strips.STRIP_S:  # All of it fits, and strips of its findings would repeat each other.
        findings = [
            ("The recording", at + strips.STRIP_S / 2 + 1e-6)
            for at in range(0, int(np.ceil(lead.duration_s)), strips.STRIP_S)
        ]
    labels = [label for label in summary["counts"] if label not in ("N", UNKNOWN)]
    ranked_episodes = episodes.assign(
        lost=episodes["label"] == UNREADABLE, shortness=episodes["start_s"] - episodes["end_s"]
    )
    shapes, numbers = groups.shape_groups(analysis.beats, base)
    data, samples = pack(analysis, lead, base, numbers)
    return render(
        "holter/report/page.html",
        name=name,
        summary=summary,
        names=NAMES,
        clock=strips.clock,
        labels=labels,
        trends=trends.trends(analysis, lead.duration_s, labels),
        periods=trends.by_period(analysis, lead.duration_s, labels),
        episodes=ranked_episodes.sort_values(["lost", "shortness"]).head(_MAX_EPISODES).sort_index().to_dict("records"),
        n_episodes=len(episodes),
        findings=[strips.strip(title, at_s, lead, analysis) for title, at_s in findings],
        doubtful_strips=[strips.strip(title, at_s, lead, analysis) for title, at_s in _doubtful_moments(analysis)],
        sizes={"width": trends.WIDTH, "rate": trends.RATE_HEIGHT, "bar": trends.BAR_HEIGHT, "strip": strips.HEIGHT_MM},
        shapes=shapes,
        shape_size=(groups.WIDTH, groups.HEIGHT),
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        kept=data["kept"],
        samples=samples,
        script=_SCRIPT,
        script_hash=base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode(),
        pause_s=PAUSE_S,
        rate_beats=RATE_BEATS,
    )

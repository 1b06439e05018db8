"""Draw strips on ECG paper. Coordinates are in millimetres, at 25 mm a second."""

from typing import Any

import numpy as np

from ecglens.holter.analysis.findings import Analysis
from ecglens.holter.analysis.signal_faults import with_nan_for_missing
from ecglens.io.leads import Lead
from ecglens.signals.denoising import preprocess
from ecglens.signals.resampling import rate_ratio

STRIP_S, MM_PER_S, HEIGHT_MM = 10, 25, 35
_DRAWN_HZ, _MARGIN_S = 250, 3
MILLIVOLTS = {"mv": 1, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "v": 1e3}


def clock(seconds: float) -> str:
    """Format a time from the start of the recording as h:mm:ss."""
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _gain(values: np.ndarray, unit: str) -> tuple[float, str]:
    """Return the millimetres per unit, and a caption. It is the standard 10 mm/mV if the unit is known and it fits."""
    span = max(float(np.ptp(values)), 1e-30)
    millivolts = MILLIVOLTS.get(unit.casefold(), 0)
    for mm_per_mv in (10, 5, 2.5) if span * millivolts > 0.001 else ():
        if span * millivolts * mm_per_mv <= HEIGHT_MM - 5:
            return mm_per_mv * millivolts, f"{mm_per_mv} mm/mV"
    return 20 / span, "amplitude not calibrated"


def filtered(lead: Lead, rate_hz: int, start: int, stop: int) -> np.ndarray:
    """Return samples `start` to `stop` of the lead at another rate, band-passed, with NaN where they are missing."""
    ratio, margin = rate_ratio(lead.rate_hz, rate_hz), _MARGIN_S * rate_hz
    low = max(0, start - margin) // ratio.numerator * ratio.numerator  # where a new sample falls on an old one
    raw = lead.read(min(lead.n_samples - 1, int(low / ratio)), min(lead.n_samples, int((stop + margin) / ratio)))
    raw = with_nan_for_missing(raw)
    values = preprocess(raw, ratio, rate_hz, "bandpass")
    values[np.isnan(raw.take((np.arange(len(values)) / float(ratio)).round().astype(int), mode="clip"))] = np.nan
    return values[start - low : stop - low]


def strip(title: str, at_s: float, lead: Lead, analysis: Analysis) -> dict[str, Any]:
    """Return the trace, beats and episodes of the `STRIP_S` seconds around a moment, for the template."""
    start_s = max(0, min(at_s - STRIP_S / 2, lead.duration_s - STRIP_S))
    drawn_hz = lead.rate_hz * float(rate_ratio(lead.rate_hz, _DRAWN_HZ))
    first = int(np.ceil(start_s * drawn_hz))
    values = filtered(lead, _DRAWN_HZ, first, first + int(STRIP_S * drawn_hz))
    x, shown = ((first + np.arange(len(values))) / drawn_hz - start_s) * MM_PER_S, np.isfinite(values)
    path, scale = "", "no samples"
    if shown.any():
        gain, scale = _gain(values[shown], lead.unit)
        y = (HEIGHT_MM + 4) / 2 - gain * (values - (values[shown].max() + values[shown].min()) / 2)
        moves = np.where(np.append(False, shown[:-1]), " ", "M")
        path = "".join(f"{move}{a:.1f},{b:.1f}" for move, a, b in zip(moves[shown], x[shown], y[shown], strict=True))
    beats, episodes = analysis
    near = beats.iloc[slice(*np.searchsorted(beats["time_s"].to_numpy(), [start_s, start_s + STRIP_S]))]
    over = episodes[(episodes["end_s"] > start_s) & (episodes["start_s"] < start_s + STRIP_S)]
    return {
        "title": title,
        "at_s": round(float(at_s), 3),
        "start": clock(start_s),
        "scale": scale,
        "path": path,
        "beats": [
            {"x": round((time_s - start_s) * MM_PER_S, 1), "label": label, "marked": time_s == at_s}
            for time_s, label in near[["time_s", "label"]].to_numpy()
        ],
        "episodes": [
            {
                "x": round(max(0, first - start_s) * MM_PER_S, 1),
                "width": round((end - max(first, start_s)) * MM_PER_S, 1),
                "label": label,
            }
            for first, end, label in over[["start_s", "end_s", "label"]].to_numpy()
        ],
    }

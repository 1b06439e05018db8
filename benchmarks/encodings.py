"""Benchmark the image encodings against pyts, PyWavelets and Matplotlib."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pywt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmarks.measure import Row, compared, in_turns, real_segments
from ecglens import images
from ecglens.images.common import resizing_matrix
from ecglens.images.scalograms import PEAK, morse_scales


def _fields() -> Iterator[Row]:
    from pyts.image import GramianAngularField, MarkovTransitionField

    signals = real_segments(2000, 256)
    for size in (64, 256):
        peers: dict[str, Any] = {
            "gasf": GramianAngularField(size, method="s"),
            "gadf": GramianAngularField(size, method="d"),
            "mtf": MarkovTransitionField(size),
        }
        for name, peer in peers.items():
            peer.transform(signals[:8])
            ours, theirs = in_turns(5, partial(getattr(images, name), signals, size), partial(peer.transform, signals))
            error = np.abs(ours.result - theirs.result).max()
            yield compared(f"{name.upper()}, {size} px", ours, theirs, f"within {error:.0e}", error < 1e-4)


def _scalograms() -> Row:
    signals, size = real_segments(500, 500), 64
    scales = 2 * np.pi * morse_scales(500) / PEAK

    def by_pywt() -> np.ndarray:
        """Use a complex Morlet wavelet as wide as the Morse wavelet, with the same frequencies and padding."""
        padded = np.pad((signals - signals[:, :1]).astype(np.float32), [(0, 0), (250, 250)], "symmetric")
        magnitudes = np.abs(pywt.cwt(padded, scales, "cmor3.04-1.0", method="fft")[0][..., 250:750]).transpose(1, 0, 2)
        return np.asarray(
            resizing_matrix(len(scales), size).T / np.sqrt(scales) @ magnitudes @ resizing_matrix(500, size)
        )

    ours, theirs = in_turns(3, partial(images.scalogram, signals, size), by_pywt)
    correlation = np.corrcoef(ours.result.ravel(), theirs.result.ravel())[0, 1]
    return compared(
        f"scalogram, {len(scales)} scales", ours, theirs, f"correlation {correlation:.3f}", correlation > 0.95
    )


def _traces() -> Row:
    signals = real_segments(2000, 1024)
    height, width = 48, 192
    # At 72 dots per inch, a point of line width is one pixel.
    figure = Figure(figsize=(width / 72, height / 72), dpi=72, facecolor="black")
    canvas = FigureCanvasAgg(figure)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, signals.shape[1] - 1), ylim=(-0.5, height - 0.5))
    axes.set_axis_off()
    (line,) = axes.plot(np.zeros(signals.shape[1]), color="white", linewidth=1, animated=True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def by_matplotlib() -> np.ndarray:
        """Redraw only the line on one canvas, which is Matplotlib's fastest way."""
        levels = (signals - signals.min(axis=1, keepdims=True)) / np.ptp(signals, axis=1, keepdims=True)
        drawn = np.empty((len(signals), height, width), np.float32)
        for image, level in zip(drawn, levels, strict=True):
            canvas.restore_region(background)
            line.set_ydata(level * (height - 1))
            axes.draw_artist(line)
            image[:] = np.asarray(canvas.buffer_rgba())[..., 0] / 255
        return drawn

    ours, theirs = in_turns(3, partial(images.trace, signals, (height, width)), by_matplotlib)
    correlation = np.corrcoef(ours.result.ravel(), theirs.result.ravel())[0, 1]
    return compared(f"trace, {height} × {width} px", ours, theirs, f"correlation {correlation:.3f}", correlation > 0.9)


def run() -> list[Row]:
    """Time the Gramian and Markov fields, the scalogram and the trace, and check that the images agree."""
    return [*_fields(), _scalograms(), _traces()]

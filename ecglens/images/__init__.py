"""Encodings of signals as images. Each is called as `f(signals, size)` on N × L samples, and returns N images."""

from ecglens.images.gramian import gadf, gasf
from ecglens.images.markov import mtf
from ecglens.images.rasters import raster
from ecglens.images.scalograms import scalogram
from ecglens.images.traces import trace

__all__ = ["gadf", "gasf", "mtf", "raster", "scalogram", "trace"]

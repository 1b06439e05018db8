"""Encodings of signals as images. Each is called as `f(signals, size)` on N × L, and gives N × size × size float32."""

from ecglens.images.gramian import gadf, gasf
from ecglens.images.markov import mtf
from ecglens.images.rasters import raster
from ecglens.images.scalograms import scalogram

__all__ = ["gadf", "gasf", "mtf", "raster", "scalogram"]

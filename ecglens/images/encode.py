"""The table of encodings, and the `encode` section."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import ParamsSection, check_options, one_of
from ecglens.core.resources import require_resources
from ecglens.core.workers import run_tasks
from ecglens.images import gadf, gasf, mtf, raster, scalogram
from ecglens.images.borrowed import recurrence, wavelet
from ecglens.images.common import unit_range

_BATCH_VALUES = 2**21
_FEW_BATCHES = 40  # up to which starting workers costs more than it saves


class Encoding(NamedTuple):
    function: Callable[..., np.ndarray]
    limits: tuple[float, float] | None = None  # of its values. Without limits, each image is scaled by its own.


ENCODINGS = {
    "raster": Encoding(raster, (0, 1)),
    "gasf": Encoding(gasf, (-1, 1)),
    "gadf": Encoding(gadf, (-1, 1)),
    "mtf": Encoding(mtf, (0, 1)),
    "scalogram": Encoding(scalogram),
    "recurrence": Encoding(recurrence),
    "wavelet": Encoding(wavelet),
}


class EncodeParams(ParamsSection):
    size: Annotated[int, Field(ge=4)]
    encodings: Annotated[dict[Annotated[str, one_of(ENCODINGS)], dict[str, Any]], Field(min_length=1)]

    @model_validator(mode="after")
    def _known_options(self) -> Self:
        for name, options in self.encodings.items():
            check_options(ENCODINGS[name].function, options, f"encodings.{name}")
        return self


def encode(signals: np.ndarray, params: EncodeParams, name: str = "encode") -> Arrays:
    """From N × 1 × L signals, an N × 1 × size × size array per encoding: float16, from 0 to 1."""
    images = {}
    for key, options in sorted(params.encodings.items()):
        function, limits = ENCODINGS[key]
        try:
            pixels = function(np.asarray(signals[:, 0], np.float32), params.size, **options).reshape(len(signals), -1)
        except ValueError as error:
            raise EcglensError(
                f"{name}.size is {params.size}, and {key} cannot encode these segments: {error}"
            ) from None
        pixels = unit_range(pixels) if limits is None else (pixels - limits[0]) / (limits[1] - limits[0])
        images[key] = pixels.reshape(-1, 1, params.size, params.size).astype(np.float16)
    return images


def encode_study(signals: np.ndarray, params: EncodeParams, name: str) -> Iterator[Arrays]:
    """`encode`, a bounded batch at a time."""
    n_pixels = params.size**2
    require_resources(name, memory=40 * n_pixels, disk=2 * len(signals) * len(params.encodings) * n_pixels)
    step = max(1, _BATCH_VALUES // max(n_pixels, 8 * signals.shape[-1]))
    tasks = [(signals[start : start + step], params, name) for start in range(0, len(signals), step)]
    return run_tasks(encode, tasks, name, here=len(tasks) <= _FEW_BATCHES)

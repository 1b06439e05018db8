"""Turn a study's segments into images, as its `encode` section describes."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require_resources
from ecglens.core.workers import job_count, jobs_that_fit, run_tasks
from ecglens.images.common import resizing_matrix, unit_range
from ecglens.images.params import EncodeParams, ViewParams, encoding_of
from ecglens.images.sources import COMPUTED_SOURCES, DESCRIBED_SOURCES, Segments

_BATCH_VALUES = 2**21  # samples or pixels in one task
_FEW_BATCHES = 40  # Up to this many, starting workers takes longer than the work itself.


class SignalFormat(NamedTuple):
    """The sampling rate of a study's segments, and the names of their leads if the study has several."""

    rate_hz: float
    leads: Sequence[str] = ()

    @classmethod
    def from_recipe(cls, recipe: Mapping[str, Any]) -> "SignalFormat":
        """Read the format from a stage's `recipe.json` or a saved model's `model.json`."""
        return cls(recipe["segment"]["rate"], recipe["segment"].get("channels", ()))


def _apply_encoding(name: str, options: Mapping[str, Any], signals: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Encode each lead of each segment. The result is N × leads × colours × height × width, from 0 to 1."""
    encoding = encoding_of(name, options)
    each_lead = np.asarray(signals, np.float32).reshape(-1, *signals.shape[2:])
    images = encoding.function(each_lead, max(shape) if encoding.is_square else shape)
    if images.shape[-2:] != shape:
        side = max(shape)
        images = resizing_matrix(side, shape[0]).T @ images @ resizing_matrix(side, shape[1])
    pixels = images.reshape(len(images), -1)
    if encoding.limits is None:
        pixels = unit_range(pixels)
    else:
        low, high = encoding.limits
        pixels = (pixels - low) / (high - low)
    return pixels.reshape(*signals.shape[:2], encoding.n_colours, *shape).astype(np.float16)


def _lead_numbers(view: ViewParams, signal_format: SignalFormat) -> list[int]:
    known = [lead.casefold() for lead in signal_format.leads]
    for lead in view.channels:
        if lead.casefold() not in known:
            listed = ", ".join(signal_format.leads) or "none"
            raise ValueError(f"the lead {lead!r} is not one of the study's `segment` channels ({listed})")
    return [known.index(lead.casefold()) for lead in view.channels]


def _source_of(view: ViewParams, arrays: Arrays, segments: Segments, signal_format: SignalFormat) -> np.ndarray:
    """Return the signals that a view draws, with the leads on the second axis."""
    if view.source in DESCRIBED_SOURCES:
        if view.source not in arrays:
            raise ValueError(f"its source needs {view.source!r} in the study's `segment` `describe` list")
        return arrays[view.source]  # Descriptors are computed from the first lead alone.
    signals = COMPUTED_SOURCES[view.source](segments) if view.source in COMPUTED_SOURCES else segments.signals
    return signals[:, _lead_numbers(view, signal_format)] if view.channels else signals


def encode(arrays: Arrays, params: EncodeParams, signal_format: SignalFormat, name: str = "encode") -> Arrays:
    """Return an N × channels × height × width array per encoding or view, in float16 from 0 to 1.

    `arrays` holds the segments as `signals`, N × leads × L, and any descriptors. With several leads, the channels are
    the colours of the first lead's image, then those of the second, and so on.
    """
    images = {}
    for key, options in sorted(params.encodings.items()):
        try:
            images[key] = _apply_encoding(key, options, arrays["signals"], (params.size, params.size))[:, :, 0]
        except ValueError as error:
            cause = f"{name}.size is {params.size}, and {key} cannot encode these segments: {error}"
            raise EcglensError(cause) from None
    if not params.views:
        return images
    segments = Segments(arrays["signals"], signal_format.rate_hz)
    for key, view in params.views.items():
        shape = params.shape_of(view)
        try:
            source = _source_of(view, arrays, segments, signal_format)
            colours = [_apply_encoding(*encoding, source, shape) for encoding in sorted(view.encodings.items())]
        except ValueError as error:
            raise EcglensError(f"{name}.views.{key} cannot be drawn: {error}") from None
        channels = np.concatenate(colours, axis=2).reshape(len(source), -1, *shape)
        n_blank = -channels.shape[1] % view.n_colours  # These fill the last image, where leads share images.
        images[key] = np.pad(channels, [(0, 0), (0, n_blank), (0, 0), (0, 0)]) if n_blank else channels
    return images


def arrays_to_encode(params: EncodeParams) -> list[str]:
    """Return the names of the segment arrays that the images are drawn from."""
    return ["signals", *sorted({view.source for view in params.views.values() if view.source in DESCRIBED_SOURCES})]


def _pixels_per_image(params: EncodeParams, n_leads: int) -> list[int]:
    """Return, for each encoding or view, the number of values that one segment gives."""
    counts = [n_leads * params.size**2 for _ in params.encodings]
    for view in params.views.values():
        height, width = params.shape_of(view)
        counts.append((len(view.channels) or n_leads) * view.colours_per_lead * height * width)
    return counts


def encode_study(arrays: Arrays, params: EncodeParams, signal_format: SignalFormat, name: str) -> Iterator[Arrays]:
    """Encode all of a study's segments, a bounded batch at a time."""
    n_segments, n_leads, length = arrays["signals"].shape
    n_pixels = _pixels_per_image(params, n_leads)
    n_jobs = jobs_that_fit(name, job_count(), 40 * max(n_pixels))
    require_resources(name, disk=2 * n_segments * sum(n_pixels))
    step = max(1, _BATCH_VALUES // max(*n_pixels, 8 * n_leads * length))
    needed = {key: arrays[key] for key in arrays_to_encode(params) if key in arrays}
    tasks = [
        ({key: array[start : start + step] for key, array in needed.items()}, params, signal_format, name)
        for start in range(0, n_segments, step)
    ]
    if params.import_paths:  # A mistake in a team's code is then found before the workers start.
        encode({key: array[:1] for key, array in needed.items()}, params, signal_format, name)
    return run_tasks(encode, tasks, name, here=len(tasks) <= _FEW_BATCHES, n_jobs=n_jobs)

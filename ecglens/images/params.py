"""The table of encodings, and the `encode` section of `params.yaml`."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ecglens.core.params import ParamsSection, check_options, dump, one_of, refuse
from ecglens.images.borrowed import recurrence, wavelet
from ecglens.images.gramian import gadf, gasf
from ecglens.images.markov import mtf
from ecglens.images.matrices import electrocardiomatrix
from ecglens.images.rasters import raster
from ecglens.images.scalograms import scalogram
from ecglens.images.sources import ONE_IMAGE_SOURCES, SOURCES, STACK_SOURCES
from ecglens.images.traces import overlay, trace


class Encoding(NamedTuple):
    """A function from signals to images, and what the pipeline must know in order to call it."""

    function: Callable[..., np.ndarray]
    limits: tuple[float, float] | None = None  # the range of its values. Without one, each image is scaled by its own.
    is_square: bool = True  # Otherwise the function also takes (height, width) as its size.
    needs_stack: bool = False  # It draws several signals into one image.
    n_colours: int = 1


ENCODINGS = {
    "raster": Encoding(raster, (0, 1)),
    "gasf": Encoding(gasf, (-1, 1)),
    "gadf": Encoding(gadf, (-1, 1)),
    "mtf": Encoding(mtf, (0, 1)),
    "scalogram": Encoding(scalogram),
    "recurrence": Encoding(recurrence),
    "wavelet": Encoding(wavelet),
    "trace": Encoding(trace, (0, 1), is_square=False),
    "overlay": Encoding(overlay, (0, 1), is_square=False, needs_stack=True, n_colours=3),
    "matrix": Encoding(electrocardiomatrix, (0, 1), is_square=False, needs_stack=True),
}

Encodings = dict[Annotated[str, one_of(ENCODINGS)], dict[str, Any]]
Pixels = Annotated[int, Field(ge=4)]


def _check_encodings(encodings: Encodings, source: str) -> None:
    for name, options in encodings.items():
        check_options(ENCODINGS[name].function, options, f"encodings.{name}")
        if ENCODINGS[name].needs_stack and source not in STACK_SOURCES:
            raise refuse(f"encodings.{name}", f"needs a view whose source is one of {', '.join(STACK_SOURCES)}")
        if not ENCODINGS[name].needs_stack and source in STACK_SOURCES:
            raise refuse(f"encodings.{name}", f"draws one signal, but the source {source} holds several")


class ViewParams(ParamsSection):
    """A view: one way to draw a segment, which gives one image per lead.

    `source` is the signal that is drawn, and `channels` names the leads to draw, by default all of them. The encodings
    become the image's colour channels, in alphabetical order.
    """

    encodings: Annotated[Encodings, Field(min_length=1)]
    source: Annotated[str, one_of(SOURCES)] = "signals"
    channels: list[str] = []
    height: Pixels | None = None
    width: Pixels | None = None

    @property
    def n_colours(self) -> int:
        """The number of colour channels in each of the view's images."""
        return sum(ENCODINGS[name].n_colours for name in self.encodings)

    @model_validator(mode="after")
    def _fits_a_backbone(self) -> Self:
        _check_encodings(self.encodings, self.source)
        if self.channels and self.source in ONE_IMAGE_SOURCES:
            raise refuse(
                "channels", f"cannot be set, because the source {self.source} gives one image, not one per lead"
            )
        if self.n_colours not in (1, 3):
            raise refuse("encodings", f"give {self.n_colours} colour channels, but a view must have 1 or 3")
        return self


class EncodeParams(ParamsSection):
    """The images of a study: either `encodings`, which are the channels of one square image, or several `views`."""

    size: Pixels
    encodings: Encodings = {}
    views: dict[Annotated[str, Field(pattern=r"^[A-Za-z0-9_][\w-]*$")], ViewParams] = {}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.encodings) == bool(self.views):
            raise refuse("encodings", "give either `encodings` (one image per segment) or `views` (several)")
        _check_encodings(self.encodings, "signals")
        return self

    def shape_of(self, view: ViewParams) -> tuple[int, int]:
        """Return a view's height and width, both of which default to `size`."""
        return view.height or self.size, view.width or self.size

    @property
    def view_colours(self) -> dict[str, int]:
        """The number of colour channels of each view. It is empty for a study without views."""
        return {name: view.n_colours for name, view in self.views.items()}

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        return dump(self, "views")

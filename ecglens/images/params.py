"""The table of encodings, and the `encode` section of `params.yaml`."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ecglens.core.params import (
    Fault,
    ParamsSection,
    check_options,
    dump,
    list_faults,
    not_one_of,
    one_of,
    refuse,
    refuse_all,
)
from ecglens.images.borrowed import recurrence, wavelet
from ecglens.images.gramian import gadf, gasf
from ecglens.images.markov import mtf
from ecglens.images.matrices import electrocardiomatrix
from ecglens.images.own import OwnEncodingParams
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

_IMAGE_NAME = r"^[A-Za-z0-9_][\w-]*$"
Pixels = Annotated[int, Field(ge=4)]


def encoding_of(name: str, settings: Mapping[str, Any]) -> Encoding:
    """Return an entry of `encodings`, built in or a team's own, with a function that takes `(signals, size)`."""
    if name in ENCODINGS:
        return ENCODINGS[name]._replace(function=partial(ENCODINGS[name].function, **settings))
    own = OwnEncodingParams(**settings)
    return Encoding(own.draw, (own.limits[0], own.limits[1]) if own.limits else None)


def _check_names(encodings: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    faults = []
    for name, settings in encodings.items():
        if ":" in name:
            faults.append(Fault("", f'give your encoding a plain name, as in `mine: {{function: "{name}"}}`'))
        elif "function" not in settings:
            if name not in ENCODINGS:
                faults.append(Fault(name, not_one_of(name, ENCODINGS)))
        elif name in (*ENCODINGS, "signals") or not re.fullmatch(_IMAGE_NAME, name):
            faults.append(Fault(name, "your encoding needs a name of its own, of letters, digits, '_' and '-'"))
        else:
            faults += list_faults(OwnEncodingParams, settings, name)
    if faults:
        raise refuse_all(faults)
    return encodings


Encodings = Annotated[dict[str, dict[str, Any]], AfterValidator(_check_names)]


def _check_encodings(encodings: Encodings, source: str) -> None:
    for name, settings in encodings.items():
        if name in ENCODINGS:
            check_options(ENCODINGS[name].function, settings, f"encodings.{name}")
        needs_stack = encoding_of(name, settings).needs_stack
        if needs_stack and source not in STACK_SOURCES:
            raise refuse(f"encodings.{name}", f"needs a view whose source is one of {', '.join(STACK_SOURCES)}")
        if not needs_stack and source in STACK_SOURCES:
            raise refuse(f"encodings.{name}", f"draws one signal, but the source {source} holds several")


class ViewParams(ParamsSection):
    """A view: one way to draw a segment, which gives one image per lead.

    `source` is the signal that is drawn, and `channels` names the leads to draw, by default all of them. The encodings
    become the image's colour channels, in alphabetical order. With `leads_per_image: 3`, three leads in turn become
    the colours of one image, so the backbone has a third as many images to read.
    """

    encodings: Annotated[Encodings, Field(min_length=1)]
    source: Annotated[str, one_of(SOURCES)] = "signals"
    channels: list[str] = []
    height: Pixels | None = None
    width: Pixels | None = None
    leads_per_image: Literal[1, 3] = 1

    @property
    def colours_per_lead(self) -> int:
        """The number of colour channels that the view's encodings make of one lead."""
        return sum(encoding_of(*entry).n_colours for entry in self.encodings.items())

    @property
    def n_colours(self) -> int:
        """The number of colour channels in each of the view's images."""
        return self.leads_per_image * self.colours_per_lead

    @model_validator(mode="after")
    def _fits_a_backbone(self) -> Self:
        _check_encodings(self.encodings, self.source)
        if self.channels and self.source in ONE_IMAGE_SOURCES:
            raise refuse(
                "channels", f"cannot be set, because the source {self.source} gives one image, not one per lead"
            )
        if self.leads_per_image > 1 and (self.colours_per_lead > 1 or self.source in ONE_IMAGE_SOURCES):
            raise refuse("leads_per_image", "needs a source with one signal per lead, and one encoding of one colour")
        if self.n_colours not in (1, 3):
            raise refuse("encodings", f"give {self.n_colours} colour channels, but a view must have 1 or 3")
        return self


class EncodeParams(ParamsSection):
    """The images of a study: either `encodings`, which are the channels of one square image, or several `views`."""

    size: Pixels
    encodings: Encodings = {}
    views: dict[Annotated[str, Field(pattern=_IMAGE_NAME)], ViewParams] = {}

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

    @property
    def import_paths(self) -> dict[str, str]:
        """The team's own code that the section names, by the key that names it."""
        by_prefix = {"": self.encodings} | {f"views.{name}.": view.encodings for name, view in self.views.items()}
        return {
            f"{prefix}encodings.{name}.function": settings["function"]
            for prefix, encodings in by_prefix.items()
            for name, settings in encodings.items()
            if name not in ENCODINGS
        }

    def for_recipe(self) -> dict[str, Any]:
        """Return the parameters as a saved model stores them."""
        recipe = dump(self, "views")
        if self.views:
            recipe["views"] = {name: dump(view, "leads_per_image") for name, view in self.views.items()}
        return recipe

"""A team's own encoding, which `params.yaml` names by its import path."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import check_own_options, import_object, is_import_path, running_own_code
from ecglens.core.params import ParamsSection, refuse


def _check_import_path(name: str) -> str:
    if not is_import_path(name):
        raise ValueError(f"{name!r} is not an import path of the form module:function, such as networks.mine:steps")
    return name


class OwnEncodingParams(ParamsSection):
    """An entry of `encodings` that has the key `function`. Validating it imports nothing."""

    function: Annotated[str, AfterValidator(_check_import_path)]
    options: dict[str, Any] = {}
    limits: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _check_options_and_limits(self) -> Self:
        check_own_options(self.options, "options")
        if self.limits and self.limits[0] >= self.limits[1]:
            raise refuse("limits", f"is {self.limits}, but must be the lowest value and then the highest")
        return self

    def draw(self, signals: np.ndarray, size: int) -> np.ndarray:
        """Call the function as `function(signals, size, **options)`, and check that it gives N × size × size.

        This runs the code that the import path names, so the caller must have the user's permission.
        """
        function = import_object(self.function, allow_code=True)
        with running_own_code(f"{self.function} fails on signals of shape {signals.shape}"):
            # Other encodings read the same signals, so the function gets a copy that it may change.
            images = np.asarray(function(signals.copy(), size, **self.options), np.float32)
        expected = (len(signals), size, size)
        if images.shape != expected:
            raise EcglensError(f"{self.function} must return the shape {expected}, but returned {images.shape}")
        if not np.isfinite(images).all():
            raise EcglensError(f"{self.function} returned NaN or infinite values. Check what it does with a flat line")
        return images.clip(self.limits[0], self.limits[1]) if self.limits else images

"""Strict reading of `params.yaml`. Each package owns the model of its own section."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, create_model, model_validator
from pydantic_core import PydanticCustomError
from ruamel.yaml import YAML, YAMLError

from ecglens.core.errors import EcglensError

Count = Annotated[int, Field(ge=1)]
Natural = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def refuse(key: str, cause: str) -> PydanticCustomError:
    """An error for a validator to raise about one of its keys, so that the message has the full name."""
    return PydanticCustomError("refused", "{cause}", {"key": key, "cause": cause})


def check_name(name: str) -> str:
    """Names become file names, so none may hold a path."""
    if not re.fullmatch(r"\w[\w.+-]*", name) or ".." in name:
        raise ValueError(f"{name!r} is not a plain name: use letters, digits, '_', '-' and '.'")
    return name


Name = Annotated[str, AfterValidator(check_name)]


def one_of(table: Iterable[str]) -> AfterValidator:
    """Allow the keys that a table has when the parameters are read."""

    def check(name: str) -> str:
        if name not in table:
            raise ValueError(f"{name!r} is not one of {', '.join(table)}")
        return name

    return AfterValidator(check)


class ParamsSection(BaseModel):
    """A block of parameters that refuses unknown keys and converts no types."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        for key in value if isinstance(value, Mapping) else ():
            if key not in cls.model_fields:
                raise refuse(str(key), f"unknown key. Allowed: {', '.join(cls.model_fields) or 'none'}")
        return value


S = TypeVar("S", bound=BaseModel)


def _first_fault(error: ValidationError) -> tuple[str, str]:
    fault = error.errors()[0]
    path = [str(part) for part in fault["loc"] if re.fullmatch(r"[\w.+-]+", str(part))]
    if fault["type"] == "refused":
        return ".".join([*path, fault["ctx"]["key"]]), fault["msg"]
    if fault["type"] == "missing":
        return ".".join(path), "this key is required"
    if fault["type"] == "value_error":
        return ".".join(path), str(fault["ctx"]["error"])
    wanted = "should be a mapping" if fault["type"] == "model_type" else fault["msg"].removeprefix("Input ")
    return ".".join(path), f"is {fault['input']!r}, but {wanted[0].lower()}{wanted[1:]}"


def validate(model: type[S], value: object, name: str) -> S:
    """Check `value`, which stands at the dotted `name`."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        key, cause = _first_fault(error)
        raise EcglensError(f"{name}.{key}".strip(".") + f": {cause}") from None


def check_options(function: Callable[..., Any], options: Mapping[str, Any], key: str) -> None:
    """For a validator: hold `options` to the keyword-only arguments of `function`."""
    fields: dict[str, Any] = {
        name: (argument.annotation, ... if argument.default is argument.empty else argument.default)
        for name, argument in inspect.signature(function, eval_str=True).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }
    try:
        create_model("Options", __base__=ParamsSection, **fields).model_validate(options)
    except ValidationError as error:
        inner, cause = _first_fault(error)
        raise refuse(f"{key}.{inner}", cause) from None


def parse_yaml(text: str | bytes, name: str) -> dict[str, Any]:
    """Read YAML 1.2 as DVC does, so that `1e-5` is a number."""
    try:
        tree = YAML(typ="safe").load(text)
    except YAMLError as error:
        raise EcglensError(f"{name} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(tree, dict):
        raise EcglensError(f"{name} must hold a mapping of sections")
    return tree


def look_up(name: str, path: Path = Path("params.yaml")) -> Any:
    """The value at a dotted name."""
    value: Any = parse_yaml(path.read_bytes(), str(path))
    for key in name.split("."):
        if not isinstance(value, dict) or key not in value:
            raise EcglensError(f"{name} is missing from {path}")
        value = value[key]
    return value


def dump(section: BaseModel, *newer: str) -> dict[str, Any]:
    """For a saved model. The `newer` keys, which format 1 refuses, are left out while they have their default."""
    fields = type(section).model_fields
    return section.model_dump(exclude={key for key in newer if getattr(section, key) == fields[key].default})


def load_params(name: str, model: type[S]) -> S:
    """The checked section at a dotted name, such as `encode.ventricular`."""
    return validate(model, look_up(name), name)


class _Seed(ParamsSection):
    seed: Annotated[int, Field(ge=0, lt=2**32)]


def load_seed() -> int:
    return validate(_Seed, {"seed": look_up("seed")}, "").seed


def dotted_items(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from dotted_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value

"""Read and validate `params.yaml` strictly. Each package defines the model of its own section."""

import difflib
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    create_model,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError
from ruamel.yaml import YAML, YAMLError

from ecglens.core.errors import EcglensError

Count = Annotated[int, Field(ge=1)]
Natural = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Precision = Literal["auto", "float32", "bfloat16"]


class Fault(NamedTuple):
    """One invalid parameter: its dotted key, and what is wrong with it."""

    key: str
    cause: str

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}"


def refuse(key: str, cause: str) -> PydanticCustomError:
    """Return an error that a validator raises about one of its keys, so that the message shows the key's full name."""
    return PydanticCustomError("refused", "{cause}", {"key": key, "cause": cause})


def refuse_all(faults: Iterable[Fault]) -> ValidationError:
    """Return an error that a validator raises to report several faults at once."""
    details = [InitErrorDetails(type=refuse(fault.key, fault.cause), input=None) for fault in faults]
    return ValidationError.from_exception_data("parameters", details)


def check_name(name: str) -> str:
    """Return `name` if it is safe to use as a file name, and raise a ValueError otherwise."""
    if not re.fullmatch(r"\w[\w.+-]*", name) or ".." in name:
        raise ValueError(f"{name!r} is not a plain name: use letters, digits, '_', '-' and '.'")
    return name


Name = Annotated[str, AfterValidator(check_name)]


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """Return a sentence such as ` Did you mean 'size'?`, or an empty string if no choice is close to `name`."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(name.lower(), list(by_lower_case), n=1)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def not_one_of(name: str, choices: Iterable[str]) -> str:
    """Return the message for a name that is not among `choices`, with the nearest choice if one is close."""
    choices = list(choices)
    message = f"{name!r} is not one of {', '.join(choices)}"
    suggestion = did_you_mean(name, choices)
    return f"{message}.{suggestion}" if suggestion else message


def one_of(table: Iterable[str]) -> AfterValidator:
    """Return a validator that allows the keys that `table` has at the time when the parameters are read."""

    def check(name: str) -> str:
        if name not in table:
            raise ValueError(not_one_of(name, table))
        return name

    return AfterValidator(check)


def _to_fault(error: ErrorDetails) -> Fault:
    """Reword one of pydantic's errors."""
    # Besides keys, pydantic's locations hold markers such as `[key]`, which mean nothing to a user.
    path = [str(part) for part in error["loc"] if re.fullmatch(r"[\w.+-]+", str(part))]
    if error["type"] == "refused":
        return Fault(".".join([*path, error["ctx"]["key"]]).strip("."), error["msg"])
    key = ".".join(path)
    if error["type"] == "missing":
        return Fault(key, "this key is required")
    if error["type"] == "value_error":
        return Fault(key, str(error["ctx"]["error"]))
    expected = "should be a mapping" if error["type"] == "model_type" else error["msg"].removeprefix("Input ")
    cause = f"is {error['input']!r}, but {expected[0].lower()}{expected[1:]}"
    if error["type"] == "literal_error" and isinstance(error["input"], str):
        suggestion = did_you_mean(error["input"], re.findall(r"'([^']*)'", error["ctx"]["expected"]))
        if suggestion:
            cause += f".{suggestion}"
    return Fault(key, cause)


def _faults_in(error: ValidationError, name: str = "") -> list[Fault]:
    """Return the faults of a failed validation, with the dotted `name` in front of each key."""
    faults = [_to_fault(details) for details in error.errors()]
    return [Fault(f"{name}.{fault.key}".strip("."), fault.cause) for fault in faults]


class ParamsSection(BaseModel):
    """A block of parameters that rejects unknown keys and never converts a value to another type."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _reject_unknown_keys(cls, value: Any, validate_fields: ModelWrapValidatorHandler[Self]) -> Self:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if not isinstance(value, Mapping) or all(key in known for key in value):
            return validate_fields(value)
        faults = [
            Fault(str(key), f"unknown key.{did_you_mean(str(key), known)} Allowed: {', '.join(known) or 'none'}")
            for key in value
            if key not in known
        ]
        try:
            validate_fields({key: item for key, item in value.items() if key in known})
        except ValidationError as error:
            faults += _faults_in(error)
        raise refuse_all(faults)


S = TypeVar("S", bound=BaseModel)


def list_faults(model: type[BaseModel], value: object, name: str) -> list[Fault]:
    """Return every fault of `value`, which is the section at the dotted `name`.

    Rules that relate several keys of a block are checked only once each of its keys is valid by itself.
    """
    try:
        model.model_validate(value)
    except ValidationError as error:
        return _faults_in(error, name)
    return []


def validate(model: type[S], value: object, name: str) -> S:
    """Return `value`, the section at the dotted `name`, as a `model`, or raise an error for its first fault."""
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise EcglensError(str(_faults_in(error, name)[0])) from None


def check_options(function: Callable[..., Any], options: Mapping[str, Any], key: str) -> None:
    """Check, from inside a validator, that `options` match the keyword-only arguments of `function`."""
    fields: dict[str, Any] = {
        name: (argument.annotation, ... if argument.default is argument.empty else argument.default)
        for name, argument in inspect.signature(function, eval_str=True).parameters.items()
        if argument.kind is argument.KEYWORD_ONLY
    }
    faults = list_faults(create_model("Options", __base__=ParamsSection, **fields), options, key)
    if faults:
        raise refuse_all(faults)


@lru_cache(maxsize=4)
def _parsed(text: str | bytes) -> Any:
    """Parse a text once, since a stage looks up several sections of params.yaml."""
    return YAML(typ="safe").load(text)


def parse_yaml(text: str | bytes, name: str) -> dict[str, Any]:
    """Parse YAML 1.2 as DVC does, so that `1e-5` is a number."""
    try:
        tree = deepcopy(_parsed(text))
    except YAMLError as error:
        cause = " ".join(str(error).split())
        if "found unexpected ':'" in cause:
            cause += ". Within { } or [ ], put a value that holds a colon in quotes, such as an import path"
        raise EcglensError(f"{name} is not valid YAML: {cause}") from None
    if not isinstance(tree, dict):
        raise EcglensError(f"{name} must hold a mapping of sections")
    return tree


def look_up(name: str, path: Path = Path("params.yaml")) -> Any:
    """Return the value at a dotted name, such as `evaluate.ventricular.headline`."""
    value: Any = parse_yaml(path.read_bytes(), str(path))
    for key in name.split("."):
        if not isinstance(value, dict) or key not in value:
            raise EcglensError(f"{name} is missing from {path}")
        value = value[key]
    return value


def dump(section: BaseModel, *newer: str) -> dict[str, Any]:
    """Return a section as a dictionary for a saved model.

    Older releases reject the `newer` keys, so each of those is left out while it has its default value.
    """
    fields = type(section).model_fields
    return section.model_dump(exclude={key for key in newer if getattr(section, key) == fields[key].default})


def load_params(name: str, model: type[S]) -> S:
    """Return the validated section at a dotted name, such as `encode.ventricular`."""
    return validate(model, look_up(name), name)


class SeedParams(ParamsSection):
    """The top-level key `seed`."""

    seed: Annotated[int, Field(ge=0, lt=2**32)]


def load_seed() -> int:
    """Return the project's random seed."""
    return validate(SeedParams, {"seed": look_up("seed")}, "").seed


def dotted_items(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of every leaf of a nested dictionary."""
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from dotted_items(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value

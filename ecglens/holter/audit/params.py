"""The `audit` and `ec57` sections of `params.yaml`."""

from typing import Annotated, Literal

from pydantic import Field

from ecglens.core.params import Name, Natural, ParamsSection
from ecglens.holter.analysis.rules import Rules
from ecglens.holter.detector.ec57 import LEARNING_S


class AuditParams(ParamsSection):
    """One audit: its records, what to count in them, and any noise to add."""

    records: Annotated[list[str], Field(min_length=1)]
    exclude: list[str] = []
    annotator: Name = "atr"
    count: Annotated[list[Literal["beats", "af", "vtvf", "label", "resting"]], Field(min_length=1)]
    noise: list[str] = []
    snr_db: float = 0
    rules: Rules = Rules()
    ablate: bool = False


class Ec57Params(ParamsSection):
    """The records that are scored beat by beat, by ANSI/AAMI EC57."""

    records: Annotated[list[str], Field(min_length=1)]
    annotator: Name = "atr"
    skip_s: Natural = LEARNING_S
    rules: Rules = Rules()

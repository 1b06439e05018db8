"""The `segment` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ecglens.core.params import Count, Name, Natural, ParamsSection, one_of, refuse
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS
from ecglens.segments.descriptors.registry import DESCRIPTORS, WITH_CONTEXT, WITHOUT_SIGNAL
from ecglens.signals.denoising import DENOISERS
from ecglens.signals.scaling import SCALERS

NOISE = "noise"  # the label of a window that a noisy copy has swamped
ARTEFACT = "artefact"  # the label of what the detector finds in a mixture, where there is no beat
EXCERPT = 250  # consecutive segments, of which `per_record` takes several
NEIGHBOURS = (*BEAT_SYMBOLS, "!")  # the marks that describe a beat, whichever of them the classes name


class ClassRule(ParamsSection):
    """A segment gets the first class whose every condition it meets."""

    name: Annotated[str, Field(min_length=1)]
    beats: list[str] = []
    rhythms: list[str] = []
    records: list[str] = []
    labels: list[str] = []
    learn: bool = True  # false: context for its neighbours, never a target


class CutParams(ParamsSection):
    """All that is needed to cut a raw signal as a study does."""

    around: Literal["windows", "beats"] = "windows"
    rate: Annotated[int, Field(ge=50, le=2000)]
    length: Annotated[int, Field(ge=16)]
    before: Natural | None = None
    denoise: Annotated[str, one_of(DENOISERS)] = "none"
    scale: Annotated[str, one_of(SCALERS)] = "none"
    context: bool = False
    describe: list[str] = []

    @property
    def descriptions(self) -> list[str]:
        return self.describe or WITH_CONTEXT[self.around] * self.context

    @property
    def n_before(self) -> int:
        """Samples between a segment's start and its position: the R peak, or the start itself."""
        if self.around == "windows":
            return 0
        return self.length // 2 if self.before is None else self.before

    @model_validator(mode="after")
    def _peak_inside(self) -> Self:
        if self.before is not None and self.around == "windows":
            raise refuse("before", "applies only with `around: beats`")
        if self.n_before >= self.length:
            raise refuse("before", f"is {self.before}, but must be less than the length, {self.length}")
        if unknown := [name for name in self.describe if name not in DESCRIPTORS[self.around]]:
            raise refuse("describe", f"{unknown[0]!r} is not one of {', '.join(DESCRIPTORS[self.around])}")
        return self


class SegmentParams(CutParams):
    records: Annotated[list[str], Field(min_length=1)]
    exclude: list[str] = []
    leads: Annotated[list[str], Field(min_length=1)]
    annotator: Name = "atr"
    classes: Annotated[list[ClassRule], Field(min_length=2)]
    per_class: Count | None = None
    spread: bool = True
    per_record: Annotated[int, Field(ge=EXCERPT)] | None = None
    other_leads: bool = False
    noisy_copies: Natural = 0
    retimed_copies: Natural = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [rule.name for rule in self.classes]
        if len(set(names)) < len(names) or NOISE in names:
            raise refuse("classes", f"names must differ from each other and from {NOISE!r}")
        if self.around == "windows" and any(rule.beats for rule in self.classes):
            raise refuse("classes", "a class can name beats only with `around: beats`")
        if self.context and self.per_class:
            raise refuse("per_class", "cannot be set with `context`, which needs every segment of a record")
        if self.per_record and not self.context:
            raise refuse("per_record", "needs `context`. Without it, use `per_class`")
        if self.describe and (odd := {symbol for rule in self.classes for symbol in rule.beats} - {*NEIGHBOURS}):
            raise refuse("describe", f"describes beats and flutter waves, and a class names the mark {min(odd)!r}")
        if not self.context and (self.other_leads or self.noisy_copies or self.retimed_copies):
            raise refuse("context", "must be true for `other_leads`, `noisy_copies` and `retimed_copies`")
        return self

    @property
    def cut(self) -> CutParams:
        return CutParams(**self.model_dump(include=set(CutParams.model_fields)))

    @property
    def needs_signal(self) -> bool:
        return not (self.context and set(self.descriptions) <= WITHOUT_SIGNAL)

    @property
    def learned_classes(self) -> list[str]:
        swamped = [NOISE] if self.around == "windows" and (self.noisy_copies or self.retimed_copies) else []
        return [rule.name for rule in self.classes if rule.learn] + swamped

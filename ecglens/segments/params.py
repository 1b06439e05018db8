"""The parameters of the `segment` stage."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ecglens.core.labels import NO_LABELS, SEPARATOR
from ecglens.core.params import Count, Name, Natural, ParamsSection, one_of, refuse
from ecglens.core.targets import Targets, targets_of
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS
from ecglens.segments.descriptors.registry import DESCRIPTORS, WITH_CONTEXT, WITHOUT_SIGNAL
from ecglens.signals.denoising import DENOISERS
from ecglens.signals.scaling import SCALERS

NOISE = "noise"  # the label of a training window in which added noise hides the ECG
ARTEFACT = "artefact"  # the label of a false detection in a noisy training copy
EXCERPT_SEGMENTS = 250  # `per_record` keeps runs of this many consecutive segments
NEIGHBOUR_SYMBOLS = (*BEAT_SYMBOLS, "!")  # the annotations that count as a beat's neighbours, whatever the classes are


class ClassRule(ParamsSection):
    """A class, and the conditions that a segment must all meet to belong to it. An empty list allows anything."""

    name: Annotated[str, Field(min_length=1)]
    beats: list[str] = []
    rhythms: list[str] = []
    records: list[str] = []
    labels: list[str] = []
    learn: bool = True  # If false, the segment is context for its neighbours and never a training target.


class CutParams(ParamsSection):
    """The parameters that turn a raw signal into a study's arrays. A saved model carries them."""

    around: Literal["windows", "beats"] = "windows"
    rate: Annotated[int, Field(ge=50, le=2000)]
    length: Annotated[int, Field(ge=16)]
    before: Natural | None = None
    denoise: Annotated[str, one_of(DENOISERS)] = "none"
    scale: Annotated[str, one_of(SCALERS)] = "none"
    context: bool = False
    describe: list[str] = []
    channels: list[str] = []
    pad_short: bool = False

    @property
    def descriptions(self) -> list[str]:
        """The names of the descriptors to compute, including those that `context` implies."""
        if self.context and not self.describe:
            return list(WITH_CONTEXT[self.around])
        return self.describe

    @property
    def n_before(self) -> int:
        """The number of samples from a segment's start to its position, which is the R peak or the start itself."""
        if self.around == "windows":
            return 0
        return self.length // 2 if self.before is None else self.before

    @model_validator(mode="after")
    def _check_cut(self) -> Self:
        if self.before is not None and self.around == "windows":
            raise refuse("before", "applies only with `around: beats`")
        if self.n_before >= self.length:
            raise refuse("before", f"is {self.before}, but must be less than the length, {self.length}")
        if self.pad_short and self.around == "beats":
            raise refuse("pad_short", "applies only with `around: windows`")
        if unknown := [name for name in self.describe if name not in DESCRIPTORS[self.around]]:
            raise refuse("describe", f"{unknown[0]!r} is not one of {', '.join(DESCRIPTORS[self.around])}")
        if len({name.casefold() for name in self.channels}) < len(self.channels):
            raise refuse("channels", "lists a lead twice. Letter case is ignored")
        if self.channels and self.context:
            raise refuse("channels", "cannot be combined with `context`, which reads one lead. Use `leads`")
        return self


class SegmentParams(CutParams):
    """The section `segment.<study>`: which records are read, and how their segments are labelled and sampled."""

    records: Annotated[list[str], Field(min_length=1)]
    exclude: list[str] = []
    leads: list[str] = []
    annotator: Name = "atr"
    classes: Annotated[list[ClassRule], Field(min_length=2)]
    multi_label: bool = False
    keep_unlabelled: bool = False
    per_class: Count | None = None
    spread: bool = True
    per_record: Annotated[int, Field(ge=EXCERPT_SEGMENTS)] | None = None
    other_leads: bool = False
    noisy_copies: Natural = 0
    retimed_copies: Natural = 0

    @model_validator(mode="after")
    def _check_leads(self) -> Self:
        if not self.leads and not self.channels:
            raise refuse("leads", "this key is required, unless `channels` is set")
        if self.leads and self.channels:
            raise refuse("channels", "takes the place of `leads`. Remove one of the two")
        return self

    @model_validator(mode="after")
    def _check_classes(self) -> Self:
        names = [rule.name for rule in self.classes]
        if len(set(names)) < len(names) or NOISE in names:
            raise refuse("classes", f"names must differ from each other and from {NOISE!r}")
        symbols = {symbol for rule in self.classes for symbol in rule.beats}
        if symbols and self.around == "windows":
            raise refuse("classes", "a class can name beats only with `around: beats`")
        if self.describe and (other_symbols := symbols - set(NEIGHBOUR_SYMBOLS)):
            raise refuse("describe", f"works on beats and flutter waves only, but a class names {min(other_symbols)!r}")
        if self.multi_label and any(SEPARATOR in name or name == NO_LABELS for name in names):
            raise refuse("classes", f"with `multi_label`, a name cannot contain {SEPARATOR!r} or be {NO_LABELS!r}")
        if self.keep_unlabelled and not self.multi_label:
            raise refuse("keep_unlabelled", "needs `multi_label`. Without it, add a last class with no conditions")
        return self

    @model_validator(mode="after")
    def _check_context(self) -> Self:
        if self.context and self.multi_label:
            raise refuse("multi_label", "cannot be combined with `context`")
        if self.context and self.per_class:
            raise refuse("per_class", "cannot be set with `context`, which needs every segment of a record")
        if self.per_record and not self.context:
            raise refuse("per_record", "needs `context`. Without it, use `per_class`")
        if not self.context and (self.other_leads or self.noisy_copies or self.retimed_copies):
            raise refuse("context", "must be true for `other_leads`, `noisy_copies` and `retimed_copies`")
        return self

    @property
    def cut(self) -> CutParams:
        """The part of these parameters that a saved model needs."""
        return CutParams(**self.model_dump(include=set(CutParams.model_fields)))

    @property
    def needs_signal(self) -> bool:
        """Whether records need a signal. If not, their beat annotations are enough."""
        return not (self.context and set(self.descriptions) <= WITHOUT_SIGNAL)

    @property
    def targets(self) -> Targets:
        """What a model of these segments learns."""
        return targets_of({"classes": self.learned_classes, "multi_label": self.multi_label})

    @property
    def learned_classes(self) -> list[str]:
        """The classes that a model learns, in the order of its outputs."""
        names = [rule.name for rule in self.classes if rule.learn]
        if self.around == "windows" and (self.noisy_copies or self.retimed_copies):
            names.append(NOISE)
        return names

"""The parameters of the `mix` stage."""

from typing import Annotated

from pydantic import Field

from ecglens.core.params import Count, Natural, ParamsSection
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ
from ecglens.segments.params import SegmentParams
from ecglens.segments.splits.protocols import SplitParams


class MixParams(ParamsSection):
    """The section `mix.<study>`: which training-only rows are added to a Holter study."""

    noise: Annotated[list[str], Field(min_length=1)]
    copies: Natural = 1  # noisy copies per annotated record
    retimed_copies: Natural = 0  # further noisy copies, with the beats rearranged into synthetic rhythms
    timing_copies: Natural = 0  # copies that have beat times but no signal
    impostors: Natural = 0  # simulated non-ECG signals per record
    beat_like_signals: Natural = 0
    paced_excerpts: Natural = 0
    unplugged_excerpts: Natural = 0
    ventricular_excerpts: Natural = 0  # excerpts that end in simulated VT or VF
    artefacts: bool = False  # whether the detector's false peaks are learned as a class
    learn_noise_marked: bool = True  # whether to train on the windows that the annotators marked as noisy
    records: list[str] = []  # further records, which have a diagnosis but no annotations
    labels: dict[str, Natural] = {}  # the number of copies of such a record, by its label
    leads_per_copy: Count | None = None

    def n_copies_of(self, entry: RecordEntry) -> int:
        """Return how often a labelled record is copied: the largest count that `labels` gives any of its labels."""
        return max((self.labels.get(label, 0) for label in entry.labels), default=0)


def study_fault(segment: SegmentParams, split: SplitParams, mix: MixParams) -> str | None:
    """Return why a `mix` section does not fit its study's `segment` and `split` sections, or None if it does."""
    if not segment.context or segment.rate != RATE_HZ or segment.denoise != DENOISE:
        return f"its study must have `context: true`, `rate: {RATE_HZ}` and `denoise: {DENOISE}`"
    if not split.by_name or "random" in split.protocols:
        return "its study's split must have `by_name: true`, and no protocol `random`"
    if segment.around == "beats":
        needed, keys = "windows", ["impostors", "beat_like_signals", "ventricular_excerpts", "learn_noise_marked"]
    else:
        needed, keys = "beats", ["artefacts", "paced_excerpts", "unplugged_excerpts"]
    for key in keys:
        if getattr(mix, key) != MixParams.model_fields[key].default:
            return f"`{key}` applies only to a study with `around: {needed}`"
    if mix.timing_copies and segment.needs_signal:
        return "`timing_copies` applies only to a study whose descriptors need no signal"
    if mix.records and not mix.labels:
        return "`records` needs `labels`, which says how often to copy a record with each label"
    return None

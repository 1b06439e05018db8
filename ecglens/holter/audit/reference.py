"""Score an analysis against a record's annotations, by EC57."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from ecglens.core.params import Name, Natural, ParamsSection
from ecglens.datasets.listing import RecordEntry
from ecglens.evaluation.scores.metrics import bootstrap_counts, interval
from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import UNREADABLE, VTVF, Analysis
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.preprocessing import prepare_lead
from ecglens.holter.analysis.steps import label_lead
from ecglens.holter.audit.counts import tally_af, tally_vtvf
from ecglens.holter.detector.ec57 import LEARNING_S, compare_beats, count_beats, with_scores
from ecglens.io.formats import open_recording
from ecglens.io.leads import Lead, candidates
from ecglens.io.wfdb.annotations import VENTRICULAR, Annotations, read_annotations


class Ec57Params(ParamsSection):
    records: Annotated[list[str], Field(min_length=1)]
    annotator: Name = "atr"
    skip_s: Natural = LEARNING_S


def count_against(
    analysis: Analysis, reference: Annotations, rate_hz: float, skip_s: float = LEARNING_S
) -> dict[str, Any]:
    """EC57's counts of beats, the VT/VF episodes that touch none in the reference, and the time that was not read."""
    beats, episodes = analysis
    pairs = compare_beats(reference, beats["sample"].to_numpy(), rate_hz, beats["label"].to_numpy(str), skip_s)
    alarms = episodes.loc[episodes["label"] == VTVF, ["start_s", "end_s"]].to_numpy() * rate_hz
    touched = np.searchsorted(reference.changes, alarms, side="right") - 1
    unreadable = episodes[episodes["label"] == UNREADABLE]
    return count_beats(pairs) | {
        "false_episodes": sum(
            not np.isin(reference.rhythms[first : last + 1], VENTRICULAR).any() for first, last in touched
        ),
        "unreadable_s": round(float((unreadable["end_s"] - unreadable["start_s"]).sum()), 3),
    }


def score_against(analysis: Analysis, reference: Annotations, rate_hz: float, duration_s: float) -> dict[str, Any]:
    """For `summary.json`. A record too short to spare EC57's first five minutes is scored whole.

    Annotations that hold no beats score the episodes alone, and leave the scores of beats empty.
    """
    skip_s = LEARNING_S if duration_s >= 2 * LEARNING_S else 0
    (row,) = (
        with_scores(pd.DataFrame([count_against(analysis, reference, rate_hz, skip_s)])).round(6).to_dict("records")
    )
    has_beats, n_samples = bool(len(reference.beats()[0])), round(duration_s * rate_hz)
    kept = row if has_beats else ("false_episodes", "unreadable_s")
    scores = {str(key): value if key in kept and not pd.isna(value) else None for key, value in row.items()}
    episodes = tally_vtvf(analysis, reference, rate_hz, n_samples) | tally_af(analysis, reference, rate_hz, n_samples)
    return {"scored_from_s": skip_s, "has_beats": has_beats, **scores, "episodes": episodes}


def _at_annotated_beats(lead: Lead, reference: Annotations, models: Models) -> pd.DataFrame:
    prepared, samples = prepare_lead(lead, models.beats.cut.rate, models.beats.cut.denoise), reference.beats()[0]
    scores = models.beats.scores(prepared.signal, np.round(samples * prepared.ratio).astype(np.int64))
    return pd.DataFrame({"sample": samples, "label": scores.idxmax(axis=1)})


def count_record(entry: RecordEntry, models: Models, params: Ec57Params, n_threads: int) -> list[dict[str, Any]]:
    """The counts of `analyze`, and those of the same model and lead when it is told where the beats are."""
    with open_recording(entry.path) as recording:
        lead = choose_lead(candidates(recording, None, None), models)
        reference = read_annotations(entry.path, params.annotator, lead.rate_hz)
        detected = label_lead(lead, models, n_threads)
        annotated = Analysis(_at_annotated_beats(lead, reference, models), detected.episodes[:0])
    head = {"database": entry.database, "record": entry.name, "patient": entry.patient, "lead": lead.name}
    return [
        {"beats": beats, **head, **count_against(analysis, reference, lead.rate_hz, params.skip_s)}
        for beats, analysis in (("detected", detected), ("annotated", annotated))
    ]


def pooled(records: pd.DataFrame) -> pd.DataFrame:
    """From counts per record: EC57's gross scores, their interval over patients, and the mean of the records."""
    counts = records.groupby("patient").sum(numeric_only=True)
    gross = with_scores(counts.sum().to_frame().T)
    names = gross.columns.difference(counts.columns, sort=False)
    drawn = with_scores(pd.DataFrame(bootstrap_counts(counts.to_numpy(float)), columns=counts.columns))[names]
    ends = pd.DataFrame(
        {
            name: interval(drawn[name].dropna().to_numpy()) if drawn[name].notna().any() else [np.nan] * 2
            for name in names
        }
    )
    table = pd.concat([gross, ends, with_scores(records)[names].mean().to_frame().T], ignore_index=True)
    table.insert(0, "statistic", ["gross", "gross_low", "gross_high", "mean_of_records"])
    return table

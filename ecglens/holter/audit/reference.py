"""Score an analysis against a record's annotations, by ANSI/AAMI EC57."""

from typing import Any

import numpy as np
import pandas as pd

from ecglens.datasets.listing import RecordEntry
from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval
from ecglens.holter.analysis.chain import Models, reports_af
from ecglens.holter.analysis.findings import UNREADABLE, VTVF, Analysis, spans_of
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.steps import label_lead
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.audit.counts import tally_af, tally_vtvf
from ecglens.holter.audit.params import Ec57Params as Ec57Params
from ecglens.holter.detector.ec57 import CLASSES, LEARNING_S, compare_beats, count_beats, with_scores
from ecglens.io.formats import open_recording
from ecglens.io.leads import Lead, candidates
from ecglens.io.wfdb.annotations import VENTRICULAR, Annotations, read_annotations


def count_against(
    analysis: Analysis, reference: Annotations, rate_hz: float, skip_s: float = LEARNING_S
) -> dict[str, Any]:
    """Return EC57's counts of beats, the number of false VT/VF episodes, and the unreadable time."""
    beats, episodes = analysis
    pairs = compare_beats(reference, beats["sample"].to_numpy(), rate_hz, beats["label"].to_numpy(str), skip_s)
    rhythm_ranges = np.searchsorted(reference.changes, spans_of(analysis, VTVF, rate_hz), side="right") - 1
    n_false = sum(not np.isin(reference.rhythms[first : last + 1], VENTRICULAR).any() for first, last in rhythm_ranges)
    unreadable = episodes[episodes["label"] == UNREADABLE]
    unreadable_s = round(float((unreadable["end_s"] - unreadable["start_s"]).sum()), 3)
    return count_beats(pairs) | {"false_episodes": n_false, "unreadable_s": unreadable_s}


def score_against(
    analysis: Analysis, reference: Annotations, lead: Lead, models: Models
) -> tuple[dict[str, Any], list[str]]:
    """Return the `reference` section of `summary.json`, and notes on what could not be scored, which is None there.

    A record that is too short to spare EC57's first five minutes is scored whole.
    """
    skip_s = LEARNING_S if lead.duration_s >= 2 * LEARNING_S else 0
    counts = pd.DataFrame([count_against(analysis, reference, lead.rate_hz, skip_s)])
    row = with_scores(counts).round(6).to_dict("records")[0]
    scores = {str(key): None if pd.isna(value) else value for key, value in row.items()}
    vtvf: dict[str, Any] = tally_vtvf(analysis, reference, lead.rate_hz, lead.n_samples)
    af: dict[str, Any] = tally_af(analysis, reference, lead.rate_hz, lead.n_samples)

    notes, has_beats = [], bool(len(reference.beats()[0]))
    beat_keys = [key for key in scores if key not in ("false_episodes", "unreadable_s")]
    if not has_beats:
        notes.append("The reference holds no beats, so only the episodes are scored.")
        scores |= dict.fromkeys(beat_keys)
    elif not set(CLASSES) <= set(models.beats.labels):
        notes.append(
            f"The beat model's classes are {', '.join(models.beats.labels)}, but EC57 scores N, S and V. "
            "So the detection of beats is scored, and their labels are not."
        )
        scores |= dict.fromkeys(key for key in beat_keys if not key.startswith("qrs_"))
    if VTVF not in models.windows.classes:
        notes.append("The window model has no class VT/VF, so VT/VF is not scored.")
        scores["false_episodes"], vtvf = None, dict.fromkeys(vtvf)
    if models.rhythm is None and not reports_af(models.windows):
        notes.append("No model finds AF, so AF is not scored.")
        af = dict.fromkeys(af)
    return {"scored_from_s": skip_s, "has_beats": has_beats, **scores, "episodes": vtvf | af}, notes


def _labels_at_annotated_beats(outputs: ModelOutputs, reference: Annotations, models: Models) -> pd.DataFrame:
    filtered = outputs.filtered(models.rules, models.beats.cut.rate, models.beats.cut.denoise)
    samples = reference.beats()[0]
    scores = models.beats.scores(filtered.signal, np.round(samples * filtered.ratio).astype(np.int64))
    return pd.DataFrame({"sample": samples, "label": scores.idxmax(axis=1)})


def count_record(entry: RecordEntry, models: Models, params: Ec57Params, n_threads: int) -> list[dict[str, Any]]:
    """Return two rows of counts: those of `analyze`, and those of the beat model alone at the annotated beats."""
    with open_recording(entry.path) as recording:
        lead = choose_lead(candidates(recording, None, None), models)
        reference = read_annotations(entry.path, params.annotator, lead.rate_hz)
        outputs = ModelOutputs(lead, n_threads)
        detected = tabulate(label_lead(outputs, models))
        annotated = Analysis(_labels_at_annotated_beats(outputs, reference, models), detected.episodes[:0])
    names = {"database": entry.database, "record": entry.name, "patient": entry.patient, "lead": lead.name}
    return [
        {"beats": beats, **names, **count_against(analysis, reference, lead.rate_hz, params.skip_s)}
        for beats, analysis in (("detected", detected), ("annotated", annotated))
    ]


def pooled(records: pd.DataFrame) -> pd.DataFrame:
    """Return EC57's gross scores, their bootstrap interval over patients, and the mean of the records' scores."""
    counts = records.groupby("patient").sum(numeric_only=True)
    gross = with_scores(counts.sum().to_frame().T)
    score_names = gross.columns.difference(counts.columns, sort=False)
    resampled = with_scores(pd.DataFrame(bootstrap_counts(counts.to_numpy(float)), columns=counts.columns))
    bounds = {}
    for name in score_names:
        values = resampled[name].dropna().to_numpy()
        bounds[name] = interval(values) if len(values) else (np.nan, np.nan)
    mean_of_records = with_scores(records)[score_names].mean().to_frame().T
    table = pd.concat([gross, pd.DataFrame(bounds), mean_of_records], ignore_index=True)
    table.insert(0, "statistic", ["gross", "gross_low", "gross_high", "mean_of_records"])
    return table

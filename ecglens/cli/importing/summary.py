"""Write the summary that `ecglens import` ends with."""

from collections import Counter
from collections.abc import Iterable

from ecglens.cli.importing.classes import ClassChoice
from ecglens.importing.dataset import ImportedDataset, list_some

# Beyond these numbers, the terminal shows a count and the log file has the rest.
_MAX_LEFT_OUT, _MAX_REMARKS, _MAX_NAMES_PER_REMARK = 50, 20, 10
_MAX_RARE_LABELS = 10


def _with_counts(values: Iterable[str]) -> str:
    """List the distinct values, with the number of records of each if they are mixed."""
    counts = Counter(values)
    if len(counts) == 1:
        return next(iter(counts))
    return "mixed: " + "; ".join(f"{value} in {count:,}" for value, count in counts.most_common())


def _overview(dataset: ImportedDataset) -> list[str]:
    signals = [record.signal for record in dataset.records]
    n_patients = f"{len({record.patient for record in dataset.records}):,}"
    if dataset.kind == "segments":
        n_segments = sum(signal.n_samples for signal in signals) // dataset.segment_length
        facts = {
            "Segments": f"{n_segments:,} of {dataset.segment_length} samples, stored in {len(signals):,} records",
            "Patients": n_patients if dataset.has_patients else "not given",
        }
    else:
        shortest, longest = (f"{pick(signal.duration_s for signal in signals):,.0f}" for pick in (min, max))
        facts = {
            "Records": f"{len(signals):,}",
            "Patients": n_patients,
            "Lengths": f"{shortest} s" if shortest == longest else f"{shortest} to {longest} s",
        }
    facts["Leads"] = _with_counts(", ".join(signal.leads) for signal in signals)
    facts["Rates"] = _with_counts(f"{round(signal.rate_hz, 1):g} Hz" for signal in signals)
    facts["Units"] = _with_counts("mV" if signal.has_known_unit else "not stated" for signal in signals)
    if dataset.scaling:
        facts["Units"] += f". The {dataset.unit}s were {dataset.scaling}, so their amplitudes in mV are unknown"
    if dataset.covariates:
        facts["Covariates"] = ", ".join(f"{name} ({kind})" for name, kind in dataset.covariates.items())
    return [f"  {title:<10} {value}" for title, value in facts.items()]


def _label_table(dataset: ImportedDataset, choice: ClassChoice, *, in_full: bool) -> list[str]:
    rare = choice.unused_labels
    common = [label for label in choice.counts if label not in rare]
    shown = common + (rare if in_full else rare[:_MAX_RARE_LABELS])
    width = max(len(label) for label in ["Label", *shown])
    columns = {
        "Records": [choice.counts[label].n_records for label in shown],
        "Patients": [len(choice.counts[label].patients) for label in shown],
        "Segments": [choice.counts[label].n_segments for label in shown],
    }
    if dataset.kind == "segments":
        del columns["Records"]
        if not dataset.has_patients:
            del columns["Patients"]
    lines = [f"  {'Label':<{width}}" + "".join(f"{title:>10}" for title in columns)]
    for row, label in enumerate(shown):
        numbers = "".join(f"{values[row]:>10,}" for values in columns.values())
        lines.append(f"  {label:<{width}}{numbers}" + ("  not in the study" if label in rare else ""))
    if len(shown) < len(choice.counts):
        lines.append(f"  and {len(choice.counts) - len(shown):,} more labels that are not in the study")
    return lines


def _grouped(items_by_reason: dict[str, dict[str, None]], limit: int | None) -> list[str]:
    return [
        f"  {reason.rstrip('.')} ({len(items):,}): {list_some(items, limit)}"
        for reason, items in items_by_reason.items()
    ]


def _change_lines(changes: dict[str, list[str]], limit: int | None) -> list[str]:
    return [
        f"  {len(names):,} {change}" + (f": {list_some(names, limit)}" if names else "")
        for change, names in changes.items()
    ]


def format_summary(
    name: str, dataset: ImportedDataset, choice: ClassChoice, changes: dict[str, list[str]] | None, *, in_full: bool
) -> str:
    """Describe the import, with the `changes` of an update. Unless `in_full` is set, long lists are cut short."""
    log, limit = dataset.log, None if in_full else _MAX_LEFT_OUT
    names_limit = None if in_full else _MAX_NAMES_PER_REMARK
    sources = log.sources[: None if in_full else _MAX_REMARKS]
    remarks = _grouped(log.remarks, names_limit)
    if not in_full and len(remarks) > _MAX_REMARKS:
        remarks[_MAX_REMARKS:] = [f"  and {len(remarks) - _MAX_REMARKS:,} more"]
    notes = [*(f"  {note}" for note in log.notes), *remarks]
    sections = [
        [f"Imported into data/raw/{name}:", *_overview(dataset)],
        _label_table(dataset, choice, in_full=in_full),
        ["Read from:", *(f"  {source}" for source in sources)],
        [] if changes is None else ["Compared with the last import:", *_change_lines(changes, names_limit)],
        ["Left out:", *_grouped(log.left_out, limit)] if log.left_out else ["Nothing was left out."],
        ["Notes:", *notes] if notes else [],
        [f"Warning: {warning}" for warning in dict.fromkeys(log.warnings)],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)

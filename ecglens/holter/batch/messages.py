"""The text that `ecglens analyze` prints for each recording."""

from typing import Any


def _finding_lines(summary: dict[str, Any]) -> list[str]:
    heading = f"lead {summary['lead']}, {summary['rate_hz']:g} Hz, {summary['duration_s']:,.0f} s"
    if not summary["ecg_found"]:
        return [f"{heading}: no ECG was found in this signal. Check the lead and the rate"]
    beats = ", ".join(f"{count:,} {label}" for label, count in summary["counts"].items())
    episodes = ", ".join(f"{total['count']:,} {label}" for label, total in summary["episodes"].items())
    lines = [heading, f"beats: {beats}", f"episodes: {episodes}"]
    if summary["af_burden"]:
        lines.append(f"AF burden: {summary['af_burden']:.1%} of the readable time")
    return lines


def _score_lines(reference: dict[str, Any]) -> list[str]:
    def percent(key: str) -> str:
        return "-" if reference[key] is None else f"{reference[key]:.1%}"

    if reference["has_beats"]:
        scored = [name for name in ("qrs", "N", "S", "V") if reference[f"{name}_true"] is not None]
        parts = [f"{name} {percent(f'{name}_sensitivity')} / {percent(f'{name}_precision')}" for name in scored]
        return [f"EC57 sensitivity / precision: {', '.join(parts)}"]
    true, missed, false = (reference["episodes"][f"vtvf_{key}_s"] for key in ("true", "missed", "false"))
    if true is None:
        return []
    return [f"VT/VF against the reference: {true:,.0f} s true, {missed:,.0f} s missed, {false:,.0f} s false"]


def describe(summary: dict[str, Any]) -> str:
    """Return a few lines with a recording's findings, notes and scores."""
    lines = _finding_lines(summary) + [f"note: {note}" for note in summary["notes"]]
    if summary["simulated_training"]:
        lines.append("note: a model was trained on SIMULATED data")
    if "reference" in summary:
        lines += _score_lines(summary["reference"])
    return "\n  ".join(lines)

"""What `ecglens analyze` prints of a recording."""

from typing import Any


def _findings(summary: dict[str, Any]) -> str:
    head = f"lead {summary['lead']}, {summary['rate_hz']:g} Hz, {summary['duration_s']:,.0f} s"
    if not summary["ecg_found"]:
        return f"{head}: no ECG was found in this signal. Check the lead and the rate"
    beats = ", ".join(f"{count:,} {label}" for label, count in summary["counts"].items())
    episodes = ", ".join(f"{total['count']:,} {label}" for label, total in summary["episodes"].items())
    burden = f"\n  AF burden: {summary['af_burden']:.1%} of the readable time" if summary["af_burden"] else ""
    return f"{head}\n  beats: {beats}\n  episodes: {episodes}{burden}"


def _scores(reference: dict[str, Any]) -> str:
    def percent(key: str) -> str:
        return "-" if reference[key] is None else f"{reference[key]:.1%}"

    if not reference["has_beats"]:
        true, missed, false = (reference["episodes"][f"vtvf_{key}_s"] for key in ("true", "missed", "false"))
        return f"  VT/VF against the reference: {true:,.0f} s true, {missed:,.0f} s missed, {false:,.0f} s false"
    parts = (
        f"{name} {percent(f'{name}_sensitivity')} / {percent(f'{name}_precision')}" for name in ("qrs", "N", "S", "V")
    )
    return f"  EC57 sensitivity / precision: {', '.join(parts)}"


def describe(summary: dict[str, Any]) -> str:
    lines = [_findings(summary), *(f"  note: {note}" for note in summary["notes"])]
    lines += ["  note: a model was trained on SIMULATED data"] * summary["simulated_training"]
    return "\n".join(lines + ([_scores(summary["reference"])] if "reference" in summary else []))

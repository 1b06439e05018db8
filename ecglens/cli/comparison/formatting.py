"""Format a comparison as plain text or as Markdown."""

import json
import re

from ecglens.cli.comparison.changes import Change
from ecglens.cli.comparison.studies import Comparison, ComparisonSection

_HEADER = ["protocol", "score", "old", "new", "change", "95% interval", "verdict"]
_LOWER_IS_BETTER = ("brier",)
_ALIGNMENT = "<<>>>><"
_METHOD = (
    "Scores are in percent. Intervals are from a paired bootstrap over patients.\n"
    "The protocol `random` is intra-patient, and `patient` is inter-patient."
)
_SIMULATED = "SIMULATED data: these scores say nothing about real ECGs."


def _parameter_value(value: object) -> str:
    return "(none)" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def _verdict(low: float, high: float, may_be_luck: bool) -> str:
    if low <= 0 <= high:
        return "within noise"
    if may_be_luck:
        return "may be luck"
    return "better" if low > 0 else "worse"


def _cells(change: Change, may_be_luck: bool) -> list[str]:
    protocol, measure, old, new, low, high = change
    cells = [protocol, measure, f"{100 * old:.2f}", f"{100 * new:.2f}", f"{100 * (new - old):+.2f}"]
    if low is None or high is None:
        return [*cells, "", "not paired"]
    gain = (-high, -low) if measure in _LOWER_IS_BETTER else (low, high)
    return [*cells, f"{100 * low:+.2f} to {100 * high:+.2f}", _verdict(*gain, may_be_luck)]


def _remarks(section: ComparisonSection, arrow: str) -> list[str]:
    changed = [
        f"{key}: {_parameter_value(old)} {arrow} {_parameter_value(new)}" for key, old, new in section.parameters
    ]
    return changed + section.notes


def as_text(comparison: Comparison) -> str:
    """Format a comparison for a terminal."""
    lines = [f"From {comparison.old} to {comparison.new}"]
    if comparison.simulated:
        lines.append(_SIMULATED)
    for section in comparison.sections:
        lines += ["", section.title, *(f"  {remark}" for remark in _remarks(section, "->"))]
        if section.changes:
            rows = [_HEADER, *(_cells(change, section.may_be_luck) for change in section.changes)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, _ALIGNMENT, widths, strict=True))
                lines.append(f"  {'  '.join(cells)}".rstrip())
    return "\n".join([*lines, "", _METHOD])


def _escape(text: str) -> str:
    """Escape text, such as a branch's name or a parameter's value, so that Markdown shows it literally."""
    return re.sub(r"([\\`*\[\]<>|#&!~@$]|(?<!\w)_|_(?!\w)|:(?=//))", r"\\\1", " ".join(text.split()))


def as_markdown(comparison: Comparison) -> str:
    """Format a comparison for a pull request."""
    blocks = [f"## From {_escape(comparison.old)} to {_escape(comparison.new)}"]
    if comparison.simulated:
        blocks.append(f"**{_SIMULATED}**")
    for section in comparison.sections:
        blocks.append(f"### {_escape(section.title)}")
        if remarks := _remarks(section, "→"):
            blocks.append("\n".join(f"- {_escape(remark)}" for remark in remarks))
        if section.changes:
            rows = [_HEADER, ["--:" if side == ">" else "---" for side in _ALIGNMENT]]
            rows += [[_escape(cell) for cell in _cells(change, section.may_be_luck)] for change in section.changes]
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return "\n\n".join([*blocks, _METHOD])

"""A comparison as text or Markdown."""

import json
import re

from ecglens.cli.comparison.revisions import Change, Comparison

_HEADS = ["protocol", "score", "old", "new", "change", "95% interval", "verdict"]
_METHOD = "Scores are in percent. Intervals are a paired bootstrap over patients."
_SIMULATED = "SIMULATED data: these scores say nothing about real ECGs."


def _value(value: object) -> str:
    return "(none)" if value is None else json.dumps(value, ensure_ascii=False, default=str)


def _cells(change: Change, may_be_luck: bool) -> list[str]:
    protocol, measure, old, new, low, high = change
    cells = [protocol, measure, f"{100 * old:.2f}", f"{100 * new:.2f}", f"{100 * (new - old):+.2f}"]
    if low is None or high is None:
        return [*cells, "", "not paired"]
    return [
        *cells,
        f"{100 * low:+.2f} to {100 * high:+.2f}",
        "within noise" if low <= 0 <= high else "may be luck" if may_be_luck else "better" if low > 0 else "worse",
    ]


def as_text(comparison: Comparison) -> str:
    lines = [f"From {comparison.old} to {comparison.new}", *[_SIMULATED] * comparison.simulated]
    for section in comparison.sections:
        lines += [
            "",
            section.title,
            *(f"  {key}: {_value(old)} -> {_value(new)}" for key, old, new in section.parameters),
        ]
        lines += [f"  {note}" for note in section.notes]
        if section.changes:
            rows = [_HEADS, *(_cells(change, section.may_be_luck) for change in section.changes)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                cells = (f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>><", widths, strict=True))
                lines.append(f"  {'  '.join(cells)}".rstrip())
    return "\n".join([*lines, "", _METHOD])


def _plain(text: str) -> str:
    """Markdown that shows as this very text, though it be a branch's name or a stranger's parameter."""
    return re.sub(r"([\\`*\[\]<>|#&!~@$]|(?<!\w)_|_(?!\w)|:(?=//))", r"\\\1", " ".join(text.split()))


def as_markdown(comparison: Comparison) -> str:
    blocks = [
        f"## From {_plain(comparison.old)} to {_plain(comparison.new)}",
        *[f"**{_SIMULATED}**"] * comparison.simulated,
    ]
    for section in comparison.sections:
        blocks.append(f"### {_plain(section.title)}")
        items = [f"{key}: {_value(old)} → {_value(new)}" for key, old, new in section.parameters] + section.notes
        blocks += ["\n".join(f"- {_plain(item)}" for item in items)] * bool(items)
        if section.changes:
            rows = [
                _HEADS,
                ["---"] * 2 + ["--:"] * 4 + ["---"],
                *([_plain(cell) for cell in _cells(c, section.may_be_luck)] for c in section.changes),
            ]
            blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
    return "\n\n".join([*blocks, _METHOD])

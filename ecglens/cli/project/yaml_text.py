"""Find where each key and value stands in a YAML text, and write values in the style of `params.yaml`."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

LINE_WIDTH = 120
_PLAIN_TEXT = re.compile(r"[^\W\d]([\w./*+ -]*[\w./*+-])?|\d+\.\d+\.\d+")
_RESERVED_WORDS = {"true", "false", "null", "yes", "no", "on", "off"}
_LINE_BREAK = re.compile("\r\n|[\n\r\x85\u2028\u2029]")  # All that the YAML parser counts as the end of a line.


@dataclass
class Node:
    """A value in a YAML text, which occupies the characters from `start` up to `end`."""

    kind: str  # "mapping", "sequence", "scalar" or "alias"
    start: int
    end: int
    is_flow: bool = False  # Whether a collection is written in brackets.
    text: str = ""  # The content of a scalar.
    children: list["Node"] = field(default_factory=list)  # In a mapping, keys and values alternate.

    @property
    def entries(self) -> list[tuple["Node", "Node"]]:
        """Return the keys and values of a mapping, and nothing for any other node."""
        if self.kind != "mapping":
            return []
        return list(zip(self.children[::2], self.children[1::2], strict=True))

    def entry(self, key: object) -> tuple["Node", "Node"] | None:
        """Return the nodes of a key and its value, or None if this node has no such key."""
        return next((pair for pair in self.entries if pair[0].text == str(key)), None)

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all the nodes within it."""
        yield self
        for child in self.children:
            yield from child.walk()


def locate_nodes(text: str) -> Node:
    """Parse a YAML text, and return its top node."""
    line_starts = [0, *(match.end() for match in _LINE_BREAK.finditer(text)), len(text)]
    stack = [Node("sequence", 0, len(text))]
    for event in YAML(typ="safe").parse(text):
        start, end = (line_starts[mark.line] + mark.column for mark in (event.start_mark, event.end_mark))
        if isinstance(event, events.CollectionStartEvent):
            kind = "mapping" if isinstance(event, events.MappingStartEvent) else "sequence"
            stack.append(Node(kind, start, end, is_flow=bool(event.flow_style)))
        elif isinstance(event, events.CollectionEndEvent):
            node = stack.pop()
            # The parser ends a block at the next key, which would include the comments above that key.
            node.end = end if node.is_flow else node.children[-1].end
            stack[-1].children.append(node)
        elif isinstance(event, events.ScalarEvent):
            stack[-1].children.append(Node("scalar", start, start + len(text[start:end].rstrip()), text=event.value))
        elif isinstance(event, events.AliasEvent):
            stack[-1].children.append(Node("alias", start, end))
    return stack[0].children[0]


def _quote(text: str) -> str:
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)


def format_inline(value: Any) -> str:
    """Write a value on one line, with brackets around lists and mappings."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{format_inline(key)}: {format_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(format_inline(item) for item in value) + "]"
    if isinstance(value, str):
        is_plain = _PLAIN_TEXT.fullmatch(value) and value.lower() not in _RESERVED_WORDS and value[0] != "_"
        return value if is_plain else _quote(value)
    if isinstance(value, float):
        return repr(value).replace("inf", ".inf").replace("nan", ".nan")
    return json.dumps(value) if value is None or isinstance(value, int) else str(value)


def format_entry(key: Any, value: Any, indent: int, comment: str = "") -> str:
    """Write `key: value` as whole lines. A value that is too long for one line is written as a block."""
    head = f"{' ' * indent}{format_inline(key)}:"
    remark = f"  # {' '.join(comment.split())}" if comment else ""
    one_line = f"{head} {format_inline(value)}"
    is_section = indent == 0 and isinstance(value, dict) and any(isinstance(item, dict) for item in value.values())
    if not value or not isinstance(value, dict | list) or (len(one_line) <= LINE_WIDTH and not is_section):
        return f"{one_line}{remark}\n"
    if isinstance(value, dict):
        return f"{head}{remark}\n" + "".join(format_entry(name, item, indent + 2) for name, item in value.items())
    if any(isinstance(item, dict) for item in value):
        return f"{head}{remark}\n" + "".join(f"{' ' * indent}  - {format_inline(item)}\n" for item in value)
    return f"{one_line}{remark}\n"

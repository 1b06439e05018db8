"""Change values in a YAML file, and leave every other character as the user wrote it.

Loading and dumping the file would join wrapped lines and respell numbers, so each edit replaces a piece of the text.
The comments within a replaced value move above its key. An edit of an anchored value writes out the file's aliases.
"""

import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError

from ecglens.cli.project.yaml_text import Node, format_entry, format_inline, locate_nodes
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.core.params import parse_yaml

Keys = Sequence[Any]  # The path to a value, such as ("segment", "my_study", "length").
_BYTE_ORDER_MARK = "\ufeff"


def _unshared(value: Any) -> Any:
    """Copy a value so that no two places in it are the same object, as they are after a YAML alias."""
    if isinstance(value, dict):
        return {key: _unshared(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_unshared(item) for item in value]
    return value


def _only_removes(change: Any) -> bool:
    """Return whether a part of a preset holds nothing but nulls."""
    return change is None or (isinstance(change, dict) and bool(change) and all(map(_only_removes, change.values())))


class YamlEditor:
    """A YAML mapping that can be edited without disturbing its comments and layout.

    `data` holds the current values. Read it freely, and change it only through the methods.
    """

    def __init__(self, text: str, name: str = "params.yaml") -> None:
        self.name = name
        self.data: dict[str, Any] = _unshared(parse_yaml(text, name))
        self._prefix = _BYTE_ORDER_MARK if text.startswith(_BYTE_ORDER_MARK) else ""
        self._line_end = next((end for end in ("\r\n", "\r") if end in text), "\n")
        text = text.removeprefix(_BYTE_ORDER_MARK).replace("\r\n", "\n").replace("\r", "\n")
        self._set_text(text if text.endswith("\n") else f"{text}\n")

    @classmethod
    def read(cls, path: Path) -> "YamlEditor":
        """Open a file for editing. Nothing is written until `write` is called."""
        try:
            return cls(path.read_bytes().decode(), str(path))
        except UnicodeDecodeError:
            raise EcglensError(f"{path} is not UTF-8 text. Save it as UTF-8, which DVC needs too") from None

    def text(self) -> str:
        """Return the edited text, after checking that it holds exactly the intended values."""
        if not self._text_matches_data():
            raise self._unsafe_layout()
        return self._prefix + self._text.replace("\n", self._line_end)

    def write(self, path: Path) -> bool:
        """Replace the file atomically, and return whether its content changed."""
        content = self.text().encode()
        if path.is_file() and path.read_bytes() == content:
            return False
        with staged(path.resolve()) as draft:
            draft.write_bytes(content)
            if path.is_file():
                shutil.copymode(path, draft)
        return True

    def get(self, keys: Keys, default: Any = None) -> Any:
        """Return the value at a path, or `default` if the path does not exist."""
        value: Any = self.data
        for key in keys:
            if not isinstance(value, dict) or key not in value:
                return default
            value = value[key]
        return value

    def set(self, keys: Keys, value: Any, comment: str = "") -> None:
        """Set the value at a path, creating the mappings above it. A new entry gets `comment` on its first line."""
        value = _unshared(value)
        if repr(self.get(keys, ...)) != repr(value):  # Comparing the values would take 1, 1.0 and true as equal.
            self._put(keys, value, lambda indent: format_entry(keys[-1], value, indent, comment))

    def copy_from(self, source: "YamlEditor", keys: Keys) -> None:
        """Set the entry at a path to the one that `source` has there, with its comments and layout."""
        value = _unshared(source.get(keys))
        found = source._find(keys)
        if found is None or found[0].is_flow or any(node.kind == "alias" for node in found[2].walk()):
            self.set(keys, value)
            return
        _, key, node = found
        lines = source._text[source._line_start(key.start) : source._line_stop(node.end)]
        own_indent = source._column(key.start)
        self._put(keys, value, lambda indent: re.sub(rf"(?m)^ {{{own_indent}}}(?=.)", " " * indent, lines))

    def remove(self, keys: Keys) -> None:
        """Remove the entry at a path, if it exists. A mapping that loses its last entry is left as `{}`."""
        if self.get(keys, ...) is ...:
            return
        self._write_out_aliases(keys)
        del self.get(keys[:-1])[keys[-1]]
        parent, key, node = self._require(keys)
        if parent.is_flow:
            self._remove_from_brackets(parent, key, node)
            return
        start, stop = self._line_start(key.start), self._line_stop(node.end)
        if self._text[:start].endswith("\n\n") and self._text[stop : stop + 1] in ("\n", ""):
            start -= 1  # Do not leave two blank lines in a row.
        if len(parent.entries) > 1:
            self._splice(start, stop, "")
        elif len(keys) == 1:
            self._splice(start, stop, "{}\n")
        else:
            after_colon = self._after_colon(self._require(keys[:-1])[1])
            self._splice(after_colon, stop, " {}" + self._without_anchor(self._text[after_colon:start]))

    def merge(self, overlay: dict[str, Any], keys: Keys = ()) -> None:
        """Apply a preset's values: mappings are merged, null removes a key, and anything else replaces its value.

        A new mapping is written as it is given, since a null in it can be a value, as in a validation's `labels`.
        """
        for key, value in overlay.items():
            path = (*keys, key)
            if value is None:
                self.remove(path)
            elif isinstance(value, dict) and isinstance(self.get(path), dict):
                self.merge(value, path)
            elif keys or not _only_removes(value):  # There is nothing to remove from a section that does not exist.
                self.set(path, value)

    def _put(self, keys: Keys, value: Any, format_lines: Callable[[int], str]) -> None:
        """Store a value. `format_lines` writes the entry at a given indentation, for use outside brackets."""
        if not isinstance(self.get(keys[:-1]), dict):
            self.set(keys[:-1], {})
        self._write_out_aliases(keys)
        self.get(keys[:-1])[keys[-1]] = value
        if found := self._find(keys):
            self._replace_value(*found, value)
            return
        above = self._require(keys[:-1]) if len(keys) > 1 else None
        parent = above[2] if above else self._root
        if not parent.is_flow:
            stop = self._line_stop(parent.end)
            gap = "" if above else "\n"
            self._splice(stop, stop, gap + format_lines(self._column(parent.children[0].start)))
        elif not parent.entries and above and not above[0].is_flow and (len(keys) == 2 or isinstance(value, dict)):
            # An empty section, `train: {}`, becomes a block with one entry per line.
            stop = self._line_stop(parent.end)
            lines = format_lines(self._column(above[1].start) + 2)
            self._splice(self._after_colon(above[1]), stop, self._text[parent.end : stop] + lines)
        else:
            position = parent.children[-1].end if parent.entries else parent.end - 1
            separator = ", " if parent.entries else ""
            self._splice(position, position, f"{separator}{format_inline(keys[-1])}: {format_inline(value)}")

    def _replace_value(self, parent: Node, key: Node, node: Node, value: Any) -> None:
        is_block = node.kind in ("mapping", "sequence") and not node.is_flow
        if parent.is_flow and node.start == node.end:  # a key without a value
            self._splice(key.end, node.end, f": {format_inline(value)}")
        elif is_block:
            after_colon, stop = self._after_colon(key), self._line_stop(node.end)
            remark = self._without_anchor(self._text[after_colon : self._line_stop(after_colon) - 1])
            first, _, rest = format_entry("k", value, self._column(key.start)).partition("\n")
            comments = self._comments(self._line_stop(after_colon), stop)
            self._splice(after_colon, stop, f"{first.partition(':')[2]}{remark}\n{rest}")
            self._insert_above(key.start, comments)
        elif node.start == node.end:
            self._splice(node.start, node.end, f" {format_inline(value)}")
        else:
            self._splice_keeping_comments(node.start, node.end, format_inline(value), above=key.start)

    def _remove_from_brackets(self, parent: Node, key: Node, node: Node) -> None:
        index = [pair[0] for pair in parent.entries].index(key)
        if len(parent.entries) == 1:
            self._splice(parent.start, parent.end, "{}")
        elif index + 1 < len(parent.entries):
            stop = parent.entries[index + 1][0].start
            # A comment on a line of its own is about the next entry, so the removal ends before that line.
            if comment := re.match(r" *,.*(?=\n\s*#)", self._text[node.end : stop]):
                stop = node.end + comment.end()
            self._splice(key.start, stop, "")
        elif "#" in self._text[parent.entries[index - 1][1].end : key.start]:
            # Keep the previous entry's comment. YAML allows the comma that then ends the mapping.
            self._splice(key.start, parent.end - 1, "")
        else:
            self._splice(parent.entries[index - 1][1].end, node.end, "")

    def _write_out_aliases(self, keys: Keys) -> None:
        """Replace aliases by their values where an edit at `keys` would otherwise also change another place."""
        above, node = [], self._root
        for key in keys:
            above.append(node)
            found = node.entry(key)
            node = found[1] if found else Node("scalar", 0, 0)
        touched = [*above, *node.walk()]
        if any(self._text.startswith(("&", "*"), own.start, own.end) or own.entry("<<") for own in touched):
            while shared := next(self._shared_values(self._root, self.data), None):
                start, stop, replacement = shared
                self._splice_keeping_comments(start, stop, replacement, above=start)

    def _shared_values(self, node: Node, value: Any) -> Iterator[tuple[int, int, str]]:
        """Yield the span of each alias and of each mapping with a merge key, and the text to put in its place."""
        if node.kind == "alias" or node.entry("<<"):
            yield node.start, node.end, format_inline(value)
        elif node.kind == "mapping":
            for (_, child), item in zip(node.entries, value.values(), strict=True):
                yield from self._shared_values(child, item)
        elif node.kind == "sequence":
            for child, item in zip(node.children, value, strict=True):
                yield from self._shared_values(child, item)

    def _find(self, keys: Keys) -> tuple[Node, Node, Node] | None:
        """Return the nodes of an entry's mapping, key and value."""
        found, node = None, self._root
        for key in keys:
            if (entry := node.entry(key)) is None:
                return None
            found, node = (node, *entry), entry[1]
        return found

    def _require(self, keys: Keys) -> tuple[Node, Node, Node]:
        if found := self._find(keys):
            return found
        raise EcglensError(f"{'.'.join(map(str, keys))} in {self.name} cannot be edited safely. Change it by hand")

    def _text_matches_data(self) -> bool:
        try:
            return repr(parse_yaml(self._text, self.name)) == repr(self.data)
        except EcglensError:
            return False

    def _set_text(self, text: str) -> None:
        self._text, self._root = text, locate_nodes(text)

    def _splice(self, start: int, stop: int, replacement: str) -> None:
        try:
            self._set_text(self._text[:start] + replacement + self._text[stop:])
        except YAMLError:
            raise self._unsafe_layout() from None

    def _splice_keeping_comments(self, start: int, stop: int, replacement: str, above: int) -> None:
        """Replace a span, and move its comments above the line of the position `above`."""
        comments = self._comments(start, stop)
        self._splice(start, stop, replacement)
        self._insert_above(above, comments)

    def _unsafe_layout(self) -> EcglensError:
        return EcglensError(f"{self.name} has a layout that cannot be edited safely. Make the change by hand")

    def _comments(self, start: int, stop: int) -> list[str]:
        """Return the comments between two positions. A `#` within a key or a value starts none."""
        scalars = [node for node in self._root.walk() if node.kind == "scalar" and start <= node.start < stop]
        gap_starts, gap_stops = [start, *(node.end for node in scalars)], [*(node.start for node in scalars), stop]
        gaps = (self._text[first:last] for first, last in zip(gap_starts, gap_stops, strict=True))
        return [comment for gap in gaps for comment in re.findall("#.*", gap)]

    def _insert_above(self, position: int, comments: list[str]) -> None:
        """Put comments on lines of their own above the line of `position`, with its indentation."""
        if comments:
            start = self._line_start(position)
            line = self._text[start : self._line_stop(position)]
            indent = line.removesuffix(line.lstrip(" "))
            self._splice(start, start, "".join(f"{indent}{comment}\n" for comment in comments))

    def _line_start(self, position: int) -> int:
        return self._text.rfind("\n", 0, position) + 1

    def _line_stop(self, position: int) -> int:
        return self._text.index("\n", position) + 1

    def _column(self, position: int) -> int:
        return position - self._line_start(position)

    def _after_colon(self, key: Node) -> int:
        return self._text.index(":", key.end) + 1

    @staticmethod
    def _without_anchor(text: str) -> str:
        return re.sub(r"^ +&\S+", "", text)


@contextmanager
def edit_params(project: Path) -> Iterator[YamlEditor]:
    """Edit a project's `params.yaml`. The file is written only if the block ends without an error."""
    path = project / "params.yaml"
    if not path.is_file():
        raise EcglensError(f"there is no params.yaml in {project.absolute()}. Start a project with `ecglens init`")
    editor = YamlEditor.read(path)
    yield editor
    editor.write(path)

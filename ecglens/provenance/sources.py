"""Hash a source file by what it does, and list what it imports."""

import ast
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_HASH_LENGTH = 16  # Short enough to read in a diff, and far too long for two versions of a file to collide.


@dataclass(frozen=True)
class Source:
    """A Python file's hash, and the dotted names that it imports, also within its functions."""

    digest: str
    imports: frozenset[str] = frozenset()
    file_names: frozenset[str] = frozenset()  # The file names in its string literals, such as `rules.json`.


def hash_bytes(content: bytes) -> str:
    """Return a hash that is the same with either line ending."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:_HASH_LENGTH]


def _is_ignored(node: object, parent: ast.AST) -> bool:
    """Tell whether a node is a docstring, or the empty text that some Pythons put into an f-string."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
    return isinstance(parent, ast.JoinedStr) and isinstance(node, ast.Constant) and node.value == ""


def _serialise(node: object, tokens: list[str]) -> None:
    """Append the tokens that describe a syntax tree.

    `ast.dump` would differ between Pythons, because newer ones add fields. Those are empty in code that older ones
    can run, so empty fields are left out.
    """
    if not isinstance(node, ast.AST):
        tokens.append(ascii(node))
        return
    tokens.append(f"{type(node).__name__}(")
    for field in sorted(node._fields):
        value = getattr(node, field, None)
        if isinstance(value, list):
            children = [child for child in value if not _is_ignored(child, node)]
        else:
            children = [] if value is None else [value]
        if children:
            tokens.append(f"{field}=")
        for child in children:
            _serialise(child, tokens)
    tokens.append(")")


def _imports(node: ast.AST, package: list[str]) -> Iterator[str]:
    """Yield the names that a tree imports when it runs. `from a import b` gives `a.b`, which may be no module."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        parents = package[: len(package) - node.level + 1] if node.level else []
        module = ".".join(filter(None, [*parents, node.module]))
        yield from (f"{module}.{alias.name}" for alias in node.names)
    is_for_type_checkers = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    for child in getattr(node, "orelse", []) if is_for_type_checkers else ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):  # An expression holds no statement.
            yield from _imports(child, package)


def read_source(root: Path, name: str) -> Source:
    """Read the Python file at `name` below `root`. Comments, docstrings and layout do not change its hash."""
    content = (root / name).read_bytes()
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # The stage that imports the file will report this, and the others can run.
        return Source(hash_bytes(content))
    tokens: list[str] = []
    _serialise(tree, tokens)
    serialised = " ".join(tokens)
    return Source(
        digest=hash_bytes(serialised.encode()),
        imports=frozenset(_imports(tree, name.split("/")[:-1])),
        file_names=frozenset(re.findall(r"['/](\w+\.\w+)'", serialised)),
    )

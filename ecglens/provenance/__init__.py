"""What made a result: the code that each stage can import, the project's pin, and which scores are out of date.

Nothing here can change a number, so no stage's code file lists this package.
"""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# A wheel carries the files that a project is made from within the package, and a checkout has them beside it.
TEMPLATE = PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent


def has_own_copy(project: Path) -> bool:
    """Tell whether a project holds the package itself. Its stages then import that, and not the installed one."""
    return (project / "ecglens/__init__.py").is_file()

"""Import a team's own code, which `params.yaml` names by its import path, such as `networks.tiny:TinyNet`.

Networks, encodings, backbones and estimators all follow one rule, because importing a module runs it. A project's
stages may import what its `params.yaml` names. What a saved model names is imported only with `allow_code`.
"""

import hashlib
import importlib
import importlib.util
import re
import symtable
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

from ecglens.core.errors import EcglensError
from ecglens.core.params import did_you_mean, dotted_items, refuse

OWN_CODE_FOLDER = "networks"  # in the project. Each stage that can import from it depends on it in dvc.yaml.

_DOTTED_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_PIPELINE_FOLDERS = (OWN_CODE_FOLDER, "ecglens", "stages")
_KEYS_THAT_DVC_IGNORES = {"size", "nfiles"}


def is_import_path(name: str) -> bool:
    """Return whether a name has the form `module:attribute`."""
    return re.fullmatch(f"{_DOTTED_NAME}:{_DOTTED_NAME}", name) is not None


def check_own_options(options: Mapping[str, Any], key: str) -> None:
    """Check, from inside a validator and without importing anything, the options that a team's code will get."""
    for option, _ in dotted_items(dict(options)):
        if _KEYS_THAT_DVC_IGNORES & set(option.split(".")):
            raise refuse(
                f"{key}.{option}",
                "DVC's run cache ignores keys named `size` or `nfiles`, so it would restore an old result after a "
                "change. Rename the option",
            )


def require_permission(import_path: str, allow_code: bool) -> None:
    """Refuse a saved model that names `import_path`, unless the user has allowed code to run."""
    if not allow_code:
        raise EcglensError(
            f"it needs {import_path}, and opening it would run that code. If you trust the model, pass "
            "--allow-code on the command line, or allow_code=True in Python"
        )


@contextmanager
def running_own_code(failure: str) -> Iterator[None]:
    """Run a team's code, and turn its exception into a message that starts with `failure` and names their line.

    Meanwhile the current folder is importable, as it is under `python -m` and is not under the `ecglens` command.
    """
    project = Path.cwd()
    sys.path.insert(0, str(project))
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        own_frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(frame.filename).is_relative_to(project / OWN_CODE_FOLDER)
        ]
        place = ""
        if own_frames:
            place = f" ({Path(own_frames[-1].filename).relative_to(project)}, line {own_frames[-1].lineno})"
        raise EcglensError(f"{failure}: {type(error).__name__}: {error}{place}") from error
    finally:
        sys.path.remove(str(project))


def import_object(import_path: str, *, allow_code: bool) -> Any:
    """Return the object at `module:attribute`. The module is looked for in the current folder, then on Python's path.

    A project's stages pass `allow_code=True`. Code that opens a saved model passes what the user allowed.
    """
    require_permission(import_path, allow_code)
    module, _, attribute = import_path.partition(":")
    with running_own_code(f"{import_path} cannot be imported from {Path.cwd()} or from Python's path"):
        if module not in sys.modules:
            importlib.invalidate_caches()
        return reduce(getattr, attribute.split("."), importlib.import_module(module))


def _is_project_code(path: Path, project: Path) -> bool:
    """Return whether `path` lies in the project, and not in a Python environment that is kept there."""
    path = path.resolve()
    is_installed = bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(
        Path(sys.base_prefix, "lib").resolve()
    )
    return path.is_relative_to(project.resolve()) and not is_installed


def _locations_of(package: str, project: Path) -> list[Path]:
    """Return the file or the folders of a top-level module, without importing it."""
    for path in (project / f"{package}.py", project / package):
        if path.exists():
            return [path]
    spec = importlib.util.find_spec(package)
    if spec is None:
        return []
    return [Path(place) for place in spec.submodule_search_locations or [spec.origin or sys.base_prefix]]


def _attribute_fault(source: Path, attribute: str, project: Path) -> str | None:
    """Return why a module of the project cannot give `attribute`, as far as its text shows."""
    file_name, text = source.relative_to(project).as_posix(), source.read_bytes()
    try:
        names = symtable.symtable(importlib.util.decode_source(text), file_name, "exec").get_identifiers()
    except (SyntaxError, ValueError) as error:
        return f"{file_name} is not valid Python: {error}"
    may_hide_names = re.search(rb"import\s*\*|globals\(\)", text) or "__getattr__" in names
    name = attribute.partition(".")[0]
    return None if name in names or may_hide_names else f"{file_name} defines no {name!r}.{did_you_mean(name, names)}"


def import_path_fault(import_path: str, project: Path) -> str | None:
    """Return why `project` cannot use the code at an import path, or None if it can. Nothing is imported.

    The module must be in the project's `networks` folder, or belong to an installed package.
    """
    module, _, attribute = import_path.partition(":")
    parts = module.split(".")
    if parts[0] == OWN_CODE_FOLDER:
        path = project.joinpath(*parts)
        if path.is_dir():
            return None
        if path.with_suffix(".py").is_file():
            return _attribute_fault(path.with_suffix(".py"), attribute, project)
        return f"the project has no file {'/'.join(parts)}.py"
    locations = _locations_of(parts[0], project)
    if not locations:
        return (
            f"there is no module {parts[0]!r}. Install its package, or put your code in the project's "
            f"{OWN_CODE_FOLDER}/ folder and name it like {OWN_CODE_FOLDER}.{parts[-1]}:{attribute}"
        )
    if any(_is_project_code(location, project) for location in locations):
        return (
            f"{module} is outside the {OWN_CODE_FOLDER}/ folder, so DVC would not retrain when it changes. "
            f"Move it to {OWN_CODE_FOLDER}/{parts[-1]}.py, and name it {OWN_CODE_FOLDER}.{parts[-1]}:{attribute}"
        )
    return None


def untracked_imports(project: Path) -> list[Path]:
    """Return the project's files that have been imported although no stage depends on them."""
    files = set()
    for module in list(sys.modules.values()):
        # Reading `__dict__` avoids waking modules that load their attributes lazily.
        name = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(name, str) and Path(name).is_absolute() and _is_project_code(Path(name), project):
            files.add(Path(name).resolve().relative_to(project.resolve()))
    return sorted(path for path in files if path.parts[0] not in _PIPELINE_FOLDERS)


def warn_of_untracked_imports(project: Path) -> None:
    """Print a warning for each file of the project that a team's code has imported, and that no stage depends on."""
    for path in untracked_imports(project):
        print(
            f"warning: your code imports {path}, which is outside {OWN_CODE_FOLDER}/. "
            "DVC will not retrain when that file changes, unless you move it there",
            file=sys.stderr,
        )


def own_code_digest(project: Path) -> str:
    """Return a hash of the project's `networks` folder, so that a stage never resumes across a change to it."""
    digest = hashlib.sha256()
    for path in sorted((project / OWN_CODE_FOLDER).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.relative_to(project).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()

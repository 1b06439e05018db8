"""Compose `data/code/<stage>.txt`, the one file that stands for all the code and libraries that a stage can import."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from ecglens.provenance import PACKAGE, TEMPLATE, has_own_copy
from ecglens.provenance.libraries import libraries_of, read_requirements
from ecglens.provenance.sources import Source, hash_bytes, read_source

CODE_FOLDER = "data/code"
OWN_CODE = "networks"  # The project's folder for a team's networks, encodings, backbones and estimators.
STAGES_THAT_RUN_OWN_CODE = ("classify", "embed", "encode", "explain", "train", "validate")

_SCRIPTS_WITHOUT_CODE_FILE = ("__init__", "common", "code")
_CANNOT_CHANGE_A_RESULT = ("ecglens/provenance/", "stages/__init__.py")
RESOURCE_SUFFIXES = (".css", ".csv", ".html", ".js", ".json", ".md", ".svg", ".txt", ".yaml")


class CodeFiles:
    """The code files of a project, as the stage `code` would write them now."""

    def __init__(self, project: Path) -> None:
        self._project = project
        self._package_root = project if has_own_copy(project) else PACKAGE.parent
        self._sources: dict[str, Source] = {}
        self._pins = read_requirements(project)
        self._libraries_of_ecglens = {requirement.name for requirement in read_requirements(TEMPLATE)}

    def stages(self) -> list[str]:
        """Return the name of every script in `stages/` that gets a code file, including a team's own."""
        return sorted(
            path.stem for path in self._project.glob("stages/[!.]*.py") if path.stem not in _SCRIPTS_WITHOUT_CODE_FILE
        )

    def text(self, stage: str) -> str:
        """Return a stage's code file: its libraries' pins, and then a hash for each module and resource."""
        script = f"stages/{stage}.py"
        modules = self.modules(stage)
        libraries = libraries_of(name for module in modules for name in self._source(module).imports)
        if stage in STAGES_THAT_RUN_OWN_CODE:  # params.yaml may name any library that the team has added.
            libraries |= libraries_of(pin.name for pin in self._pins if pin.name not in self._libraries_of_ecglens)
        hashes = {module: self._source(module).digest for module in modules - {script}}
        for name in self._resources(modules):
            hashes[name] = hash_bytes((self._package_root / name).read_bytes())
        lines = [f"# What {script} can import. The hashes ignore comments and docstrings."]
        lines += sorted(str(pin) for pin in self._pins if pin.name in libraries)
        lines += [f"{name} {digest}" for name, digest in sorted(hashes.items())]
        return "\n".join(lines) + "\n"

    def modules(self, stage: str) -> set[str]:
        """Return the paths of a stage's script and of every module of ecglens or of the project that it can import."""
        modules = self._reachable([f"stages/{stage}.py"])
        if stage in STAGES_THAT_RUN_OWN_CODE:
            # dvc.yaml lists the team's code itself. What that code imports is added here.
            own = {path.relative_to(self._project).as_posix() for path in self._project.glob(f"{OWN_CODE}/**/*.py")}
            modules |= self._reachable(own) - own
        return modules

    def _root_of(self, name: str) -> Path:
        return self._package_root if name.startswith("ecglens/") else self._project

    def _source(self, name: str) -> Source:
        if name not in self._sources:
            self._sources[name] = read_source(self._root_of(name), name)
        return self._sources[name]

    def _files_of(self, dotted_name: str) -> list[str]:
        """Return the files that importing a name runs: its module, and the `__init__.py` of each package above."""
        parts = dotted_name.split(".")
        if parts[0] not in ("ecglens", "stages", OWN_CODE):
            return []
        stems = ["/".join(parts[:length]) for length in range(1, len(parts) + 1)]
        names = [name for stem in stems for name in (f"{stem}.py", f"{stem}/__init__.py")]
        return [name for name in names if self._is_file(name) and not name.startswith(_CANNOT_CHANGE_A_RESULT)]

    def _is_file(self, name: str) -> bool:
        """Compare the name exactly, since on some disks the class `Evaluation` would pass for `evaluation.py`."""
        path = self._root_of(name) / name
        return path.is_file() and path.name in (sibling.name for sibling in path.parent.iterdir())

    def _reachable(self, starts: Iterable[str]) -> set[str]:
        found: set[str] = set()
        waiting = set(starts)
        while waiting:
            found |= waiting
            imports = {name for module in waiting for name in self._source(module).imports}
            waiting = {file for name in imports for file in self._files_of(name)} - found
        return found

    def _resources(self, modules: set[str]) -> set[str]:
        """Return the templates and tables that lie beside the package's modules, or that those name."""
        root = self._package_root
        folders = {(root / module).parent for module in modules if module.startswith("ecglens/")}
        paths = {path for folder in folders for path in folder.glob("[!.]*") if path.suffix in RESOURCE_SUFFIXES}
        # Files that lie directly in `weights` are fixed inputs. Its folders are left out, since `ship` writes those.
        # The shipped ECG network still counts, because ecg_network.json holds the checksum of its weights.
        paths |= {root / "ecglens/weights" / name for module in modules for name in self._source(module).file_names}
        return {path.relative_to(root).as_posix() for path in paths if path.is_file()}


def write_code_files(project: Path) -> None:
    """Replace `data/code`. DVC records the folder only if this returns, so a failure leaves nothing that it trusts."""
    files = CodeFiles(project)
    texts = {stage: files.text(stage) for stage in files.stages()}
    folder = project / CODE_FOLDER
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for stage, text in texts.items():
        (folder / f"{stage}.txt").write_bytes(text.encode())

"""Train again with further seeds, on the same rows and folds, and record how the scores vary: `ecglens seeds`.

The stages run in a scratch project that links to this one's data, so nothing that DVC tracks is touched.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from ecglens.cli.project.pipeline_file import chain_models
from ecglens.cli.project.studies import DETECTOR_SECTION, entries
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table, staged, write_table
from ecglens.core.params import parse_yaml
from ecglens.evaluation.scores.spread import COLUMNS, DETECTOR, SPREAD, outdated, read_scores

_LINKED_PATHS = (
    "ecglens",
    "stages",
    "networks",
    "requirements.txt",
    *(f"data/{kind}" for kind in ("code", "raw", "lists", "segments", "splits", "images", "features")),
)
Command = tuple[str, ...]  # A stage's name and its arguments.


@dataclass(frozen=True)
class _Target:
    """A study, an audit or the detector, with the stages that produce its scores."""

    name: str
    commands: Sequence[Command]
    is_chained: bool  # Whether it shares weights with other targets, as the models of the Holter tool do.


def _targets(params: dict[str, Any], wanted: Sequence[str]) -> list[_Target]:
    """List what to run. A study with mixtures needs its seed's own detector, and the audits need the whole chain."""
    mixed, chain = entries(params, "mix"), params["chain"]
    targets = []
    if DETECTOR in wanted or set(wanted) & set(mixed):
        targets.append(_Target(DETECTOR, [("detect",), ("evaluate_detector",)], is_chained=True))
    for study in wanted:
        if study == DETECTOR:
            continue
        commands: list[Command] = [("train", study), ("evaluate", study)]
        if study in mixed:
            commands.insert(0, ("mix", study))
        targets.append(_Target(study, commands, is_chained=study in mixed or study in chain.values()))
    if set(chain.values()) <= {DETECTOR, *wanted}:
        links = [("link", job, name) for job, name in chain.items()]
        for audit in entries(params, "audit"):
            targets.append(_Target(f"audit/{audit}", [*links, ("audit", audit)], is_chained=True))
    return targets


def _prepare_scratch(scratch: Path, params: dict[str, Any], seed: int) -> None:
    """Link the code and data into the scratch project, and have it train the headline models alone."""
    (scratch / "data").mkdir(parents=True, exist_ok=True)
    for name in _LINKED_PATHS:
        if Path(name).exists() and not os.path.lexists(scratch / name):
            (scratch / name).symlink_to(Path(name).absolute(), target_is_directory=True)
    train, evaluate = {}, dict(entries(params, "evaluate"))
    for study, settings in entries(params, "train").items():
        headline = params["evaluate"][study]["headline"]
        train[study] = settings | {"models": {headline: settings["models"][headline]}}
        evaluate[study] = evaluate[study] | {"baseline": None}  # It is one of the models that are left out.
    YAML().dump(params | {"seed": seed, "train": train, "evaluate": evaluate}, scratch / "params.yaml")


def _still_valid_rows(path: Path, first_scores: pd.DataFrame) -> pd.DataFrame:
    """Return the recorded scores, starting afresh for each study whose first seed now scores differently."""
    recorded = read_table(path) if path.is_file() else pd.DataFrame(columns=COLUMNS)
    stale = outdated(recorded, first_scores)
    parts = (recorded[~recorded["study"].isin(stale)], first_scores[first_scores["study"].isin(stale)])
    return pd.concat([part for part in parts if len(part)])


def _remaining(targets: Sequence[_Target], done: set[str]) -> list[_Target]:
    """Return the targets still to run. Weights are not kept, so one missing link reruns the whole chain."""
    chain_is_done = all(target.name in done for target in targets if target.is_chained)
    return [target for target in targets if target.name not in done or (target.is_chained and not chain_is_done)]


def _run_stage(scratch: Path, command: Command, seed: int) -> None:
    stage, *names = command
    arguments = [sys.executable, "-m", f"stages.{stage}", *names]
    if subprocess.run(arguments, cwd=scratch, stdout=subprocess.DEVNULL, check=False).returncode:
        raise EcglensError(f"the stage {stage} failed for seed {seed}, for the reason above")


def run_seeds(studies: Sequence[str], n_seeds: int, say: Callable[[str], None]) -> Path:
    """Score the studies with `n_seeds` seeds in all, and return the path of the table of scores.

    A seed that `metrics/spread.csv` already holds is not run again.
    """
    if not Path("params.yaml").is_file() or not Path("data/lists").is_dir():
        raise EcglensError("run `ecglens seeds` in a project's folder, after `dvc repro`")
    params, path = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml"), Path("metrics", SPREAD)
    params["chain"] = chain_models(Path(), params)
    trained = list(entries(params, "train"))
    if DETECTOR_SECTION in params:
        trained.insert(0, DETECTOR)
    if not trained:
        raise EcglensError("no study in this project trains a network, so there is nothing to run with further seeds")
    if unknown := [study for study in studies if study not in trained]:
        raise EcglensError(f"{unknown[0]!r} trains no network. Choose from {', '.join(trained)}")

    targets, first_seed = _targets(params, studies or trained), params["seed"]
    table = _still_valid_rows(path, pd.concat(read_scores(path.parent, target.name, first_seed) for target in targets))
    for seed in range(first_seed + 1, first_seed + n_seeds):
        scratch = Path(".resume", "seeds", str(seed))
        _prepare_scratch(scratch, params, seed)
        finished: set[Command] = set()
        for target in _remaining(targets, set(table["study"][table["seed"] == seed])):
            say(f"seed {seed}: {target.name}")
            for command in target.commands:
                if command not in finished:
                    _run_stage(scratch, command, seed)
                    finished.add(command)
            scores = read_scores(scratch / "metrics", target.name, seed)
            table = pd.concat([table, scores]).drop_duplicates(COLUMNS[:4], keep="last")
            with staged(path) as draft:
                write_table(draft, table.sort_values(["study", "seed"], kind="stable"))
        shutil.rmtree(scratch)
    return path

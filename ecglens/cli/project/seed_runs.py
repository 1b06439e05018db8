"""`ecglens seeds`: train again with further seeds, on the same rows and folds, and keep the spread of the scores.

The stages run in a scratch project that links to this one's data, so nothing that DVC tracks is touched.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table, staged, write_table
from ecglens.core.params import parse_yaml
from ecglens.evaluation.scores.spread import COLUMNS, DETECTOR, SPREAD, outdated, read_scores

_SHARED = (
    "ecglens",
    "stages",
    *(f"data/{kind}" for kind in ("raw", "lists", "segments", "splits", "images", "features")),
)
_CHAIN = {"detector": DETECTOR, "beats": "holter_beats", "windows": "holter_vtvf"}  # as in dvc.yaml
Step = tuple[str, Sequence[tuple[str, ...]]]  # what is scored, and the stages that come before that


def _steps(params: dict[str, Any], wanted: Sequence[str]) -> Iterator[Step]:
    """A study that reads mixtures needs its seed's own detector, and the audits need the whole chain."""
    mixed, chain = params.get("mix") or {}, _CHAIN | (params.get("chain") or {})
    if DETECTOR in wanted or set(wanted) & set(mixed):
        yield DETECTOR, [("detect",), ("evaluate_detector",)]
    for study in (study for study in wanted if study != DETECTOR):
        yield study, [("mix", study)] * (study in mixed) + [("train", study), ("evaluate", study)]
    if set(chain.values()) <= {DETECTOR, *wanted}:
        links = [("link", job, name) for job, name in chain.items()]
        yield from ((f"audit/{key}", [*links, ("audit", key)]) for key in params.get("audit") or ())


def _lay_out(scratch: Path, params: dict[str, Any], seed: int) -> None:
    (scratch / "data").mkdir(parents=True, exist_ok=True)
    for name in _SHARED:
        if Path(name).exists() and not os.path.lexists(scratch / name):
            (scratch / name).symlink_to(Path(name).absolute(), target_is_directory=True)
    train = {}
    for study, own in (params.get("train") or {}).items():
        headline = params["evaluate"][study]["headline"]
        train[study] = own | {"models": {headline: own["models"][headline]}}
    YAML().dump(params | {"seed": seed, "train": train}, scratch / "params.yaml")


def _kept(path: Path, firsts: list[pd.DataFrame]) -> pd.DataFrame:
    """Earlier rows stay, but for those of a study whose first seed now scores otherwise."""
    table, first = read_table(path) if path.is_file() else pd.DataFrame(columns=COLUMNS), pd.concat(firsts)
    stale = outdated(table, first)
    return pd.concat(
        [part for part in (table[~table["study"].isin(stale)], first[first["study"].isin(stale)]) if len(part)]
    )


def run_seeds(studies: Sequence[str], n_seeds: int, say: Callable[[str], None]) -> Path:
    """A seed that `metrics/spread.csv` has already is not run again."""
    if not Path("params.yaml").is_file() or not Path("data/lists").is_dir():
        raise EcglensError("run `ecglens seeds` in a project's folder, after `dvc repro`")
    params, path = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml"), Path("metrics", SPREAD)
    known = [DETECTOR, *params.get("train", ())]
    if unknown := [study for study in studies if study not in known]:
        raise EcglensError(f"{unknown[0]!r} trains no network. Choose from {', '.join(known)}")
    steps, first = list(_steps(params, studies or known)), params["seed"]
    table = _kept(path, [read_scores(path.parent, study, first) for study, _ in steps])
    for seed in range(first + 1, first + n_seeds):
        scratch, done = Path(".resume", "seeds", str(seed)), set(table["study"][table["seed"] == seed])
        chained = {study for study, stages in steps if study == DETECTOR or stages[0][0] in ("mix", "link")}
        again = set() if chained <= done else chained  # Its links need each other's weights, which are not kept.
        _lay_out(scratch, params, seed)
        ran = set[tuple[str, ...]]()
        for study, stages in (step for step in steps if step[0] not in done - again):
            say(f"seed {seed}: {study}")
            for stage, *names in (own for own in stages if own not in ran):
                command = [sys.executable, "-m", f"stages.{stage}", *names]
                if subprocess.run(command, cwd=scratch, stdout=subprocess.DEVNULL, check=False).returncode:
                    raise EcglensError(f"the stage {stage} failed for seed {seed}, for the reason above")
            ran |= set(stages)
            rows = read_scores(scratch / "metrics", study, seed)
            table = pd.concat([table, rows]).drop_duplicates(COLUMNS[:4], keep="last")
            with staged(path) as draft:
                write_table(draft, table.sort_values(["study", "seed"], kind="stable"))
        shutil.rmtree(scratch)
    return path

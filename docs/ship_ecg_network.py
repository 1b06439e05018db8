"""Replace the shipped ECG network with the model of the study `ptbxl_full`, and update the tables of its model card.

Run it as `python -m docs.ship_ecg_network [PROJECT]...`, after `dvc repro evaluate@ptbxl_full`. The model of the first
project is shipped, and the default is this one. The others hold runs with other seeds, which the card only lists.
It is no DVC stage, because other studies read the shipped weights as a fixed input, as they read ImageNet's.
"""

import sys
from pathlib import Path

import pandas as pd

from docs.tables import DOCS, with_table
from ecglens.core.errors import EcglensError, clear_exit
from ecglens.core.files import read_table, staged, write_json
from ecglens.core.params import look_up
from ecglens.core.saved import SavedModel, read_saved_model, save_model
from ecglens.features.ecg_network import CROP_SAMPLES, DENOISE, RATE_HZ
from ecglens.features.shipped import SHIPPED_PIN
from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.models.networks.seen_records import ecg_id

STUDY = "ptbxl_full"
_CARD = DOCS / "models" / f"{STUDY}.md"
_VALIDATION_FOLD, _TEST_FOLD = 9, 10
_LEADS_OF_MODEL = {"ecg_network": "all 12", "ecg_network_lead_I": "I alone", "ecg_network_lead_II": "II alone"}


def _require_expected_recipe(saved: SavedModel, project: Path) -> None:
    """Refuse a model that the backbone would feed wrongly, or whose training records the leak check would not know."""
    segment, params = saved.card["segment"], project / "params.yaml"
    found_and_expected = {
        "segment": ([segment[key] for key in ("rate", "denoise", "scale")], [RATE_HZ, DENOISE, "none"]),
        "channels": (segment["channels"], list(STANDARD_LEADS)),
        "crop": (saved.card["network"]["options"].get("crop"), CROP_SAMPLES),
        "augment.drop_leads": (saved.card.get("optional_leads"), True),
        "validation_folds": (look_up(f"train.{STUDY}.fit.validation_folds", params), [_VALIDATION_FOLD]),
        "test_folds": (look_up(f"split.{STUDY}.test_folds", params), [_TEST_FOLD]),
    }
    for key, (found, expected) in found_and_expected.items():
        if found != expected:
            raise EcglensError(f"{saved.folder} cannot be shipped: its `{key}` gives {found}, and not {expected}")


def _ship(project: Path) -> None:
    saved = read_saved_model(project / "models" / STUDY)
    _require_expected_recipe(saved, project)
    segments = read_table(project / "data" / "segments" / STUDY / "segments.csv")
    unseen = segments.loc[segments["given_fold"].isin([_VALIDATION_FOLD, _TEST_FOLD]), "record"]
    with staged(SHIPPED_PIN.parent / STUDY, folder=True) as out:
        save_model(out, saved.card, saved.weights)
    unseen_ids = " ".join(map(str, sorted(unseen.map(ecg_id))))
    write_json(
        SHIPPED_PIN, {"model": STUDY, "weights_sha256": saved.card["weights_sha256"], "unseen_ecg_ids": unseen_ids}
    )


def _markdown(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] + ["--:"] * (len(rows[0]) - 1), *(list(row.values()) for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _with_interval(row: pd.Series, score: str) -> str:
    low, high = row.get(f"{score}_low"), row.get(f"{score}_high")
    return f"{row[score]:.3f}" + ("" if pd.isna(low) else f" ({low:.3f}–{high:.3f})")


def _seed_rows(projects: list[Path]) -> list[dict[str, str]]:
    rows = []
    for model, leads in _LEADS_OF_MODEL.items():
        for project in projects:
            groups = read_table(project / "metrics" / STUDY / "class_groups.csv")
            scores = {
                row["group"]: _with_interval(row, "auroc") for _, row in groups[groups["model"] == model].iterrows()
            }
            rows.append({"leads": leads, "seed": str(look_up("seed", project / "params.yaml")), **scores})
    return rows


def _class_rows(project: Path) -> list[dict[str, str]]:
    table = read_table(project / "metrics" / STUDY / "classes.csv").set_index(["model", "label"])
    all_leads, lead_i, lead_ii = (table.loc[model] for model in _LEADS_OF_MODEL)
    return [
        {
            "class": str(label),
            "records": f"{row['segments']:,.0f}",
            "AUROC": _with_interval(row, "auroc"),
            "average precision": f"{row['average_precision']:.2f}",
            "sensitivity": f"{row['sensitivity']:.2f}",
            "specificity": f"{row['specificity']:.3f}",
            "AUROC, lead I": f"{lead_i['auroc'][label]:.3f}",
            "AUROC, lead II": f"{lead_ii['auroc'][label]:.3f}",
        }
        for label, row in all_leads.iterrows()
    ]


def main(projects: list[Path]) -> None:
    """Ship the first project's model. The tables are made first, so that a missing file leaves everything as it was."""
    page = with_table(_CARD.read_text("utf-8"), "seeds", _markdown(_seed_rows(projects)))
    page = with_table(page, "classes", _markdown(_class_rows(projects[0])))
    _ship(projects[0])
    _CARD.write_text(page, "utf-8", newline="\n")
    print(f"Shipped. Check the text of {_CARD}, and run `dvc repro` for the studies that use the network.")


if __name__ == "__main__":
    with clear_exit():
        main([Path(name) for name in sys.argv[1:]] or [Path()])

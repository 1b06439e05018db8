"""Find a saved model by its folder, or by the name of one that ships with ecglens."""

from os import PathLike
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.params import did_you_mean

SHIPPED = Path(__file__).parents[2] / "weights"


def find_model(given: str | PathLike[str]) -> Path:
    """Return a model's folder. A folder that holds a model comes before a shipped model of the same name."""
    folder = Path(given)
    if (folder / "model.json").is_file():
        return folder
    shipped = sorted(card.parent.name for card in SHIPPED.glob("[!.]*/model.json"))
    if str(given) in shipped:
        return SHIPPED / folder
    if folder.exists() or len(folder.parts) != 1:
        raise EcglensError(f"{folder} is no saved model: it has no model.json")
    raise EcglensError(
        f"{folder} is no saved model: there is no such folder, and ecglens ships only {', '.join(shipped)}."
        f"{did_you_mean(str(given), shipped)}"
    )

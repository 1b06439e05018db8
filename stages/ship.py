"""Copy a model into the package, where `ecglens analyze` finds it."""

from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.core.saved import read_saved_model, save_model
from stages import common


def main(name: str) -> None:
    """Copy `models/<name>` to `ecglens/weights/<name>`, unless it was trained on simulated data."""
    model = read_saved_model(Path("models", name))
    if model.card["simulated"]:
        raise EcglensError(
            f"models/{name} was trained on simulated data, and is not for real recordings. "
            "Set `ship: []` in params.yaml"
        )
    with staged(Path("ecglens/weights", name), folder=True) as out:
        save_model(out, model.card, model.weights)


if __name__ == "__main__":
    common.run(main)

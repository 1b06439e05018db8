"""Copy a model into `data/chain`, where the stages `audit` and `ec57` read it.

Which models they use is a parameter, but their DVC dependencies are fixed paths. So they depend on this one folder.
"""

from pathlib import Path

from ecglens.core.files import staged
from ecglens.core.saved import read_saved_model, save_model
from stages import common


def main(job: str, name: str) -> None:
    """Copy `models/<name>` to `data/chain/<job>`."""
    model = read_saved_model(Path("models", name))
    with staged(common.data("chain", job), folder=True) as out:
        save_model(out, model.card, model.weights)


if __name__ == "__main__":
    common.run(main)

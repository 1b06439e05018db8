"""Apply a saved model to a prepared signal, by the recipe in its `model.json`."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pandas as pd
import torch

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import validate
from ecglens.core.saved import SavedModel
from ecglens.images.encode import EncodeParams, encode
from ecglens.models.networks.layers import Ensemble
from ecglens.models.networks.loop import set_weights
from ecglens.models.networks.params import NetworkParams
from ecglens.models.networks.predict import predict, reach_of
from ecglens.segments.cutting import cut_segments
from ecglens.segments.descriptors.neighbourhood import BLOCK, REACH
from ecglens.segments.params import ARTEFACT, CutParams

# Rows at a time. A window takes far more memory than a beat.
CONTEXT_ROWS, _PLAIN_ROWS = {"beats": 48 * BLOCK, "windows": 12 * BLOCK}, 256


@contextmanager
def naming_faults(saved: SavedModel) -> Iterator[None]:
    try:
        yield
    except (EcglensError, KeyError, TypeError, ValueError, AttributeError, IndexError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:300]
        raise EcglensError(f"the model in {saved.folder} cannot be used: {cause}") from None


class Model:
    """What every kind of saved model has."""

    def __init__(self, saved: SavedModel) -> None:
        self.saved = saved
        self.version = f"{saved.card['study']} {saved.card['weights_sha256'][:12]}"
        self.simulated = bool(saved.card["simulated"])


class StudyModel(Model):
    """A study's model, which labels beats or windows. Of an ensemble, one `member` may be taken alone."""

    def __init__(self, saved: SavedModel, member: int | None = None) -> None:
        super().__init__(saved)
        card, self.member = saved.card, member
        self.classes, self.leads = [str(name) for name in card["classes"]], [str(name) for name in card["leads"]]
        self.cut = validate(CutParams, card["segment"], "segment")
        self.encoding = validate(EncodeParams, card["encode"], "encode") if "encode" in card else None
        self.margin = REACH if self.cut.descriptions else 0
        self.inputs: list[str] = []
        self.score = self._classifier() if card["kind"] == "classifier" else self._network()

    @property
    def labels(self) -> list[str]:
        """The classes that a beat can get."""
        return [name for name in self.classes if name != ARTEFACT]

    def _classifier(self) -> Callable[[Arrays], np.ndarray]:
        from ecglens.features.entropy import fuse
        from ecglens.models.classifiers.presets import CLASSIFIERS, apply_classifiers

        name, fitted = self.saved.card["classifier"], self.saved.weights
        if name not in CLASSIFIERS:
            raise EcglensError(f"this ecglens has no classifier {name!r}")
        self.inputs = list(self.saved.card["embed"]["backbones"])
        return lambda arrays: apply_classifiers(fitted, fuse(arrays)[:, fitted["columns"]], [name], len(self.classes))[
            name
        ]

    def _network(self) -> Callable[[Arrays], np.ndarray]:
        params = validate(NetworkParams, self.saved.card["network"], "network")
        shapes = {kind: tuple(shape) for kind, shape in self.saved.card["shapes"].items()}
        n_members = self.saved.card.get("members", 0)
        blanks = [params.build(shapes, len(self.classes), blank=True) for _ in range(n_members or 1)]
        network = set_weights(Ensemble(blanks) if n_members else blanks[0], self.saved.weights).to(pick_device())
        network = network if self.member is None else blanks[self.member]
        self.inputs = params.inputs
        self.margin += -(-(reach_of(network) or 0) // BLOCK) * BLOCK

        def score(arrays: Arrays) -> np.ndarray:
            rows = np.arange(len(next(iter(arrays.values()))))
            return predict(network, arrays, rows, np.zeros_like(rows))

        return score

    def features_of(self, images: Arrays) -> Arrays:
        """Those that the model reads, of a backbone."""
        if "embed" not in self.saved.card:
            return {}
        from ecglens.features.embed import EmbedParams, embed

        params, channels = (
            validate(EmbedParams, self.saved.card["embed"], "embed"),
            [images[key] for key in sorted(images)],
        )
        as_trained = "feature_maps" not in self.saved.card
        return {
            key: embed(channels, backbone, params, as_trained)["features"]
            for key, backbone in params.backbones.items()
            if key in self.inputs
        }

    def _arrays(self, signal: np.ndarray, positions: np.ndarray, breaks: np.ndarray) -> Arrays:
        arrays = cut_segments(signal, positions, self.cut, breaks)
        if self.encoding and not set(self.inputs) <= set(arrays):
            images = encode(arrays["signals"], self.encoding)
            arrays |= images | self.features_of(images)
        return {key: arrays[key] for key in self.inputs}

    def scores(
        self, signal: np.ndarray, positions: np.ndarray, n_threads: int = 1, breaks: np.ndarray | None = None
    ) -> pd.DataFrame:
        """A row per position and a column per class. Chunks overlap by all that a row can depend on."""
        step = CONTEXT_ROWS[self.cut.around] if self.cut.context else _PLAIN_ROWS + 2 * self.margin
        broken = np.zeros(len(positions), bool) if breaks is None else breaks

        def chunk(start: int) -> np.ndarray:
            rows = slice(max(0, start - self.margin), start + step + self.margin)
            return self.score(self._arrays(signal, positions[rows], broken[rows]))[start - rows.start :][:step]

        n_threads = 1 if "embed" in self.saved.card else n_threads  # A backbone is prepared once, by one thread.
        with (
            naming_faults(self.saved),
            repeatable(),
            ThreadPoolExecutor(n_threads, initializer=torch.set_num_threads, initargs=(1,)) as pool,
        ):
            parts = [np.empty((0, len(self.classes))), *pool.map(chunk, range(0, len(positions), step))]
        return pd.DataFrame(np.concatenate(parts), columns=self.classes)

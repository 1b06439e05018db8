"""Apply a saved model to a prepared signal, by the recipe in its `model.json`."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from ecglens.context.nearby import BLOCK, REACH
from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import validate
from ecglens.core.saved import SavedModel, load_model
from ecglens.images.encode import EncodeParams, encode
from ecglens.networks.holter import Detector
from ecglens.networks.loop import set_weights
from ecglens.networks.params import NetworkParams
from ecglens.networks.predict import predict, reach_of
from ecglens.segments.cutting import cut_segments
from ecglens.segments.params import Cut

SHIPPED = Path(__file__).parents[1] / "weights"
CONTEXT_ROWS, _PLAIN_ROWS = 48 * BLOCK, 256  # at a time


@contextmanager
def _naming(saved: SavedModel) -> Iterator[None]:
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


class BeatFinder(Model):
    def __init__(self, saved: SavedModel) -> None:
        super().__init__(saved)
        self.threshold = float(saved.card["threshold"])
        self.network = set_weights(Detector(saved.card["width"], saved.card["depth"]), saved.weights).to(pick_device())


class Labeller(Model):
    """A study's model, which labels beats or windows."""

    def __init__(self, saved: SavedModel) -> None:
        super().__init__(saved)
        card = saved.card
        self.classes, self.leads = [str(name) for name in card["classes"]], [str(name) for name in card["leads"]]
        self.cut = validate(Cut, card["segment"], "segment")
        self.encoding = validate(EncodeParams, card["encode"], "encode") if "encode" in card else None
        self.margin = REACH if self.cut.context else 0
        self.inputs: list[str] | None = None
        self.score = self._classifier() if card["kind"] == "classifier" else self._network()

    def _classifier(self) -> Callable[[Arrays], np.ndarray]:
        from ecglens.classifiers.presets import CLASSIFIERS, apply_classifiers
        from ecglens.features.entropy import fuse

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
        network = set_weights(params.build(shapes, len(self.classes), blank=True), self.saved.weights).to(pick_device())
        self.inputs = params.inputs
        self.margin += -(-(reach_of(network) or 0) // BLOCK) * BLOCK

        def score(arrays: Arrays) -> np.ndarray:
            rows = np.arange(len(next(iter(arrays.values()))))
            return predict(network, arrays, rows, np.zeros_like(rows))

        return score

    def _arrays(self, signal: np.ndarray, positions: np.ndarray) -> Arrays:
        arrays, wanted = cut_segments(signal, positions, self.cut), self.inputs or []
        if self.encoding and not set(wanted) <= set(arrays):
            images = encode(arrays["signals"], self.encoding)
            arrays |= images
            if "embed" in self.saved.card:
                from ecglens.features.embed import EmbedParams, embed

                params = validate(EmbedParams, self.saved.card["embed"], "embed")
                channels = [images[key] for key in sorted(images)]
                arrays |= {
                    key: embed(channels, params.backbones[key], params)["features"]
                    for key in wanted
                    if key in params.backbones
                }
        return {key: arrays[key] for key in wanted}

    def scores(self, signal: np.ndarray, positions: np.ndarray, n_threads: int = 1) -> pd.DataFrame:
        """A row per position and a column per class. Chunks overlap by all that a row can depend on."""
        step = CONTEXT_ROWS if self.cut.context else _PLAIN_ROWS

        def chunk(start: int) -> np.ndarray:
            low = max(0, start - self.margin)
            return self.score(self._arrays(signal, positions[low : start + step + self.margin]))[start - low :][:step]

        n_threads = 1 if "embed" in self.saved.card else n_threads  # A backbone is prepared once, by one thread.
        with (
            _naming(self.saved),
            repeatable(),
            ThreadPoolExecutor(n_threads, initializer=torch.set_num_threads, initargs=(1,)) as pool,
        ):
            parts = [np.empty((0, len(self.classes))), *pool.map(chunk, range(0, len(positions), step))]
        return pd.DataFrame(np.concatenate(parts), columns=self.classes)


def _open(folder: Path) -> BeatFinder | Labeller:
    saved = load_model(folder)
    with _naming(saved), repeatable():
        if saved.card["kind"] not in ("detector", "classifier", "network"):
            raise EcglensError(f"its kind is {saved.card['kind']!r}")
        return BeatFinder(saved) if saved.card["kind"] == "detector" else Labeller(saved)


_open_shipped = cache(_open)


@dataclass(frozen=True)
class Models:
    """`quality` tells noise from ECG. It is the `windows` model too, unless the user's has no class for noise."""

    detector: BeatFinder
    beats: Labeller
    windows: Labeller
    quality: Labeller
    leads: Sequence[str] = ()  # that a user's model was trained on

    @property
    def parts(self) -> dict[str, Model]:
        return {"detector": self.detector, "beats": self.beats, "windows": self.windows}


def load_models(folders: Sequence[Path] = ()) -> Models:
    """The shipped models, with each of `folders` in place of the one that does its job."""
    own: dict[str, BeatFinder | Labeller] = {}
    for model in map(_open, folders):
        job = model.cut.around if isinstance(model, Labeller) else "detector"
        if own.setdefault(job, model) is not model:
            raise EcglensError(f"{own[job].saved.folder} and {model.saved.folder} are both models of {job}. Give one")

    def pick(job: str, shipped: str) -> BeatFinder | Labeller:
        return own.get(job) or _open_shipped(SHIPPED / shipped)

    detector, beats, windows = (
        pick("detector", "detector"),
        pick("beats", "holter_beats"),
        pick("windows", "holter_vtvf"),
    )
    assert isinstance(detector, BeatFinder) and isinstance(beats, Labeller) and isinstance(windows, Labeller)
    quality = windows if "noise" in windows.classes else _open_shipped(SHIPPED / "holter_vtvf")
    assert isinstance(quality, Labeller)
    leads = [
        lead for model in own.values() if isinstance(model, Labeller) and not model.cut.context for lead in model.leads
    ]
    return Models(detector, beats, windows, quality, leads)

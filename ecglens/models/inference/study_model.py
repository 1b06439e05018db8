"""Apply a saved model to a resampled and denoised signal, by replaying the recipe in its `model.json`."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import torch

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.import_paths import require_permission
from ecglens.core.params import validate
from ecglens.core.saved import SavedModel
from ecglens.core.targets import targets_of
from ecglens.features.ecg_backbone import embed_signals
from ecglens.features.ecg_network import network_from_weights
from ecglens.features.embed import FeatureBlock, checked_backbone, embed, feature_blocks
from ecglens.features.entropy import split_blocks
from ecglens.features.params import EcgBackboneParams, EmbedParams
from ecglens.features.stored import split_weights
from ecglens.images.encode import SignalFormat, arrays_to_encode, encode
from ecglens.images.params import EncodeParams
from ecglens.models.classifiers.covariates import Categories, covariate_matrix
from ecglens.models.classifiers.feature_sets import COVARIATES, Blocks
from ecglens.models.classifiers.saved import SavedClassifier
from ecglens.models.networks.layers import Ensemble
from ecglens.models.networks.loop import set_weights
from ecglens.models.networks.params import NetworkParams
from ecglens.models.networks.predict import predict, reach_of
from ecglens.models.predictions.decision import Decision
from ecglens.models.predictions.held_out import Outputs
from ecglens.segments.cutting import cut_segments
from ecglens.segments.descriptors.neighbourhood import BLOCK, REACH
from ecglens.segments.params import ARTEFACT, CutParams

# The number of segments that are scored at a time. A window takes far more memory than a beat.
CONTEXT_ROWS = {"beats": 48 * BLOCK, "windows": 12 * BLOCK}
_PLAIN_ROWS = 256


@contextmanager
def name_model_in_errors(saved: SavedModel) -> Iterator[None]:
    """Turn any error that a damaged or unsuitable model causes into one that names the model's folder."""
    try:
        yield
    except (EcglensError, KeyError, TypeError, ValueError, AttributeError, IndexError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else " ".join(str(error).split())[:300]
        raise EcglensError(f"the model in {saved.folder} cannot be used: {cause}") from None


class Model:
    """The attributes that every kind of saved model has."""

    def __init__(self, saved: SavedModel) -> None:
        self.saved = saved
        self.version = f"{saved.card['study']} {saved.card['weights_sha256'][:12]}"
        self.simulated = bool(saved.card["simulated"])


class StudyModel(Model):
    """A study's saved classifier or network, which scores beats or windows.

    `member` selects a single network of an ensemble by its number. `allow_code` permits the import of a team's
    own network, encoding, backbone or estimator, which runs that code.
    """

    def __init__(self, saved: SavedModel, member: int | None = None, *, allow_code: bool = False) -> None:
        super().__init__(saved)
        card = saved.card
        self.member = member
        self.classes = [str(name) for name in card["classes"]]
        self.leads = [str(name) for name in card["leads"]]
        self.targets = targets_of(card)
        self.multi_label = bool(card.get("multi_label"))
        self.decision = Decision.from_card(self.targets, card)
        self.covariates: Categories = card.get("covariates", {})
        self.cut = validate(CutParams, card["segment"], "segment")
        self.encoding = validate(EncodeParams, card["encode"], "encode") if "encode" in card else None
        self.embedding = validate(EmbedParams, card["embed"], "embed") if "embed" in card else None
        for section in (self.encoding, self.embedding):
            for import_path in section.import_paths.values() if section else ():
                require_permission(import_path, allow_code)
        self.weights, ecg_weights = split_weights(saved.weights)
        self._ecg_network = network_from_weights(ecg_weights) if ecg_weights else None
        self.margin = REACH if self.cut.descriptions else 0  # the neighbours on each side that a score depends on
        self.inputs: list[str] = []  # the names of the arrays that `score` reads
        self.score = (self._load_classifier if card["kind"] == "classifier" else self._load_network)(allow_code)
        self._check_backbones()

    @property
    def labels(self) -> list[str]:
        """The classes that a beat can be given."""
        return [name for name in self.classes if name != ARTEFACT]

    @property
    def _feature_blocks(self) -> dict[str, FeatureBlock]:
        if self.embedding is None or self.encoding is None:
            return {}
        return feature_blocks(self.embedding, list(self.encoding.encodings), self.encoding.view_colours)

    @property
    def feature_names(self) -> list[str]:
        """The names of the arrays that the study's `embed` stage wrote."""
        return [*self._feature_blocks, *(self.embedding.ecg_backbones if self.embedding else ())]

    @property
    def ecg_inputs(self) -> dict[str, EcgBackboneParams]:
        """The inputs that are features of the ECG network, each with its parameters."""
        backbones = self.embedding.ecg_backbones if self.embedding else {}
        return {name: backbone for name, backbone in backbones.items() if name in self.inputs}

    @property
    def image_inputs(self) -> set[str]:
        """The inputs that are images, or the features of images."""
        if self.encoding is None:
            return set()
        images = {*self.encoding.encodings, *self.encoding.views} - set(self._descriptors)
        return set(self.inputs) & {*images, *self._feature_blocks}

    @property
    def segment_arrays(self) -> set[str]:
        """The names of the arrays from `cut_segments` that the model needs, directly or through its features."""
        names = set(self.inputs) - self.image_inputs - set(self.ecg_inputs)
        names |= {str(backbone.source) for backbone in self.ecg_inputs.values()}
        if self.encoding is not None and self.image_inputs:
            names |= set(arrays_to_encode(self.encoding))
        return names

    @property
    def _descriptors(self) -> list[str]:
        return list(self.saved.card.get("descriptors", ()))

    def _check_backbones(self) -> None:
        """Refuse an image backbone whose weights here are not those that the model was trained with."""
        if self.embedding is None:
            return
        for name in {block.backbone for key, block in self._feature_blocks.items() if key in self.inputs}:
            backbone = self.embedding.image_backbones[name]
            if backbone.weights_sha256:
                checked_backbone(backbone, self.embedding)

    def _load_classifier(self, allow_code: bool) -> Callable[[Arrays], np.ndarray]:
        classifier = SavedClassifier(self.saved.card, self.weights, allow_code)
        self.inputs = [*self.feature_names, *self._descriptors]

        def score(arrays: Arrays) -> np.ndarray:
            images, network = split_blocks({key: arrays[key] for key in self.feature_names}, self.saved.card)
            descriptors = {key: arrays[key] for key in self._descriptors}
            if self.covariates:
                n_rows = len(arrays[self.inputs[0]])
                descriptors |= (
                    {COVARIATES: arrays[COVARIATES]} if COVARIATES in arrays else self.covariate_input({}, n_rows)
                )
            return self.decision.scores(classifier.outputs(Blocks(images, network, descriptors).matrix()))

        return score

    def covariate_input(self, values: Mapping[str, Any], n_rows: int) -> Arrays:
        """Return one record's covariates as an input for `n_rows` of its segments. A missing one counts as average."""
        if not self.covariates:
            return {}
        row = covariate_matrix(pd.DataFrame(dict(values), index=[0]), self.covariates)
        return {COVARIATES: row.repeat(n_rows, axis=0)}

    def _load_network(self, allow_code: bool) -> Callable[[Arrays], np.ndarray]:
        params = validate(NetworkParams, self.saved.card["network"], "network")
        shapes = {kind: tuple(shape) for kind, shape in self.saved.card["shapes"].items()}
        n_members = self.saved.card.get("members", 0)
        members = [
            params.build(shapes, len(self.classes), blank=True, allow_code=allow_code) for _ in range(n_members or 1)
        ]
        network = set_weights(Ensemble(members) if n_members else members[0], self.weights).to(pick_device())
        if self.member is not None:
            network = members[self.member]
        self.inputs = params.inputs
        self.margin += math.ceil((reach_of(network) or 0) / BLOCK) * BLOCK

        def score(arrays: Arrays) -> np.ndarray:
            inputs = {key: arrays[key] for key in self.inputs}
            rows = np.arange(len(inputs[self.inputs[0]]))
            scores = predict(network, inputs, rows, np.zeros_like(rows), self.targets)
            return self.decision.scores(Outputs(scores, self.targets.logits(scores)))

        return score

    def images_of(self, arrays: Arrays) -> Arrays:
        """Draw the study's images from the arrays of some segments."""
        return encode(arrays, self.encoding, SignalFormat(self.cut.rate, self.cut.channels)) if self.encoding else {}

    def features_of(self, images: Arrays) -> Arrays:
        """Compute those backbone features that the model reads and that can be made from `images`."""
        if self.embedding is None:
            return {}
        channels_first = "feature_maps" not in self.saved.card
        features = {}
        for key, block in self._feature_blocks.items():
            if key in self.inputs and set(block.images) <= set(images):
                backbone = self.embedding.image_backbones[block.backbone]
                channels = [images[name] for name in block.images]
                features[key] = embed(channels, backbone, self.embedding, channels_first, block.n_colours)["features"]
        return features

    def ecg_features_of(self, arrays: Arrays) -> Arrays:
        """Compute those features of the ECG network that the model reads and that can be made from `arrays`."""
        features = {}
        for name, backbone in self.ecg_inputs.items():
            if self._ecg_network is None:
                raise EcglensError("it lacks the weights of the ECG network")
            if backbone.source in arrays:
                features[name] = embed_signals(arrays[backbone.source], self._ecg_network, backbone, self.cut)
        return features

    def inputs_of(self, arrays: Arrays) -> Arrays:
        """Return the model's inputs, given the arrays from `cut_segments`. Images are drawn and embedded as needed."""
        images = self.images_of(arrays) if self.image_inputs else {}
        derived = {key: array for key, array in (images | self.features_of(images)).items() if key in self.image_inputs}
        available = arrays | derived | self.ecg_features_of(arrays)
        covariates = {COVARIATES: arrays[COVARIATES]} if COVARIATES in arrays else {}
        return {key: available[key] for key in self.inputs} | covariates

    def score_segments(self, arrays: Arrays) -> np.ndarray:
        """Return segments × classes, given the arrays from `cut_segments`."""
        return self.score(self.inputs_of(arrays))

    def scores(
        self,
        signal: np.ndarray,
        positions: np.ndarray,
        n_threads: int = 1,
        breaks: np.ndarray | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Return one row per position and one column per class.

        `positions` are the R peaks or window starts, in samples at the study's rate. `breaks` marks the positions that
        follow a gap. A long signal is scored in chunks, which overlap by every neighbour that a row can depend on.
        """
        step = CONTEXT_ROWS[self.cut.around] if self.cut.context else _PLAIN_ROWS + 2 * self.margin
        follows_gap = np.zeros(len(positions), bool) if breaks is None else breaks

        def score_chunk(start: int) -> np.ndarray:
            with_margin = slice(max(0, start - self.margin), start + step + self.margin)
            own_rows = slice(start - with_margin.start, start - with_margin.start + step)
            arrays = cut_segments(signal, positions[with_margin], self.cut, follows_gap[with_margin])
            arrays |= self.covariate_input(covariates or {}, len(positions[with_margin]))
            if self.saved.card["kind"] == "classifier":  # It scores each row alone, so the margin needs no images.
                return self.score_segments({key: array[own_rows] for key, array in arrays.items()})
            return self.score_segments(arrays)[own_rows]

        if self.embedding is not None:
            n_threads = 1  # A cached backbone must be prepared once, by one thread.
        with (
            name_model_in_errors(self.saved),
            repeatable(),
            ThreadPoolExecutor(n_threads, initializer=torch.set_num_threads, initargs=(1,)) as pool,
        ):
            chunks = list(pool.map(score_chunk, range(0, len(positions), step)))
        return pd.DataFrame(np.concatenate([np.empty((0, len(self.classes))), *chunks]), columns=self.classes)

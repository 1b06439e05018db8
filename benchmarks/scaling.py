"""Measure how encoding, embedding and training scale with the number of segments."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import Row, Timing, real_segments
from ecglens.core.files import read_arrays, write_arrays
from ecglens.core.targets import SingleLabel
from ecglens.features.embed import embed_study
from ecglens.features.params import EmbedParams
from ecglens.images.encode import SignalFormat, encode_study
from ecglens.images.params import EncodeParams
from ecglens.models.networks.loop import FitParams
from ecglens.models.networks.params import NetworkParams
from ecglens.models.networks.study_rows import Rows
from ecglens.models.networks.training import train_fold
from ecglens.segments.splits.fits import Fit

_SIZES = (500, 1000, 10_000)  # The first only warms up.


def _encode(folder: Path, n: int) -> None:
    params = EncodeParams(size=64, encodings={"gasf": {}, "gadf": {}, "mtf": {}})
    write_arrays(folder / "images", encode_study(read_arrays(folder), params, SignalFormat(250), "encode"))


def _embed(folder: Path, n: int) -> None:
    params = EmbedParams.model_validate(
        {"backbones": {"x": {"model": "timm/resnet18", "input_size": 64, "pretrained": False}}}
    )
    write_arrays(folder, embed_study(read_arrays(folder / "images"), params, "embed", folder / "resume"))


def _train(folder: Path, n: int) -> None:
    model = NetworkParams(network="deep_cnn", inputs=["gasf"], options={"filters": 4, "dense": 64})
    numbers, images = np.arange(n), {"gasf": read_arrays(folder / "images")["gasf"]}
    fold = Fit("random", 0, numbers, numbers[:0])
    train_fold(
        images,
        Rows(SingleLabel(("a", "b")), numbers % 2, numbers, numbers, (1.0, 1.0)),
        fold,
        model,
        FitParams(epochs=1),
        0,
        "train",
        False,
    )


def run() -> list[Row]:
    """Time each stage on 1,000 and on 10,000 segments."""
    timings: dict[str, list[Timing]] = {}
    for n in _SIZES:
        with tempfile.TemporaryDirectory() as name:
            (Path(name) / "images").mkdir()
            np.save(Path(name) / "signals.npy", real_segments(n, 256)[:, None].astype(np.float32))
            for stage, work in (("encode", _encode), ("embed", _embed), ("train", _train)):
                timings.setdefault(stage, []).append(Timing().take(partial(work, Path(name), n)))
    return [
        {
            "stage": stage,
            f"{_SIZES[1]:,} segments, s": str(few),
            f"{_SIZES[2]:,} segments, s": str(many),
            "ratio": f"{many.median / few.median:.1f}×",
            "peak MB": f"{few.peak / 1e6:,.0f}, then {many.peak / 1e6:,.0f}",
        }
        for stage, (_, few, many) in timings.items()
    ]

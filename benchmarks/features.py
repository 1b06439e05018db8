"""Benchmark the extraction of CNN features against the same backbone in plain float32 torch."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch.utils.flop_counter import FlopCounterMode

from benchmarks.measure import Row, compared, in_turns, real_segments
from benchmarks.peak import peak_flops
from ecglens.core.device import Precision, resolve
from ecglens.core.workers import job_count, run_tasks
from ecglens.features.backbones import ImageInput, load_backbone
from ecglens.features.embed import embed
from ecglens.features.params import BackboneParams, EmbedParams
from ecglens.images import raster

_N, _SIZE = 128, 224


def _ours(pixels: np.ndarray, model: str, precision: Precision) -> np.ndarray:
    backbone = BackboneParams(model=model, input_size=_SIZE)
    params = EmbedParams(backbones={"x": backbone}, precision=precision)
    tasks = [([part], backbone, params) for part in np.array_split(pixels, 2 * job_count())]
    return np.concatenate([result["features"][:, 0] for result in run_tasks(embed, tasks, "embed")])


def _rows(pixels: np.ndarray, model: str, precisions: list[Precision]) -> Iterator[Row]:
    body = load_backbone(model, pretrained=True)
    prepare, network = ImageInput(1, _SIZE, "grey", body.mean, body.std), body.network.eval()

    @torch.inference_mode()
    def eager(rows: np.ndarray = pixels) -> np.ndarray:
        return torch.cat([network(prepare(batch).contiguous()) for batch in torch.from_numpy(rows).split(32)]).numpy()

    with FlopCounterMode(display=False) as counter:
        eager(pixels[:1])
    works = [partial(_ours, pixels, model, precision) for precision in precisions]
    for work in works:  # starts the workers, and loads their networks
        work()
    peer, *timings = in_turns(3, eager, *works)
    for precision, ours in zip(precisions, timings, strict=True):
        cosine = torch.cosine_similarity(torch.from_numpy(ours.result), torch.from_numpy(peer.result)).min()
        peak = peak_flops(precision)
        row = compared(
            f"{model.partition('/')[2]}, {precision}", ours, peer, f"cosine ≥ {cosine:.4f}", bool(cosine > 0.98)
        )
        yield row | {
            "share of peak": f"{_N * counter.get_total_flops() / ours.median / peak:.0%} of {peak / 1e9:.0f} GFLOPS"
        }


def run() -> list[Row]:
    """Time two backbones in each precision that this machine supports."""
    pixels = raster(real_segments(_N, 1024), 32)[:, None]
    precisions: list[Precision] = ["bfloat16", "float32"] if resolve("auto") == "bfloat16" else ["float32"]
    return [
        row for model in ("timm/resnet18.a1_in1k", "timm/resnet50.a1_in1k") for row in _rows(pixels, model, precisions)
    ]

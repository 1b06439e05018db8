"""Speed up a frozen backbone by merging its batch norms into its convolutions."""

from typing import Any

from torch import Tensor, nn
from torch.nn.utils.fusion import fuse_conv_bn_eval


def fold_batch_norm(network: nn.Module, probe: Tensor) -> None:
    """Merge each batch norm into the convolution that feeds it. The pairs are found by running the image `probe`."""
    conv_by_output_id: dict[int, tuple[str, Tensor]] = {}
    pairs = []

    def watch(path: str, layer: nn.Module) -> Any:
        def note(_: nn.Module, inputs: tuple[Tensor, ...], output: Tensor) -> None:
            if type(layer) is nn.Conv2d:
                conv_by_output_id[id(output)] = path, output
            elif id(inputs[0]) in conv_by_output_id:
                pairs.append((conv_by_output_id[id(inputs[0])][0], path))

        return layer.register_forward_hook(note)

    hooks = [
        watch(path, layer) for path, layer in network.named_modules() if type(layer) in (nn.Conv2d, nn.BatchNorm2d)
    ]
    expected = network(probe)
    for hook in hooks:
        hook.remove()
    originals = {path: network.get_submodule(path) for pair in pairs for path in pair}
    for conv, norm in pairs:
        network.set_submodule(conv, fuse_conv_bn_eval(originals[conv], originals[norm]))  # type: ignore[type-var,arg-type]
        network.set_submodule(norm, nn.Identity())
    # A convolution that also feeds something else cannot be folded. Such a network stays as it was.
    if (network(probe) - expected).norm() > 1e-3 * expected.norm():
        for path, layer in originals.items():
            network.set_submodule(path, layer)

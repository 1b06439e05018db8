import pytest
import torch
from torch import nn
from torch.optim.lr_scheduler import ConstantLR

from ecglens.models.networks.muon import Muon, orthogonalise


@pytest.mark.parametrize("shape", [(8, 30), (30, 8)])
def test_orthogonalising_keeps_the_singular_vectors_and_evens_out_the_values(shape):
    matrix = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    in_own_basis = left.T @ orthogonalise(matrix) @ right.T
    torch.testing.assert_close(in_own_basis, in_own_basis.diag().diag(), atol=1e-4, rtol=0)
    assert 0.65 < in_own_basis.diag().min() <= in_own_basis.diag().max() < 1.25


def test_the_steps_are_those_of_torchs_muon_and_adamw():
    torch.manual_seed(0)
    first, kernel = (nn.Parameter(torch.randn(6, 4, 5)) for _ in range(2))
    peer_first, peer_kernel = nn.Parameter(first.detach().clone()), nn.Parameter(kernel.detach().flatten(1).clone())
    ours = Muon([first, kernel], lr=0.2, weight_decay=0.1)
    ConstantLR(ours, factor=0.5)
    peers = [
        torch.optim.AdamW([peer_first], 0.1, weight_decay=0.1),
        torch.optim.Muon([peer_kernel], 0.1, weight_decay=0.1, adjust_lr_fn="match_rms_adamw"),
    ]
    for _ in range(3):
        first.grad, kernel.grad = torch.randn(2, 6, 4, 5)
        peer_first.grad, peer_kernel.grad = first.grad.clone(), kernel.grad.flatten(1).clone()
        for optimiser in (ours, *peers):
            optimiser.step()
    torch.testing.assert_close(first, peer_first)
    torch.testing.assert_close(kernel.flatten(1), peer_kernel, atol=5e-3, rtol=0)  # torch's computes in bfloat16.

"""The losses of single-label and multi-label studies.

Both multiply the loss of each class by its `class_weights`, and both subtract `log_odds` from the logits. The network
therefore learns to add those, and the study's `odds` end up in the saved weights.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits


class SingleLabelLoss:
    """Weighted cross-entropy, for rows that each belong to one class."""

    def __init__(self, targets: np.ndarray, log_odds: Tensor, class_weights: Tensor | float = 1) -> None:
        self.targets = targets
        self.log_odds = log_odds
        self.class_weights = class_weights

    def encode_targets(self, rows: np.ndarray, weights: np.ndarray, smoothing: float) -> Tensor:
        """Return the smoothed one-hot targets of `rows`, each multiplied by its row's weight."""
        n_classes = len(self.log_odds)
        smoothed = np.eye(n_classes) * (1 - smoothing) + smoothing / n_classes
        return torch.from_numpy(smoothed[self.targets[rows]] * weights[..., None]).float().to(self.log_odds.device)

    def __call__(self, logits: Tensor, encoded: Tensor) -> Tensor:
        weighted = encoded * self.class_weights
        return -(weighted * (logits - self.log_odds).log_softmax(-1)).sum() / weighted.sum()


class MultiLabelLoss:
    """Weighted binary cross-entropy of each class against the rest, averaged over the classes."""

    def __init__(self, membership: np.ndarray, log_odds: Tensor, class_weights: Tensor | float = 1) -> None:
        self.membership = membership
        self.log_odds = log_odds
        self.class_weights = class_weights

    def encode_targets(self, rows: np.ndarray, weights: np.ndarray, smoothing: float) -> Tensor:
        """Return the smoothed targets of `rows`, with each row's weight as one more, last column."""
        smoothed = self.membership[rows] * (1 - smoothing) + smoothing / 2
        encoded = np.concatenate([smoothed, weights[..., None]], axis=-1)
        return torch.from_numpy(encoded).float().to(self.log_odds.device)

    def __call__(self, logits: Tensor, encoded: Tensor) -> Tensor:
        targets, weights = encoded[..., :-1], encoded[..., -1]
        losses = binary_cross_entropy_with_logits(logits - self.log_odds, targets, reduction="none")
        row_losses = (losses * self.class_weights).mean(-1)
        return (weights * row_losses).sum() / weights.sum()

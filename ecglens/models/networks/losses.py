"""The losses of single-label and multi-label studies, each with the activation that it trains a network for.

Both multiply the loss of each class by its `class_weights`, and both subtract `log_odds` from the logits. The network
therefore learns to add those, and the study's `odds` end up in the saved weights.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from ecglens.core.targets import MultiLabel, SingleLabel, Targets


@dataclass(frozen=True)
class _Loss:
    labels: np.ndarray  # of all rows of the study, from `Targets.encode`
    log_odds: Tensor
    class_weights: Tensor | float = 1


class SingleLabelLoss(_Loss):
    """Weighted cross-entropy, for rows that each belong to one class."""

    @staticmethod
    def probabilities(logits: Tensor) -> Tensor:
        """Return the softmax of each row."""
        return logits.softmax(1)

    def encode_targets(self, rows: np.ndarray, weights: np.ndarray, smoothing: float) -> Tensor:
        """Return the smoothed one-hot targets of `rows`, each multiplied by its row's weight."""
        n_classes = len(self.log_odds)
        smoothed = np.eye(n_classes) * (1 - smoothing) + smoothing / n_classes
        return torch.from_numpy(smoothed[self.labels[rows]] * weights[..., None]).float().to(self.log_odds.device)

    def __call__(self, logits: Tensor, encoded: Tensor) -> Tensor:
        weighted = encoded * self.class_weights
        return -(weighted * (logits - self.log_odds).log_softmax(-1)).sum() / weighted.sum()


class MultiLabelLoss(_Loss):
    """Weighted binary cross-entropy of each class against the rest, averaged over the classes."""

    @staticmethod
    def probabilities(logits: Tensor) -> Tensor:
        """Return the sigmoid of each logit."""
        return logits.sigmoid()

    def encode_targets(self, rows: np.ndarray, weights: np.ndarray, smoothing: float) -> Tensor:
        """Return the smoothed targets of `rows`, with each row's weight as one more, last column."""
        smoothed = self.labels[rows] * (1 - smoothing) + smoothing / 2
        encoded = np.concatenate([smoothed, weights[..., None]], axis=-1)
        return torch.from_numpy(encoded).float().to(self.log_odds.device)

    def __call__(self, logits: Tensor, encoded: Tensor) -> Tensor:
        targets, weights = encoded[..., :-1], encoded[..., -1]
        losses = binary_cross_entropy_with_logits(logits - self.log_odds, targets, reduction="none")
        row_losses = (losses * self.class_weights).mean(-1)
        return (weights * row_losses).sum() / weights.sum()


LOSSES: dict[type[Targets], type[SingleLabelLoss | MultiLabelLoss]] = {
    SingleLabel: SingleLabelLoss,
    MultiLabel: MultiLabelLoss,
}

"""Choose a model's errors and successes, and compute their saliency."""

"""Where the shipped ECG network lies. Nothing here imports PyTorch, so that the checks can start quickly."""

from pathlib import Path

# It names the model's folder, which lies beside it, and pins the checksum of the weights. `unseen_ecg_ids` lists the
# records of PTB-XL that they were not trained on. `python -m docs.ship_ecg_network` writes it.
SHIPPED_PIN = Path(__file__).parents[1] / "weights" / "ecg_network.json"

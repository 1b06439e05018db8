import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, run, set_params

pytestmark = [pytest.mark.xdist_group("small")]

PREDICT = """
import sys
import numpy as np
import ecglens

try:
    ecglens.load_model("models/beats17")
except ecglens.EcglensError as error:
    print(error)
assert "networks.tiny" not in sys.modules
model = ecglens.load_model("models/beats17", allow_code=True)
np.save("probabilities.npy", model.predict_proba(np.load("data/segments/beats17/arrays/signals.npy"), 360))
"""


def example(language):
    section = (ROOT / "docs/extending.md").read_text().partition("## Your own network")[2]
    return re.search(rf"```{language}\n(.*?)```", section, re.S)[1]


def test_the_documented_network_trains_and_predicts_only_with_permission(project):
    (project / "networks/tiny.py").write_text(example("python"))
    (project / "tiny.yaml").write_text(example("yaml"))
    set_params(project, {"train.beats17.models": {}, "train.beats17.fit.epochs": 30})
    assert "warning: your" not in run("bash", "-ec", example("sh"), cwd=project).stdout
    card = json.loads((project / "models/beats17/model.json").read_text())
    assert (card["format_version"], card["network"]["network"]) == (3, "networks.tiny:TinyNet")

    assert "allow_code=True" in run(sys.executable, "-c", PREDICT, cwd=project).stdout
    predicted = np.array(card["classes"])[np.load(project / "probabilities.npy").argmax(axis=1)]
    labels = pd.read_csv(project / "data/segments/beats17/segments.csv")["label"]
    assert (predicted == labels).mean() > 3 / len(card["classes"])

    (project / "networks/tiny.py").write_text(example("python").replace("stride=4", "stride=2"))
    assert "networks" in run("dvc", "status", "train@beats17", cwd=project).stdout

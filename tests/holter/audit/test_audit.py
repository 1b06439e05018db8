"""The audits' table of what each rule adds, and their counts for resting ECGs."""

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.analysis.chain import SHIPPED
from ecglens.holter.analysis.findings import Analysis
from ecglens.holter.audit.ablation import ablation_table
from ecglens.holter.audit.counts import tally_resting
from ecglens.holter.audit.params import AuditParams
from ecglens.holter.audit.runner import audit_records


@pytest.fixture
def audit(tmp_path, sinus):
    """Audit a simulated record with a gap of 10 s, under the name of a real record."""
    signal = np.where(np.arange(len(sinus[0])) // 2500 == 4, np.nan, sinus[0])
    wfdb.wrsamp("a", 250, ["mV"], ["II"], signal[:, None], fmt=["16"], write_dir=str(tmp_path))
    wfdb.wrann("a", "atr", np.array(sinus[1]), ["N"] * len(sinus[1]), write_dir=str(tmp_path))

    def run(name, **settings):
        params = validate(AuditParams, {"records": ["mitdb"], "count": ["beats"], **settings}, "audit")
        entry = RecordEntry("mitdb", name, f"mitdb/{name}", tmp_path / "a")
        return audit_records([entry], [SHIPPED / "detector", *sorted(SHIPPED.glob("holter_*"))], params, [])[0]

    return run


def test_the_ablation_equals_an_audit_with_the_rule_switched_off(audit):
    ablated = audit("101", ablate=True)
    assert ablated.row == audit("101").row
    for rule in ("missing_signal", "clipped_signal", "rhythm_vote"):
        assert ablated.rows_without[rule] == audit("101", rules={rule: {"enabled": False}}).row
    assert ablated.rows_without["missing_signal"]["unreadable_s"] != ablated.row["unreadable_s"]


def test_test_records_are_never_ablated(audit):
    with pytest.raises(EcglensError, match=r"mitdb/100\. It is test data"):
        audit("100", ablate=True)


def test_the_table_of_rules_by_hand():
    records = pd.DataFrame({"patient": ["a", "b"], "V_true": [6, 2], "V_false": [0, 2]})
    table = ablation_table(records, {"useful": records.assign(V_false=[6, 2]), "idle": records})
    assert table.to_numpy().tolist() == [["useful", "V_precision", 0.8, 0.5, 1], ["idle", "V_precision", 0.8, 0.8, 0]]


@pytest.mark.parametrize(
    ("statements", "beats", "episodes", "counted"),
    [
        (["NORM", "SR"], "NNN", ["unreadable"], {"other", "sinus"}),
        (["NORM", "SR"], "NSN", [], {"other", "sinus", "sinus_with_finding"}),
        (["NORM", "SR", "PAC"], "NSN", ["AF"], {"other", "other_with_af"}),
        (["STTC", "AFIB"], "NNN", ["AF"], {"fibrillation", "fibrillation_found"}),
        (["AFLT"], "NNN", [], {"flutter"}),
    ],
)
def test_resting_counts_by_hand(statements, beats, episodes, counted):
    analysis = Analysis(
        pd.DataFrame({"time_s": [1.0, 2.0, 3.0], "label": list(beats)}),
        pd.DataFrame({"label": episodes, "start_s": 5.0, "end_s": 9.0}),
    )
    assert {key for key, count in tally_resting(analysis, statements).items() if count} == counted

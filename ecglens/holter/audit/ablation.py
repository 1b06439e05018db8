"""Show what each rule adds, by comparing an audit's scores with those that it gets without the rule."""

import pandas as pd

from ecglens.evaluation.scores.audit import score_audit


def _pooled_scores(records: pd.DataFrame) -> pd.Series:
    """Return the scores of all records together. Pooling them first saves the bootstrap over patients."""
    total = records.sum(numeric_only=True).to_frame().T.assign(patient="all")
    return score_audit(total).set_index("score")["value"]


def ablation_table(records: pd.DataFrame, records_without: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row per rule and score, from the counts per record with all rules and without each one."""
    with_rule = _pooled_scores(records)
    tables = []
    for rule, ablated in records_without.items():
        table = pd.DataFrame({"with_rule": with_rule, "without_rule": _pooled_scores(ablated).reindex(with_rule.index)})
        is_changed = (ablated.fillna(0) != records.fillna(0)).any(axis=1)
        tables.append(table.reset_index().assign(rule=rule, records_changed=int(is_changed.sum())))
    columns = ["rule", "score", "with_rule", "without_rule", "records_changed"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)

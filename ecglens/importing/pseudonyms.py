"""Replace the patients' ids by pseudonyms, under which copies of one signal count as one patient."""

from collections import defaultdict
from collections.abc import Sequence

from ecglens.importing.dataset import CohortPlan, ImportLog, Member, list_some


def group_members(members: Sequence[Member], log: ImportLog) -> list[str]:
    """Return for each member a key that all members of its patient share. Without a patient, it is on its own.

    Copies of one signal would leak, so their patients are joined. If the given folds separate them, that is warned of.
    """
    keys = [f"patient {member.patient}" if member.patient else f"file {member.source}" for member in members]
    joined_to: dict[str, str] = {}

    def final_key(key: str) -> str:
        while key in joined_to:
            key = joined_to[key]
        return key

    first_with_signal: dict[str, int] = {}
    leaking_pairs = []
    for index, member in enumerate(members):
        original = index if member.is_flat else first_with_signal.setdefault(member.digest, index)
        if final_key(keys[original]) == final_key(keys[index]):
            continue
        pair = f"{members[original].shown} = {member.shown}"
        if members[original].fold != member.fold:
            leaking_pairs.append(pair)
        else:
            log.remark(pair, "the signals are identical, so they count as one patient and share a fold")
            joined_to[final_key(keys[index])] = final_key(keys[original])
    if leaking_pairs:
        log.warnings.append(
            "Identical signals are in different folds, so a model is tested on data that it was trained on: "
            f"{list_some(leaking_pairs, 10)}. Remove the copies, or the fold column."
        )
    return [final_key(key) for key in keys]


def assign_pseudonyms(members: Sequence[Member], groups: Sequence[str], plan: CohortPlan) -> list[str]:
    """Return each member's pseudonym. A patient keeps that of their earlier records, so no id has to be stored."""
    earlier_of_group = defaultdict(list)
    for member, group in zip(members, groups, strict=True):
        if member.name in plan.earlier:
            earlier_of_group[group].append(plan.earlier[member.name].pseudonym)
    pseudonym_of_group: dict[str, str] = {}
    taken: set[str] = set()
    n_given = plan.n_earlier_pseudonyms
    for group in dict.fromkeys(groups):
        own = earlier_of_group[group]
        # A correction may have joined or split patients. Most of the records then keep their pseudonym.
        pseudonym = max((name for name in dict.fromkeys(own) if name not in taken), key=own.count, default=None)
        if pseudonym is None:
            n_given += 1
            pseudonym = f"P{n_given:05}"
        pseudonym_of_group[group] = pseudonym
        taken.add(pseudonym)
    return [pseudonym_of_group[group] for group in groups]

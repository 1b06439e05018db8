"""Give every record or segment a fold: the one that its table names, the one that it had, or a new one."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.fold_assignment import balance_groups
from ecglens.importing.dataset import CohortPlan, Folds, ImportLog, Member, list_some

TEST, VALIDATION, TRAIN = "test", "validation", "train"
_SPLIT_WORDS = {TRAIN: r"train(ing)?", VALIDATION: r"val(id|idation)?|dev", TEST: r"test(ing)?|hold ?out|held ?out"}
_MAX_BALANCED_LABELS = 100


def split_name(text: str) -> str:
    """Return `train`, `validation` or `test` if a text is a usual spelling of it, and otherwise an empty string."""
    words = re.sub(r"[\W_]+", " ", text.casefold()).strip()
    return next((name for name, pattern in _SPLIT_WORDS.items() if re.fullmatch(f"({pattern})( ?set)?", words)), "")


def name_words(name: str) -> list[str]:
    """Return the words of a file's or an array's name in lower case: `x` and `train` for `X_train` or `xTrain`."""
    return [
        word.casefold()
        for word in re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])|(?<=\b[XxYy])(?=[Tt]rain|[Tt]est)", name)
        if word
    ]


def split_in_name(name: str) -> str:
    """Return the split that the last such word of a name says, as in `ECG200_TEST.tsv`, or an empty string."""
    return next(filter(None, map(split_name, reversed(name_words(name)))), "")


def name_of_test_fold(names: Sequence[str]) -> str | None:
    """Return the fold that is a test set. Beside `train` alone, `validation` is one too."""
    if TEST in names:
        return TEST
    return VALIDATION if set(names) == {TRAIN, VALIDATION} else None


def usable_fold_names(names: Sequence[str], plan: CohortPlan, log: ImportLog) -> list[str]:
    """Return the source's fold of each member in one spelling, or empty strings if the folds cannot be used."""
    spellings = {name: split_name(name) or name for name in set(names)}
    if TEST in spellings.values():
        spellings[""] = TRAIN  # A table may mark the test set alone.
    distinct = {spellings[name] for name in set(names)}
    if distinct == {""} or not plan.has_study:
        return [""] * len(names)
    if plan.test_share is not None and name_of_test_fold(list(distinct)):
        raise EcglensError("the data already names a test set, so --test-share cannot set another aside")
    if plan.test_share is not None:
        log.notes.append("The table's folds are not used, since --test-share makes new ones.")
    elif "" in distinct or len(distinct) < 2:
        problem = "is empty for some records" if "" in distinct else "has only one value"
        log.warnings.append(f"The fold column {problem}, so it is not used, and the import makes its own folds.")
    else:
        return [spellings[name] for name in names]
    return [""] * len(names)


def patient_in_two_folds(members: Sequence[Member]) -> str | None:
    """Describe the first patient whom the source's folds put on both sides, or return None."""
    fold_of_patient: dict[str, str] = {}
    for member in members:
        if member.patient and fold_of_patient.setdefault(member.patient, member.fold) != member.fold:
            return f"patient {member.patient} is in the folds {fold_of_patient[member.patient]} and {member.fold}"
    return None


def refuse_shared_patients(members: Sequence[Member]) -> None:
    """Refuse folds that would train and test on one patient."""
    if leak := patient_in_two_folds(members):
        raise EcglensError(
            f"{leak}, and so would be in both the training and the test data. Correct the fold column, or remove it"
        )


def _number_source_folds(members: Sequence[Member], plan: CohortPlan, log: ImportLog) -> Folds:
    names = sorted({member.fold for member in members})
    if all(name.isdecimal() for name in names):
        return Folds([int(member.fold) for member in members], "table")
    numbers = dict(plan.earlier_fold_numbers)
    for name in names:
        numbers.setdefault(name, max(numbers.values(), default=0) + 1)
    log.notes.append(f"The folds were numbered: {list_some([f'{name} is {numbers[name]}' for name in names], 10)}.")
    test_name = name_of_test_fold(names)
    return Folds(
        [numbers[member.fold] for member in members], "table", numbers[test_name] if test_name else None, numbers
    )


def _counts_by_group(members: Sequence[Member], group_numbers: np.ndarray) -> np.ndarray:
    """Return groups × labels, with each group's amount of the common labels. The first column counts its members."""
    pairs = {(group, label) for group, member in zip(group_numbers, members, strict=True) for label in member.amounts}
    n_groups = Counter(sorted(label for _, label in pairs))
    labels = [label for label, count in n_groups.most_common(_MAX_BALANCED_LABELS) if count > 1]
    counts = np.zeros((group_numbers.max() + 1, 1 + len(labels)))
    np.add.at(counts, group_numbers, [[1, *(member.amounts.get(label, 0) for label in labels)] for member in members])
    return counts[:, counts.any(axis=0)]


def _make_folds(members: Sequence[Member], groups: Sequence[str], plan: CohortPlan) -> Folds:
    """Balance the labels over the folds, with each group in one. A group keeps the fold of its earlier members."""
    names, group_numbers = np.unique(groups, return_inverse=True)
    earlier_sizes = Counter(earlier.fold for earlier in plan.earlier.values() if earlier.fold is not None)
    test_fold = plan.earlier_test_fold
    if earlier_sizes:
        share_of_fold = {fold: size / earlier_sizes.total() for fold, size in sorted(earlier_sizes.items())}
    else:
        n_folds = max(1, min(plan.n_folds, len(names) - (plan.test_share is not None)))
        share_of_fold = dict.fromkeys(range(1, n_folds + 1), (1 - (plan.test_share or 0)) / n_folds)
        if plan.test_share is not None:
            test_fold = n_folds + 1
            share_of_fold[test_fold] = plan.test_share
    positions = balance_groups(_counts_by_group(members, group_numbers), np.array([*share_of_fold.values()]), plan.seed)
    fold_of_group = np.array(list(share_of_fold))[positions]

    kept: dict[int, int] = {}
    for group, member in zip(group_numbers.tolist(), members, strict=True):
        fold = plan.earlier[member.name].fold if member.name in plan.earlier else None
        # Where a correction joins two patients, the one in the test set must not move to the training data.
        if fold is not None and (group not in kept or fold == test_fold):
            kept[group] = fold
    fold_of_group[list(kept)] = list(kept.values())
    return Folds(fold_of_group[group_numbers].tolist(), "import", test_fold, plan.earlier_fold_numbers)


def assign_folds(members: Sequence[Member], groups: Sequence[str], plan: CohortPlan, log: ImportLog) -> Folds | None:
    """Return each member's fold, or None for a database that is only tested on. A group shares a fold.

    The import stores the folds, and does not leave them to the study, so that a later correction moves nobody.
    """
    if not plan.has_study:
        return None
    if any(member.fold for member in members):
        return _number_source_folds(members, plan, log)
    return _make_folds(members, groups, plan)

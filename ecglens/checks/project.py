"""Run all checks on a project."""

from pathlib import Path

from ecglens.checks.conditions import unknown_symbols
from ecglens.checks.parameters import CheckResult, Parameters
from ecglens.checks.records import check_study_records, list_present_databases
from ecglens.checks.sections import check_sections
from ecglens.checks.selectors import check_selectors
from ecglens.checks.stages import check_stage_inputs
from ecglens.checks.studies import check_studies
from ecglens.datasets.listing import databases_of


def _check_parameters(params: Parameters) -> CheckResult:
    references = CheckResult(errors=check_stage_inputs(params)) + check_studies(params)
    return check_sections(params) + references + check_selectors(params, is_fetched=False)


def check_before_fetch(project: Path) -> CheckResult:
    """Check all that can be checked without reading a record. The `index` stage checks the rest."""
    params = Parameters.load(project)
    result = _check_parameters(params)
    for study in params.mapping("segment"):
        # A team's own records may use any names, so those are compared with the records later.
        if set(databases_of(params.strings("segment", study, "records"))) <= set(params.mapping("fetch")):
            result.warnings += unknown_symbols(params, study)
    return result


def check_project(project: Path) -> CheckResult:
    """Check a project's parameters, and compare them with the records that are already on disk."""
    params = Parameters.load(project)
    tables, unreadable = list_present_databases(params)
    return _check_parameters(params) + CheckResult(errors=unreadable) + check_study_records(params, tables)

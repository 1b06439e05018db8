from pathlib import Path

from ecglens.models.inference.batch import Source
from ecglens.models.inference.covariate_table import with_covariates


def test_a_covariate_is_found_under_the_title_that_its_import_accepted(tmp_path):
    (tmp_path / "table.csv").write_text("File,Age (years)\na.edf,63\n")
    (source,) = with_covariates([Source(Path("a.edf"), "a", True)], tmp_path / "table.csv", ["age_years"])
    assert source.covariates == {"age_years": 63}

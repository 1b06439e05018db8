"""Download one database into `data/raw`, or simulate it."""

import os

from ecglens.core.files import staged
from ecglens.core.params import load_params
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.download import PHYSIONET, Downloader, default_cache
from ecglens.datasets.fetch import FetchParams, fetch_database
from ecglens.datasets.simulate import SimulateParams, write_cohort
from stages import common


def main(database: str) -> None:
    """Write `data/raw/<database>`, which appears only once it is complete."""
    section = f"fetch.{database}"
    with staged(common.RAW / database, folder=True) as out:
        if database == SIMULATED:
            write_cohort(load_params(section, SimulateParams), out)
        else:
            params = load_params(section, FetchParams)
            source = Downloader(os.environ.get("PHYSIONET_MIRROR") or PHYSIONET, default_cache())
            fetch_database(source, database, params, out)


if __name__ == "__main__":
    common.run(main)

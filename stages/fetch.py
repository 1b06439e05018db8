"""Bring one database into `data/raw`."""

import os

from ecglens.core.files import staged
from ecglens.core.params import load_params
from ecglens.records.catalogue import SIMULATED
from ecglens.records.fetch import FetchParams, fetch_database
from ecglens.records.simulate import SimulateParams, write_cohort
from ecglens.records.source import PHYSIONET, Source, default_cache
from stages import common


def main(database: str) -> None:
    name = f"fetch.{database}"
    with staged(common.RAW / database, folder=True) as out:
        if database == SIMULATED:
            write_cohort(load_params(name, SimulateParams), out)
        else:
            params = load_params(name, FetchParams)
            fetch_database(
                Source(os.environ.get("PHYSIONET_MIRROR") or PHYSIONET, default_cache()), database, params, out
            )


if __name__ == "__main__":
    common.run(main)

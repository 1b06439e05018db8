"""One script for each stage of dvc.yaml. This file cannot change a result, so no stage depends on it."""

import gc

from ecglens.core.errors import guard_imports

gc.set_threshold(100_000)  # At the default of 700, the collector runs over and over while torch is imported.
guard_imports()

"""One script for each stage of dvc.yaml.

This file and `warm.py` only make stages start sooner. They cannot change a result, so no stage depends on them.
"""

import gc
import os
import sys

gc.set_threshold(100_000)  # At the default of 700, the collector runs over and over while torch is imported.
if os.environ.get("ECGLENS_WARM") and sys.orig_argv[1:2] == ["-m"] and sys.orig_argv[2].startswith("stages."):
    from stages.warm import hand_over

    hand_over(os.environ["ECGLENS_WARM"], sys.orig_argv[2])

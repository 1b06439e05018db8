"""Run commands such as `stages.split beats17` in turn, in this process."""

import runpy
import sys

for command in sys.argv[1:]:
    sys.argv = command.split()
    runpy.run_module(sys.argv[0], run_name="__main__")

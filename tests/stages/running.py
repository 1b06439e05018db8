"""Run the stages of studies in this process, without DVC."""

import importlib
from contextlib import chdir

UP_TO_CLASSIFY = ("segment", "split", "encode", "embed", "select", "classify")


def run_studies(project, studies, stages=UP_TO_CLASSIFY):
    with chdir(project):
        importlib.import_module("stages.index").main()
        for study in studies:
            for stage in stages:
                importlib.import_module(f"stages.{stage}").main(study)

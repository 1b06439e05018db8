"""The `ecglens` command, with one module per subcommand.

A subcommand imports heavy libraries inside its function, so that `--help` stays quick.
"""

import gc
from pathlib import Path
from typing import Any

import click

from ecglens.cli import (
    analyze,
    check,
    compare,
    demo,
    import_data,
    init,
    predict,
    preset,
    results,
    sample,
    seeds,
    study,
    upgrade,
)
from ecglens.cli.terminal import say
from ecglens.core.errors import clear_exit


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        gc.set_threshold(100_000)  # At the default of 700, the collector runs over and over while torch is imported.
        with clear_exit():
            return super().invoke(context)


def _warn_of_other_code(project: Path) -> None:
    """Warn if a project's stages will run another ecglens than this one, which may read `params.yaml` differently."""
    from ecglens.provenance.pin import pin_fault

    if (project / "stages").is_dir() and (project / "dvc.yaml").is_file() and (fault := pin_fault(project)):
        say(f"warning: {fault}", err=True)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ecglens")
@click.pass_context
def main(context: click.Context) -> None:
    """Classify arrhythmias from ECG records. ecglens is a research tool, not a medical device."""
    if context.invoked_subcommand in ("check", "import", "preset", "study"):
        _warn_of_other_code(Path())


main.add_command(analyze.analyze)
main.add_command(check.check)
main.add_command(compare.compare)
main.add_command(demo.demo)
main.add_command(import_data.import_data)
main.add_command(init.init)
main.add_command(predict.predict)
main.add_command(preset.preset)
main.add_command(results.results)
main.add_command(sample.sample)
main.add_command(seeds.seeds)
main.add_command(study.study)
main.add_command(upgrade.upgrade)

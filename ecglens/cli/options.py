"""The options that several commands share."""

import click

rate_option = click.option(
    "--rate",
    "rate_hz",
    type=click.FloatRange(min=0, min_open=True),
    metavar="HZ",
    help="The sampling rate of files that do not state theirs.",
)

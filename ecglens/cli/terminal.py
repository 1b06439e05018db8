"""What the commands share: printing, and the type of a path argument."""

import sys
from pathlib import Path

import click

PATH = click.Path(path_type=Path, readable=False)


def say(text: str, *, err: bool = False) -> None:
    """Print text, replacing control characters so that names from users' files cannot drive the terminal."""
    encoding = sys.stdout.encoding or "utf-8"
    printable = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    click.echo(printable.encode(encoding, "replace").decode(encoding), err=err)

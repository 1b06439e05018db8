"""Fill the templates of the pages. In HTML, everything that is put in is escaped."""

import io
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, select_autoescape

PACKAGE = Path(__file__).parents[2]  # Templates are named by their path within the package.
_ENVIRONMENT = Environment(
    loader=FileSystemLoader(PACKAGE),
    autoescape=select_autoescape(["html"]),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, **values: Any) -> bytes:
    """As UTF-8, without ever holding the page as text, which takes twice the memory or more."""
    page = io.BytesIO()
    _ENVIRONMENT.get_template(template).stream(**values).dump(page, "utf-8")
    return page.getvalue()

"""Fill the templates of the pages. In HTML, every inserted value is escaped."""

import io
import re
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
# XML forbids control characters even when they are escaped, so one in a name would spoil a whole SVG file.
_ENVIRONMENT.filters["printable"] = lambda text: re.sub(r"[\x00-\x1f]", " ", text)


def render(template: str, **values: Any) -> bytes:
    """Fill a template and return it as UTF-8. The page is streamed, since a string would need twice the memory."""
    page = io.BytesIO()
    _ENVIRONMENT.get_template(template).stream(**values).dump(page, "utf-8")
    return page.getvalue()

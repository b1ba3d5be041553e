"""Pages from templates. All values are escaped, and a page can neither run nor load anything."""

from functools import cache
from typing import TYPE_CHECKING

from starlette.responses import HTMLResponse

if TYPE_CHECKING:
    from jinja2 import Environment

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    "Referrer-Policy": "no-referrer",  # The URL may hold an API key.
}


def html_page(template: str, **values: object) -> HTMLResponse:
    return HTMLResponse(_templates().get_template(template).render(values), headers=_HEADERS)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader  # Most gateways never need it.

    loader = PackageLoader("gateway.answers")
    return Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)

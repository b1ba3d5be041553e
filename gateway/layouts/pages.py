"""A page as JSON-LD, by its layout's presenter."""

from gateway.engine import Page
from gateway.layouts.knora import presenter
from gateway.layouts.plain import presenter as plain
from gateway.results.formats import Json
from gateway.runtime.service import Service
from rewriter.layouts.plain import PlainLayout
from schemas.access import Access
from schemas.instants import Instant
from schemas.knora.names import View


def present(
    page: Page, service: Service, access: Access, view: View, as_of: Instant | None = None
) -> Json:
    if isinstance(layout := service.engine.layout, PlainLayout):
        return plain.present(page, layout.ontology.aliases, service.config.limits.answer_values)
    return presenter.present(page, service, access, view, as_of)

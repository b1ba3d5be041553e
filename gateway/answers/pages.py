"""A page as JSON-LD, by its layout's presenter."""

from gateway.answers import plain
from gateway.answers.formats import Json
from gateway.answers.knora import presenter
from gateway.engine import Page
from gateway.service import Service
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

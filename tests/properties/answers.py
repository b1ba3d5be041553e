"""Query a service as a client would, and read its answers."""

from dataclasses import dataclass, replace
from itertools import count

from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View
from tests.properties.gravsearch import HOST

HAS_MORE = "knora-api:mayHaveMoreResults"
_MAX_PAGES = 20


@dataclass(frozen=True)
class Answer:
    pages: tuple = ()
    """JSON-LD in the complex schema, up to the first page that announces no more."""
    simple_pages: tuple = ()
    count: int | None = None
    problem: tuple[str, str] | None = None
    """The code and the text of a refusal or a failure."""

    @property
    def timed_out(self):
        return self.problem is not None and self.problem[0] == Code.TIMEOUT

    @property
    def resources(self):
        return [node for page in self.pages for node in nodes(page)]

    @property
    def result_shape(self):
        """List the main resources in order, each with the paths to the values that it shows."""
        return [(node["@id"], set(_paths(node))) for node in self.resources]


def unoptimised(service):
    """Return the service without optimisations, and with a short deadline for its slow plans."""
    limits = service.engine.limits.model_copy(update={"timeout_seconds": 2})
    return replace(service, engine=replace(service.engine, optimisations=(), limits=limits))


def access_of(service, user):
    return service.authenticator.find(user.iri).access if user else ANONYMOUS


async def ask(service, text, user=None, *, size=None):
    engine = service.engine
    access = access_of(service, user)
    shown = {schema: [] for schema in Schema}
    try:
        for number in count():
            query = await engine.parse(f"{text} OFFSET {number}")
            page = await service.session(access).page(query, size)
            for schema, pages in shown.items():
                pages.append(service.layout.present(page, access, View(schema, HOST)))
            if not page.has_more or number == _MAX_PAGES:
                total = await service.session(access).count(query)
                return Answer(tuple(shown[Schema.COMPLEX]), tuple(shown[Schema.SIMPLE]), total)
    except Problem as problem:
        return Answer(problem=(problem.code.value, str(problem)))
    except Exception as error:
        error.add_note(text)
        raise


def nodes(page):
    """Return the main resources of a page."""
    beside = ("@context", HAS_MORE)
    alone = {key: value for key, value in page.items() if key not in beside}
    return page.get("@graph", [alone] if page else [])


def _paths(resource):
    for key, found in resource.items():
        is_incoming = key == "knora-api:hasIncomingLinkValue"
        for value in found if isinstance(found, list) else [found]:
            if isinstance(value, dict) and "knora-api:valueHasUUID" in value:
                step = ("incoming" if is_incoming else key.removesuffix("Value"), value["@id"])
                yield (step,)
                end = value.get(f"knora-api:linkValueHas{'Source' if is_incoming else 'Target'}")
                yield from ((step, *rest) for rest in _paths(end or {}))

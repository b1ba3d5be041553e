"""Query a service on plain RDF as a client would, and read its answers."""

from dataclasses import dataclass, field, replace
from itertools import count

from gateway.engine.explain import explain
from gateway.engine.facets import facet, facet_document, labelled
from rewriter.algebra.tree import Variable
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View
from tests.properties.answers import nodes
from tests.properties.plain.terms import TYPE, abbreviated, typed

_VIEW = View(Schema.SIMPLE, "http://example.org")


@dataclass(frozen=True)
class Answer:
    pages: tuple = ()
    count: int | None = None
    facet: dict | None = None
    explanation: dict | None = field(default=None, repr=False)
    problem: tuple[str, str] | None = None

    @property
    def timed_out(self):
        return self.problem is not None and self.problem[0] == Code.TIMEOUT

    @property
    def resources(self):
        return [node for page in self.pages for node in nodes(page)]

    @property
    def result_shape(self):
        return [(_term(node), set(_statements(node))) for node in self.resources]

    @property
    def facet_counts(self):
        return sorted((_term(each["value"]), each["count"]) for each in self.facet["values"])


async def ask(service, query, roles, *, size=None):
    engine, access, pages = service.engine, Access(roles=roles), []
    try:
        parsed = await engine.parse(str(query))
        for number in count():
            page = await service.session(access).page(replace(parsed, page=number), size)
            pages.append(service.layout.present(page, access, _VIEW))
            if not page.has_more:
                break
        total, session = await service.session(access).count(parsed), service.session(access)
        values = await facet(session, parsed, Variable(query.faceted[1:]))
        values = await labelled(values, session, service.layout, "en")
        document = facet_document(values, len(values), _VIEW)
        return Answer(tuple(pages), total, document, await explain(engine, parsed, access))
    except Problem as problem:
        return Answer(problem=(problem.code.value, str(problem)))
    except Exception as error:
        error.add_note(str(query))
        raise


def _term(value):
    match value:
        case bool():
            return typed(str(value).lower(), "boolean")
        case int():
            return typed(value, "integer")
        case str():
            return f'"{value}"'
        case {"@value": text, "@language": language}:
            return f'"{text}"@{language}'
        case {"@value": text, "@type": datatype}:
            return f'"{text}"^^{abbreviated(datatype)}'
    name = value.get("@id", "_:")
    return "_:" if name.startswith("_:") else abbreviated(name)


def _many(found):
    return found if isinstance(found, list) else [found]


def _statements(node):
    if not isinstance(node, dict) or "@value" in node:
        return
    subject = _term(node)
    yield from ((subject, TYPE, abbreviated(class_)) for class_ in _many(node.get("@type", [])))
    for is_reversed, properties in ((False, node), (True, node.get("@reverse", {}))):
        for key in (key for key in properties if not key.startswith("@")):
            for value in _many(properties[key]):
                statement = (subject, abbreviated(key), _term(value))
                yield statement[::-1] if is_reversed else statement
                yield from _statements(value)

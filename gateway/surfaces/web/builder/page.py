"""The query builder's page, and the JSON routes that its script calls."""

from pydantic import ValidationError
from starlette.responses import Response

from gateway.layouts.browsing import SearchField
from gateway.surfaces.web.classes import class_counts, fields, named_classes
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import as_json, render
from gateway.surfaces.web.search_query import SearchQueryBuilder, caseless
from gateway.surfaces.web.searches import PRESENCE, WORDS, Operator, Search, operators
from rewriter.algebra.tree import Filter, Op
from rewriter.templates.builder import holds
from rewriter.text.lucene import prefix_query
from rewriter.text.words import words
from schemas.errors import Code, Problem
from schemas.terms import Iri, Literal
from schemas.values import ValueKind

_SUGGESTIONS = 12
_IRI_SEARCH_SECONDS = 2
_MAX_PATH_LENGTH = 4
_ANY_TEXT = {"name": "", "label": "Any text", "kind": "text", "operators": WORDS}


async def show(reader: WebReader) -> Response:
    counts = await class_counts(reader)
    counts |= dict.fromkeys(reader.browsing.superclasses(counts), 0)
    named = named_classes(counts, await labels(reader, counts))
    first = named[0].name if named else ""
    named.sort(key=lambda class_: (class_.is_vocabulary, class_.label.casefold()))
    return await render(reader, "builder.html", classes=named, first=first)


async def list_fields(reader: WebReader) -> Response:
    found = await fields(reader, *_search_and_path(reader))
    terms = (await labels(reader, [field.iri for field in found])).terms(f.iri for f in found)

    def described(field: SearchField) -> dict[str, object]:
        for_blank_nodes = Operator.MATCHES, *PRESENCE
        return {
            "name": reader.names.short(field.iri),
            "label": terms[field.iri],
            "kind": field.kind,
            "operators": for_blank_nodes if field.has_blank_nodes else operators(field.kind),
            "in_texts": field.in_texts,
            "is_sortable": field.is_sortable,
        }

    found.sort(key=lambda field: terms[field.iri].casefold())
    return as_json([*map(described, found), _ANY_TEXT])


async def suggest(reader: WebReader) -> Response:
    """Suggest the resources or list nodes at the end of a path whose labels match the input."""
    (search, path), typed = _search_and_path(reader), reader.parameter("q") or ""
    if not path:
        raise Problem(Code.BAD_REQUEST, "The parameter path is missing.", "Name a property.")
    if reader.parameter("kind") == ValueKind.LIST.value:
        return as_json(_list_nodes(reader, path[-1], typed))
    writer = SearchQueryBuilder(reader, search)
    end = writer.follow(path)
    found: list[Iri] = []
    if words(typed):
        by_label = holds(Op.MATCH_LABEL, end, Literal(prefix_query(typed)))
        found = await reader.session.first(await writer.query(by_label, main=end), _SUGGESTIONS)
    if not found and not (reader.browsing.required_label and words(typed)):
        # Unlabelled resources are found by IRI. No index helps, so the timeout is short.
        by_iri = Filter(caseless(Op.CONTAINS, end, typed.strip()))
        session = reader.service.session(reader.session.access, _IRI_SEARCH_SECONDS)
        try:
            found = await session.first(await writer.query(by_iri, main=end), _SUGGESTIONS)
        except Problem as problem:
            if problem.code is not Code.TIMEOUT:
                raise
    named = await labels(reader, found)
    return as_json(sorted(({"iri": i, "label": named.link(i).text} for i in found), key=_by_label))


async def write_query(reader: WebReader) -> Response:
    try:
        search = Search.model_validate_json(reader.parameter("search") or "")
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"The search is malformed at {'.'.join(map(str, fault['loc']))}: {fault['msg']}."
        raise Problem(Code.BAD_REQUEST, cause, "Start again at /builder.") from None
    return as_json({"query": SearchQueryBuilder(reader, search).text()})


def _search_and_path(reader: WebReader) -> tuple[Search, list[Iri]]:
    path = [*map(reader.names.iri, (reader.parameter("path") or "").split())]
    if len(path) > _MAX_PATH_LENGTH:
        cause = f"Criteria go at most {_MAX_PATH_LENGTH} links deep here."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Go on in the console.")
    return Search(class_=reader.parameter("class") or ""), path


def _list_nodes(reader: WebReader, property_: Iri, typed: str) -> list[dict[str, str]]:
    nodes, wanted = reader.browsing.list_nodes(property_, reader.language[:2]), words(typed)
    named = ({"iri": node, "label": " › ".join(path)} for node, path in nodes.items())
    found = (
        node
        for node in named
        if (own := words(node["label"]))
        if all(any(word.startswith(start) for word in own) for start in wanted)
    )
    return sorted(found, key=_by_label)[: 4 * _SUGGESTIONS]


def _by_label(suggestion: dict[str, str]) -> list[str]:
    return words(suggestion["label"])

"""The public graph as N-Quads, in constant memory."""

from collections.abc import AsyncGenerator, Iterable, Iterator
from contextlib import aclosing, closing
from dataclasses import replace
from itertools import islice
from tempfile import TemporaryFile

from gateway.engine import QuerySession
from gateway.layouts.knora.queries import DESCRIPTION
from gateway.results.formats import RdfFormat, serialise
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu
from gateway.surfaces.linked_data.blank_nodes import WaitingRoom
from rewriter.algebra.tree import (
    Filter,
    Op,
    Query,
    Triple,
    Union,
    Variable,
    call,
    group,
    not_exists,
)
from schemas.access import ANONYMOUS
from schemas.knora.names import Schema, View
from schemas.terms import STRING_ESCAPES, XSD, BlankNode, Iri, Literal, Row, Term

_S, _P, _O, _G, _ROOT = map(Variable, ("s", "p", "o", "g", "root"))
_RESOURCES_AT_ONCE = 200
_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0x85, 0x2028, 0x2029)}
_ESCAPES |= STRING_ESCAPES
_ESCAPES_IN_IRIS = {ord(character): f"%{ord(character):02X}" for character in '<>"{}|^`\\ \t\r\n'}


def dump(service: Service, host: str) -> AsyncGenerator[bytes, None]:
    session = service.session(ANONYMOUS, service.config.limits.dump_seconds)
    return (
        _plain(session, bool(service.config.access))
        if service.is_plain
        else _knora(session, service, host)
    )


async def _knora(session: QuerySession, service: Service, host: str) -> AsyncGenerator[bytes, None]:
    """In the simple schema, since the stored form is full of what only the gateway may know."""
    query, view = DESCRIPTION.bind(), View(Schema.SIMPLE, host)
    with TemporaryFile("w+", encoding="utf-8") as iris:
        # All the IRIs first, or a dump would hold one place in the store and wait for another.
        async with aclosing(await session.stream(query, is_distinct=True)) as batches:
            async for rows in batches:
                iris.writelines(f"{iri}\n" for (iri,) in rows)
        iris.seek(0)
        while batch := [Iri(line[:-1]) for line in islice(iris, _RESOURCES_AT_ONCE)]:
            page = await session.describe(query, batch)
            document = await run_cpu(service.layout.present, page, ANONYMOUS, view)
            yield await run_cpu(serialise, document, RdfFormat.NTRIPLES)


async def _plain(session: QuerySession, has_rules: bool) -> AsyncGenerator[bytes, None]:
    """One query, since the label of a blank node means nothing in another."""
    statement = Triple(_S, _P, _O)
    has_no_graph = Filter(not_exists(replace(statement, graph=Variable("any"))))
    branches = [group(replace(statement, graph=_G)), group(statement, has_no_graph)]
    if has_rules:  # The guards on ?root pass the blank nodes that hang on nothing.
        branches.append(group(Triple(_ROOT, _P, _O), Filter(call(Op.IS_BLANK, _ROOT))))
    reported = (_S, _P, _G, _ROOT) if has_rules else (_S, _P, _G)
    where, unchecked = group(Union(tuple(branches))), frozenset({_S, _O})
    query = Query(_O, (), where, use_inference=False, reported=reported, unchecked=unchecked)
    with closing(WaitingRoom()) as room:
        async with aclosing(await session.stream(query, is_distinct=False)) as batches:
            async for rows in batches:
                lines = _admitted(rows, room) if has_rules else map(_line, rows)
                yield await run_cpu(_joined, lines)
        released = room.released()
        while chunk := await run_cpu(lambda: _joined(next(released, ()))):
            yield chunk


def _joined(lines: Iterable[str]) -> bytes:
    return "".join(lines).encode(errors="replace")


def _admitted(rows: list[Row], room: WaitingRoom) -> Iterator[str]:
    for row in rows:
        object_, subject, *_, root = row
        blank_object = object_ if isinstance(object_, BlankNode) else None
        if isinstance(root, BlankNode):
            room.clear(root)
        elif isinstance(subject, BlankNode):
            room.hold(subject, blank_object, _line(row))
        else:
            if blank_object:
                room.clear(blank_object)
            yield _line(row)


def _line(row: Row) -> str:
    object_, subject, predicate, graph, *_ = row
    terms = (subject, predicate, object_, graph)
    return " ".join(_term(term) for term in terms if term is not None) + " .\n"


def _term(term: Term) -> str:
    """Some stores hold IRIs with spaces, and have labels that N-Quads would not take."""
    match term:
        case Literal(text, datatype, language):
            suffix = "" if datatype == XSD.string else f"^^{_term(datatype)}"
            return f'"{text.translate(_ESCAPES)}"{f"@{language}" if language else suffix}'
        case BlankNode():
            label = term[2:]
            return term if label.isascii() and label.isalnum() else f"_:x{label.encode().hex()}"
    return f"<{term.translate(_ESCAPES_IN_IRIS)}>"

"""Dumps plain RDF as N-Quads, in constant memory."""

import sqlite3
from collections.abc import AsyncGenerator, Iterable, Iterator
from contextlib import aclosing, closing
from dataclasses import replace

from gateway.engine import QuerySession
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Filter, Op, Pattern, Query, Triple, Variable, group, not_exists
from rewriter.templates.builder import holds, union
from schemas.terms import STRING_ESCAPES, XSD, BlankNode, Literal, Row, Term

_S, _P, _O, _G, _ROOT = map(Variable, ("s", "p", "o", "g", "root"))
_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0x85, 0x2028, 0x2029)}
_ESCAPES |= STRING_ESCAPES
_ESCAPES_IN_IRIS = {ord(character): f"%{ord(character):02X}" for character in '<>"{}|^`\\ \t\r\n'}
_REACHED = """
    WITH RECURSIVE reached(node) AS (
        SELECT node FROM public
        UNION SELECT object FROM waiting JOIN reached ON subject = node WHERE object NOT NULL
    )
    SELECT line FROM waiting WHERE subject IN reached
"""


class BlankNodeSpool:
    """Spools the statements about blank nodes to disk until it is known which are public.

    A blank node is public if a public node links to it, directly or through other blank nodes.
    """

    def __init__(self) -> None:
        # An unnamed database is a temporary file, which is deleted on closing.
        self._database = sqlite3.connect("", check_same_thread=False)
        self._database.executescript("""
            CREATE TABLE public (node TEXT PRIMARY KEY) WITHOUT ROWID;
            CREATE TABLE waiting (subject TEXT, object TEXT, line TEXT);
            CREATE INDEX by_subject ON waiting (subject);
        """)

    def mark_public(self, node: str) -> None:
        self._database.execute("INSERT OR IGNORE INTO public VALUES (?)", (str(node),))

    def hold(self, subject: str, blank_object: str | None, line: str) -> None:
        row = str(subject), blank_object and str(blank_object), line
        self._database.execute("INSERT INTO waiting VALUES (?, ?, ?)", row)

    def public_lines(self) -> Iterator[Iterable[str]]:
        cursor = self._database.execute(_REACHED)
        while rows := cursor.fetchmany(5000):
            yield [line for (line,) in rows]

    def close(self) -> None:
        self._database.close()


async def dump(session: QuerySession, has_rules: bool) -> AsyncGenerator[bytes, None]:
    """Stream the graph from a single query, since blank node labels differ between queries."""
    statement = Triple(_S, _P, _O)
    has_no_graph = Filter(not_exists(replace(statement, graph=Variable("any"))))
    branches: list[list[Pattern]] = [[replace(statement, graph=_G)], [statement, has_no_graph]]
    if has_rules:  # The guards on ?root pass the blank nodes that have no parent.
        branches.append([Triple(_ROOT, _P, _O), holds(Op.IS_BLANK, _ROOT)])
    reported = (_S, _P, _G, _ROOT) if has_rules else (_S, _P, _G)
    where, unchecked = group(union(*branches)), frozenset({_S, _O})
    query = Query(_O, (), where, use_inference=False, reported=reported, unchecked=unchecked)
    with closing(BlankNodeSpool()) as spool:
        async with aclosing(await session.stream(query, is_distinct=False)) as batches:
            async for rows in batches:
                lines = _unless_spooled(rows, spool) if has_rules else map(_line, rows)
                yield await run_cpu(_joined, lines)
        held = spool.public_lines()
        while chunk := await run_cpu(lambda: _joined(next(held, ()))):
            yield chunk


def _joined(lines: Iterable[str]) -> bytes:
    return "".join(lines).encode(errors="replace")


def _unless_spooled(rows: list[Row], spool: BlankNodeSpool) -> Iterator[str]:
    for row in rows:
        object_, subject, *_, root = row
        blank_object = object_ if isinstance(object_, BlankNode) else None
        if isinstance(root, BlankNode):
            spool.mark_public(root)
        elif isinstance(subject, BlankNode):
            spool.hold(subject, blank_object, _line(row))
        else:
            if blank_object:
                spool.mark_public(blank_object)
            yield _line(row)


def _line(row: Row) -> str:
    object_, subject, predicate, graph, *_ = row
    terms = (subject, predicate, object_, graph)
    return " ".join(_term(term) for term in terms if term is not None) + " .\n"


def _term(term: Term) -> str:
    """Write a term, repairing the IRIs and blank node labels that N-Quads would not allow."""
    match term:
        case Literal(text, datatype, language):
            suffix = "" if datatype == XSD.string else f"^^{_term(datatype)}"
            return f'"{text.translate(_ESCAPES)}"{f"@{language}" if language else suffix}'
        case BlankNode():
            label = term[2:]
            return term if label.isascii() and label.isalnum() else f"_:x{label.encode().hex()}"
    return f"<{term.translate(_ESCAPES_IN_IRIS)}>"

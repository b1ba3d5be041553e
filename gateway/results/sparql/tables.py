"""Writes solutions in the W3C's four formats for query results.

Each distinct term of a batch is rendered once, and an unbound variable as an empty string.
"""

import codecs
import re
from collections.abc import Callable, Iterator

from orjson import dumps

from backends.protocol import QueryResults
from gateway.results.sparql.checks import for_turtle, xml_attribute, xml_text
from gateway.results.spreadsheets import escape_formula
from gateway.results.turtle import TurtleNames, ntriples_term, turtle_literal
from schemas.terms import XSD, BlankNode, Literal, Term

XML_START = (
    b'<?xml version="1.0" encoding="UTF-8"?>\n'
    b'<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
)
_NEEDS_QUOTES = re.compile('[",\r\n]')
_AT_THE_ENDS = re.compile(r"\A[ \t\n]|[ \t\n]\Z")


def json(results: QueryResults) -> Iterator[bytes]:
    keys = [dumps(name) + b":" for name in results.columns]
    full_row = b",".join(key + b"%b" for key in keys)
    yield b'{"head":{"vars":%b},"results":{"bindings":[' % dumps(results.columns)
    before = b"\n"
    for rows in results.batches(_json_term):
        bindings = [
            full_row % row
            if all(row)
            else b",".join([key + cell for key, cell in zip(keys, row, strict=True) if cell])
            for row in rows
        ]
        yield b"%b{%b}" % (before, b"},\n{".join(bindings))
        before = b",\n"
    yield b"\n]}}\n"


def _json_term(term: Term | None) -> bytes:
    if isinstance(term, Literal):
        text, datatype, language = term
        if language:
            return dumps({"type": "literal", "value": text, "xml:lang": language})
        if datatype == XSD.string:
            return dumps({"type": "literal", "value": text})
        return dumps({"type": "literal", "value": text, "datatype": datatype})
    if isinstance(term, BlankNode):
        return dumps({"type": "bnode", "value": term[2:]})
    return b"" if term is None else dumps({"type": "uri", "value": term})


def xml(results: QueryResults) -> Iterator[bytes]:
    variables = "".join(f'<variable name="{name}"/>' for name in results.columns)
    yield XML_START + f"<head>{variables}</head>\n<results>\n".encode()
    bindings = [f'<binding name="{name}">%b</binding>'.encode() for name in results.columns]
    full_row = b"".join(bindings)
    for rows in results.batches(_xml_term):
        solutions = [
            full_row % row
            if all(row)
            else b"".join([each % cell for each, cell in zip(bindings, row, strict=True) if cell])
            for row in rows
        ]
        yield b"<result>%b</result>\n" % b"</result>\n<result>".join(solutions)
    yield b"</results>\n</sparql>\n"


def _xml_term(term: Term | None) -> bytes:
    if isinstance(term, Literal):
        text, datatype, language = term
        kind = f' xml:lang="{xml_attribute(language)}"' if language else ""
        if not language and datatype != XSD.string:
            kind = f' datatype="{xml_attribute(datatype)}"'
        content = xml_text(text)
        if text != text.strip():  # Oxigraph's reader, for one, trims what is not escaped.
            content = _AT_THE_ENDS.sub(lambda space: f"&#{ord(space[0])};", content)
        return f"<literal{kind}>{content}</literal>".encode()
    if isinstance(term, BlankNode):
        return f"<bnode>{term[2:]}</bnode>".encode()
    return b"" if term is None else f"<uri>{xml_text(term)}</uri>".encode()


def csv(results: QueryResults) -> Iterator[bytes]:
    return _csv(results, str)


def excel(results: QueryResults) -> Iterator[bytes]:
    yield codecs.BOM_UTF8
    yield from _csv(results, escape_formula)


def _csv(results: QueryResults, escape: Callable[[str], str]) -> Iterator[bytes]:
    # Readers skip a blank line, which would lose a row.
    empty = b'""' if len(results.columns) == 1 else b""

    def field(term: Term | None) -> bytes:
        text = escape(term.text if isinstance(term, Literal) else term or "")
        if _NEEDS_QUOTES.search(text):
            return b'"%b"' % text.replace('"', '""').encode()
        return text.encode() or empty

    yield ",".join(results.columns).encode() + b"\r\n"
    for rows in results.batches(field):
        yield b"\r\n".join(map(b",".join, rows)) + b"\r\n"


def tsv(results: QueryResults) -> Iterator[bytes]:
    datatypes = TurtleNames({})

    def field(term: Term | None) -> bytes:
        if term is None:
            return b""
        if isinstance(term := for_turtle(term), Literal):
            return turtle_literal(term, datatypes).encode()
        return ntriples_term(term).encode()

    yield "\t".join(f"?{name}" for name in results.columns).encode() + b"\n"
    for rows in results.batches(field):
        yield b"\n".join(map(b"\t".join, rows)) + b"\n"
        datatypes.clear()

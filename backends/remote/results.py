"""Reads SPARQL JSON results, whole or as they arrive."""

import codecs
import json
import re
from collections.abc import Mapping
from hashlib import sha256
from typing import Any, TypeAlias

import orjson

from schemas.plain.datatypes import DATES, TIMES
from schemas.terms import RDF, XSD, BlankNode, Iri, Literal, Term

Solution: TypeAlias = dict[str, Term]

_MALFORMED = (ValueError, KeyError, TypeError, AttributeError)
_START = re.compile(r'"bindings"\s*:\s*\[')
_NEXT = re.compile(r"\s*,?\s*(?=\{)")
_DATED = frozenset((*DATES, *TIMES))
_SHORT_YEAR = re.compile(r"^-(?=[0-9]{3}(?![0-9]))")
_DECODER = json.JSONDecoder()


class Solutions(list[Solution]):
    columns: list[str]


def parse_results(body: bytes) -> Solutions | None:
    try:
        document = orjson.loads(body)
        solutions = Solutions(map(_solution, document["results"]["bindings"]))
        solutions.columns = document.get("head", {}).get("vars", [])
        return solutions
    except _MALFORMED:
        return None


class ResultStream:
    """Parses result rows as they arrive, and keeps the JSON around them to detect truncation."""

    def __init__(self) -> None:
        self._text = codecs.getincrementaldecoder("utf-8")("replace")
        self._head = self._rest = ""

    def feed(self, chunk: bytes) -> list[Solution]:
        self._rest += self._text.decode(chunk)
        if not self._head and (start := _START.search(self._rest)):
            self._head, self._rest = self._rest[: start.end()], self._rest[start.end() :]
        solutions, done = [], 0
        while self._head and (gap := _NEXT.match(self._rest, done)):
            try:
                row, end = _DECODER.raw_decode(self._rest, gap.end())
                solutions.append(_solution(row))
            except _MALFORMED:  # The row is incomplete, or `is_whole` will report it.
                break
            done = end
        self._rest = self._rest[done:]
        return solutions

    @property
    def is_whole(self) -> bool:
        return parse_results((self._head + self._rest).encode()) == []


def _solution(row: Any) -> Solution:
    return {name: _term(cell) for name, cell in row.items()}


def _term(cell: Mapping[str, str]) -> Term:
    match cell["type"]:
        case "uri":
            return Iri(cell["value"])
        case "bnode":
            return BlankNode(f"_:{cell['value']}")
        case "triple":  # Guards cannot see into a triple term, so its content is withheld.
            return BlankNode(f"_:t{sha256(orjson.dumps(cell)).hexdigest()[:16]}")
    if language := cell.get("xml:lang"):
        return Literal(cell["value"], RDF.langString, language.lower())
    text, datatype = cell["value"], Iri(cell.get("datatype", XSD.string))
    if datatype in _DATED:  # Virtuoso counts the sign among a year's four digits.
        text = _SHORT_YEAR.sub("-0", text)
    elif datatype == XSD.boolean and cell["type"] == "typed-literal":  # Virtuoso gives digits.
        text = {"1": "true", "0": "false"}.get(text, text)
    return Literal(text, datatype)

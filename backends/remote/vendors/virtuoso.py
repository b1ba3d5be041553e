"""OpenLink Virtuoso 7.

Its `timeout` asks for partial results, so it is never sent.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from backends.remote.vendors.generic import Vendor
from backends.remote.vendors.rdf10 import Rdf10Renderer
from backends.remote.vendors.refusals import (
    refuse_closures,
    refuse_compound_exists,
    refuse_outer_tests,
    refuse_undefined,
)
from backends.sparql.renderer import block
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import Call, Expression, Op, TextSearch, Variable, all_of, call
from rewriter.passes.tie_outer_tests import tie_outer_tests
from rewriter.passes.unite_optionals import unite_optionals
from schemas.terms import XSD, Iri, Literal, integer

_MAX_SORTED_ROWS = 10_000
_LIKE_BOOLEANS = (integer(0), integer(1), Literal("0.0", XSD.decimal), Literal("1.0", XSD.decimal))
# For each cast, a pattern for the texts that it accepts, and a valid text to use otherwise.
_CASTS = {
    Op.AS_INTEGER: (Literal("^-?[0-9]+$"), Literal("0")),
    Op.AS_TIME: (
        Literal("^-?[0-9]+-[0-9]{2}-[0-9]{2}T[0-9:.Z+-]+$"),
        Literal("2000-01-01T00:00:00Z"),
    ),
}


def _is_like_a_boolean(*sides: Expression) -> bool:
    return any(isinstance(s, Variable) for s in sides) and any(s in _LIKE_BOOLEANS for s in sides)


def _is_non_ascii(term: Expression) -> bool:
    return isinstance(term, Literal) and not term.text.isascii()


def _as_byte_escapes(pattern: str) -> str:
    return "".join(chr(b) if 32 <= b < 128 else f"\\x{b:02x}" for b in pattern.encode())


def _as_equalities(value: Expression, options: Sequence[Expression]) -> Expression:
    """Write IN as a balanced tree of ||, since a long chain is too deep for Virtuoso's parser."""
    if len(options) == 1:
        return call(Op.EQUAL, value, *options)
    half = len(options) // 2
    return call(Op.OR, _as_equalities(value, options[:half]), _as_equalities(value, options[half:]))


class VirtuosoRenderer(Rdf10Renderer):
    builtin_graphs = (
        Iri("http://www.openlinksw.com/schemas/virtrdf#"),
        Iri("http://www.w3.org/ns/ldp#"),
        Iri("http://localuriqaserver/sparql"),
    )

    def expression(self, expression: Expression) -> str:
        match expression:
            # Virtuoso's isNumeric is true for booleans too.
            case Call(Op.IS_NUMERIC, (term,)):
                is_boolean = call(Op.EQUAL, call(Op.DATATYPE, term), XSD.boolean)
                return f"({super().expression(expression)} && !({self.expression(is_boolean)}))"
            # Virtuoso would substitute the number for the variable, and so take `true` for 1.
            case Call(Op.EQUAL, sides) if _is_like_a_boolean(*sides):
                expression = all_of(Call(Op.AT_MOST, sides), Call(Op.AT_LEAST, sides))
            # Virtuoso's IN misses non-ASCII texts, and so does = with the STR of an IRI.
            case Call(Op.IN, (value, *options)) if any(map(_is_non_ascii, options)):
                return self.expression(_as_equalities(value, options))
            case Call(Op.EQUAL, (Call(Op.STR) as text, sought)) if _is_non_ascii(sought):
                expression = call(Op.EQUAL, call(Op.CONCAT, text), sought)
            # Virtuoso's STR gives UTF-8 bytes, which not every non-ASCII pattern matches.
            case Call(Op.PORTABLE_REGEX, (text, Literal(pattern))):
                expression = call(Op.REGEX, text, Literal(_as_byte_escapes(pattern)))
            # Virtuoso casts before it tests the value's type, and a failed cast ends the query.
            case Call(op, (text,)) if op in _CASTS:
                form, stand_in = _CASTS[op]
                expression = call(op, call(Op.IF, call(Op.REGEX, text, form), text, stand_in))
        return super().expression(expression)

    def listing(self, variable: Variable, iris: Iterable[Iri] | None, otherwise: str) -> str:
        """Repeat the first IRI: Virtuoso inlines a list of one, and loses OPTIONAL bindings."""
        listed = None if iris is None else list(iris)
        return super().listing(variable, listed and listed + listed[:1], otherwise)

    def text_search(self, search: TextSearch, hits: list[Iri] | None) -> str:
        """Filter by the hits: Virtuoso's VALUES takes 4,095 rows and goes wrong in a UNION."""
        return super().text_search(search, hits) if hits is None else self.as_filter(search, hits)

    def select(self, query: Select) -> str:
        """Sort deep pages in a subquery: with LIMIT or OFFSET, Virtuoso sorts only 10,000 rows."""
        if not query.offset and (query.limit or 0) <= _MAX_SORTED_ROWS:
            return super().select(query)
        ordered = super().select(replace(query, limit=None, offset=0))
        page = f"LIMIT {query.limit} OFFSET {query.offset}"
        return f"SELECT {self.term(query.column)} {block([block([ordered])])}\n{page}"


class Virtuoso(Vendor):
    name = "virtuoso"
    fingerprint = 'SELECT (<bif:length>("abc") AS ?found) {}'
    renderer = VirtuosoRenderer
    writes_atomically = False
    passes = (
        refuse_closures,
        refuse_undefined,
        *Vendor.passes,
        refuse_compound_exists,
        tie_outer_tests,
        refuse_outer_tests,
    )
    disabled_passes = (unite_optionals,)
    max_listed_iris = 2000
    regex_knows_unicode = False
    caveat = (
        "Virtuoso answers some valid queries wrongly, such as one with BIND in a UNION branch. "
        "Do not rely on it to keep hidden data hidden."
    )

    def is_suggested(self, url: str, headers: Mapping[str, str]) -> bool:
        return "Virtuoso" in headers.get("server", "")

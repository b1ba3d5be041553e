"""Parses terms: variables, IRIs, literals and blank nodes."""

import re

import pyoxigraph

from rewriter.algebra.tree import Variable
from rewriter.analysis.limits import QueryLimits
from rewriter.syntax.source import QuerySource
from rewriter.syntax.tokens import Scanner
from schemas.errors import Code, Problem
from schemas.terms import FALSE, RDF, TRUE, XSD, Iri, Literal

IRI_TOKENS = frozenset({"iri", "prefixed_name"})
LITERAL_TOKENS = frozenset({"string", "number", "TRUE", "FALSE"})

_ESCAPE = re.compile(r"\\(u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}|.)", re.DOTALL)
_ESCAPES = {"t": "\t", "n": "\n", "r": "\r", "b": "\b", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


class TermParser(Scanner):
    """A method with a production of SPARQL's grammar as its docstring parses that production."""

    def __init__(self, source: QuerySource, limits: QueryLimits) -> None:
        super().__init__(source, limits)
        # By spelling, since most names are written several times.
        self._variables: dict[str, Variable] = {}
        self._iris: dict[str, Iri] = {}

    def variable(self) -> Variable:
        """Var ::= ( '?' | '$' ) VARNAME"""
        if (variable := self._variables.get(text := self.text)) is None:
            if self.kind != "variable":
                raise self.expected("a variable")
            variable = self.source.record(Variable(text[1:]), self.offset, text)
            self._variables[text] = variable
        self.advance()
        return variable

    def iri(self) -> Iri:
        """iri ::= IRIREF | PrefixedName"""
        if (iri := self._iris.get(text := self.text)) is None:
            if self.kind == "prefixed_name":
                iri = self.source.expanded(text, self.offset)
            elif self.kind == "iri":
                iri = self.source.absolute(text[1:-1], self.offset)
            else:
                raise self.expected("an IRI")
            self._iris[text] = self.source.record(iri, self.offset, text)
        self.advance()
        return iri

    def variable_or_iri(self) -> Variable | Iri:
        """VarOrIri ::= Var | iri"""
        if self.kind != "variable" and self.kind not in IRI_TOKENS:
            raise self.expected("a variable or an IRI")
        return self.variable() if self.kind == "variable" else self.iri()

    def blank_node(self) -> Variable:
        """BlankNode ::= BLANK_NODE_LABEL"""
        node = self.source.blank_node(self.offset, self.text)
        self.advance()
        return node

    def literal(self) -> Literal:
        """Literal ::= RDFLiteral | NumericLiteral | BooleanLiteral"""
        kind, text, offset = self.kind, self.text, self.offset
        if kind == "string":
            return self._rdf_literal()
        self.advance()
        if kind != "number":
            return self.source.record(TRUE if kind == "TRUE" else FALSE, offset, text)
        datatype = (
            XSD.double if "e" in text.lower() else XSD.decimal if "." in text else XSD.integer
        )
        return self.source.record(Literal(text, datatype), offset, text)

    def string(self) -> str:
        """String ::= STRING_LITERAL | STRING_LITERAL_LONG"""
        if self.kind != "string":
            raise self.expected("a string")
        text = _string(self.source, self.offset, self.text)
        self.advance()
        return text

    def _rdf_literal(self) -> Literal:
        """RDFLiteral ::= String ( LANGTAG | '^^' iri )?"""
        source, offset = self.source, self.offset
        text = self.string()
        if self.kind == "language":
            suffix = self.text
            literal = Literal(text, RDF.langString, _language(source, offset, suffix))
            self.advance()
        elif self.accept("^^"):
            literal = Literal(text, self.iri())
            suffix = f"^^{source.mentions[literal.datatype].spelling}"
        else:
            literal, suffix = Literal(text), ""
        return source.record(literal, offset, f'"{text}"{suffix}')


def _string(source: QuerySource, offset: int, quoted: str) -> str:
    quotes = 3 if quoted[:3] in ('"""', "'''") else 1
    body = quoted[quotes:-quotes]
    if body.isascii() and "\\" not in body:
        return body

    def unescape(match: re.Match[str]) -> str:
        escape = match[1]
        if len(escape) > 1 and int(escape[1:], 16) <= 0x10FFFF:
            return chr(int(escape[1:], 16))
        if escape in _ESCAPES:
            return _ESCAPES[escape]
        raise Problem(
            Code.SYNTAX_ERROR,
            f"\\{escape} is not an escape sequence.",
            "Write \\\\ for a backslash, in a regular expression too.",
            source.position(offset + quotes + match.start()),
        )

    try:
        # JavaScript clients write a character beyond the BMP as two escapes.
        return _ESCAPE.sub(unescape, body).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        cause = "This string holds half of a surrogate pair."
        hint = "Write the character itself."
        raise Problem(Code.SYNTAX_ERROR, cause, hint, source.position(offset)) from None


def _language(source: QuerySource, offset: int, written: str) -> str:
    try:
        pyoxigraph.Literal("", language=written[1:])
    except ValueError:
        cause, hint = f"{written} is not a language tag.", "Write it like @en or @de-CH."
        raise Problem(Code.INVALID_LITERAL, cause, hint, source.position(offset)) from None
    return written[1:].lower()

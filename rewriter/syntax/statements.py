"""Parses statements: a subject with its `;` and `,` lists, blank nodes and collections."""

from rewriter.algebra.paths import Path
from rewriter.algebra.tree import PathPattern, Term, Triple, Variable
from rewriter.syntax.paths import PATH_TOKENS, PathParser
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS
from schemas.errors import Position
from schemas.terms import RDF, Iri

Statement = Triple | PathPattern
_VERB_TOKENS = PATH_TOKENS | {"variable"}


class StatementParser(PathParser):
    subject_tokens = IRI_TOKENS | LITERAL_TOKENS | {"variable", "blank_node", "[", "("}

    def statements(self) -> list[Statement]:
        """TriplesSameSubjectPath ::= VarOrTerm PropertyListPath | TriplesNodePath PropertyListPath?

        The dot after them may be left out before a brace or a keyword.
        """
        found: list[Statement] = []
        first = self.kind
        subject = self._graph_node(found)
        if self.kind in _VERB_TOKENS or not self.may_stand_alone(first, found):
            self._property_list(subject, found)
        if self.kind == ".":
            self.advance()
        elif self.kind not in ("{", "}") and not self._may_start_pattern():
            raise self.expected("'.', ';' or ',' after the statement")
        return found

    def may_stand_alone(self, first: str, inner: list[Statement]) -> bool:
        """Tell whether a subject needs no property, given its first token and its statements."""
        return bool(inner)

    def _may_start_pattern(self) -> bool:
        is_long_word = self.is_word and self.kind.isalpha() and len(self.kind) >= len("BIND")
        return is_long_word and self.kind not in self.subject_tokens

    def _property_list(self, subject: Term, found: list[Statement]) -> None:
        """PropertyListPath ::= Verb ObjectList ( ';' ( Verb ObjectList )? )*"""
        self._verb_and_objects(subject, found)
        while self.accept(";"):
            if self.kind in _VERB_TOKENS:
                self._verb_and_objects(subject, found)

    def _verb_and_objects(self, subject: Term, found: list[Statement]) -> None:
        """ObjectList ::= GraphNodePath ( ',' GraphNodePath )*"""
        at = self.source.position(self.offset)
        verb = self.variable() if self.kind == "variable" else self.verb_path(at)
        while True:
            inner: list[Statement] = []
            found += self.statement(subject, verb, self._graph_node(inner), at), *inner
            if not self.accept(","):
                return

    def verb_path(self, at: Position) -> Term | Path:
        """VerbPath ::= Path"""
        return self.path()

    def statement(self, subject: Term, verb: Term | Path, object_: Term, at: Position) -> Statement:
        if isinstance(verb, Term):
            return Triple(subject, verb, object_, at)
        return PathPattern(subject, verb, object_, at)

    def _graph_node(self, found: list[Statement]) -> Term:
        """GraphNodePath ::= VarOrTerm | BlankNodePropertyListPath | CollectionPath"""
        kind = self.kind
        if kind == "variable":
            return self.variable()
        if kind in IRI_TOKENS:
            return self.iri()
        if kind in LITERAL_TOKENS:
            return self.literal()
        if kind == "blank_node":
            return self.blank_node()
        if kind == "[":
            return self._blank_node_property_list(found)
        if kind == "(":
            return self.collection(found)
        raise self.expected("a variable, an IRI or a literal")

    def _blank_node_property_list(self, found: list[Statement]) -> Variable:
        """BlankNodePropertyListPath ::= '[' PropertyListPath? ']'"""
        node = self.source.blank_node(self.offset, "[]")
        self.advance()
        if self.kind in _VERB_TOKENS:
            self._property_list(node, found)
        self.expect("]")
        return node

    def collection(self, found: list[Statement]) -> Term:
        """CollectionPath ::= '(' GraphNodePath* ')'"""
        self.advance()
        first = cell = self._next_cell()
        while cell != RDF.nil:
            at, inner = self.at, list[Statement]()
            found += Triple(cell, RDF.first, self._graph_node(inner), at), *inner
            found.append(Triple(cell, RDF.rest, cell := self._next_cell(), at))
        return first

    def _next_cell(self) -> Iri | Variable:
        return RDF.nil if self.accept(")") else self.source.blank_node(self.offset, "()")

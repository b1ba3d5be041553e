"""Parses statements: a subject with its `;` and `,` lists, and blank nodes in brackets."""

import re

from rewriter.algebra.tree import PathStep, PropertyPath, Term, Triple, Variable
from rewriter.syntax.paths import PATH_TOKENS, PathParser
from rewriter.syntax.terms import IRI_TOKENS, LITERAL_TOKENS
from schemas.errors import Code, Position, Problem
from schemas.terms import Iri

SUBJECT_TOKENS = IRI_TOKENS | {"variable", "blank_node", "["}

_VERB_TOKENS = PATH_TOKENS | {"variable"}
_COLLECTION = re.compile(r"\(\s*[\w?$<\"')]")
_UP_TO_SPACE = re.compile(r"\S{1,800}")


class StatementParser(PathParser):
    graph: Term | None = None
    """The name of the enclosing GRAPH block. Statements carry it, so no pass meets such a block."""

    def statements(self) -> list[Triple]:
        """TriplesSameSubjectPath ::= VarOrTerm PropertyListPath | TriplesNodePath PropertyListPath?

        The dot after them may be left out before a brace or a keyword.
        """
        triples: list[Triple] = []
        is_bracketed = self.kind == "["
        subject = self._graph_node(triples)
        if not is_bracketed or self.kind in _VERB_TOKENS:
            self._property_list(subject, triples)
        if self.kind == ".":
            self.advance()
        elif self.kind not in ("{", "}") and not self._may_start_pattern():
            raise self.expected("'.', ';' or ',' after the statement")
        return triples

    def _may_start_pattern(self) -> bool:
        return self.is_word and self.kind.isalpha() and len(self.kind) >= len("BIND")

    def _property_list(self, subject: Term, triples: list[Triple]) -> None:
        """PropertyListPath ::= Verb ObjectList ( ';' ( Verb ObjectList )? )*"""
        self._verb_and_objects(subject, triples)
        while self.accept(";"):
            if self.kind in _VERB_TOKENS:
                self._verb_and_objects(subject, triples)

    def _verb_and_objects(self, subject: Term, triples: list[Triple]) -> None:
        """ObjectList ::= GraphNodePath ( ',' GraphNodePath )*"""
        at = self.source.position(self.offset)
        verb = self.variable() if self.kind == "variable" else self._verb_path(at)
        while True:
            inner: list[Triple] = []
            triples += Triple(subject, verb, self._graph_node(inner), at, self.graph), *inner
            if not self.accept(","):
                return

    def _verb_path(self, at: Position) -> Iri | PropertyPath:
        """VerbPath ::= Path"""
        offset, path = self.offset, self.path()
        if isinstance(path, Iri):
            return path
        match path.sequences:
            case ((PathStep((predicate,), False),),):
                return predicate
            case sequences if () in sequences:
                cause = "Property paths that can have no step at all are not supported."
                raise Problem(Code.UNSUPPORTED, cause, "Put ? on only some of the steps.", at)
        written = _UP_TO_SPACE.match(self.source.text, offset)
        assert written
        return self.source.record(path, offset, written[0])

    def _graph_node(self, triples: list[Triple]) -> Term:
        """GraphNodePath ::= VarOrTerm | BlankNodePropertyListPath"""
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
            return self._blank_node_property_list(triples)
        self.refuse_collection()
        raise self.expected("a variable, an IRI or a literal")

    def _blank_node_property_list(self, triples: list[Triple]) -> Variable:
        """BlankNodePropertyListPath ::= '[' PropertyListPath? ']'"""
        node = self.source.blank_node(self.offset, "[]")
        self.advance()
        if self.kind in _VERB_TOKENS:
            self._property_list(node, triples)
        self.expect("]")
        return node

    def refuse_collection(self) -> None:
        if _COLLECTION.match(self.source.text, self.offset):
            cause, hint = "Collections are not supported.", "Follow rdf:first and rdf:rest."
            raise self.unsupported(cause, hint)

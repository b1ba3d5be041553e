"""Parses property paths."""

from rewriter.algebra.paths import (
    AlternativePath,
    InversePath,
    NegatedSet,
    Path,
    RepeatedPath,
    SequencePath,
)
from rewriter.syntax.terms import IRI_TOKENS, TermParser
from schemas.terms import RDF, Iri

PATH_TOKENS = IRI_TOKENS | {"A", "^", "(", "!", "*", "+"}
"""What a path starts with. The last two only get a better error."""


class PathParser(TermParser):
    def path(self) -> Path:
        """PathAlternative ::= PathSequence ( '|' PathSequence )*"""
        first = self._path_sequence()
        if self.kind != "|":
            return first
        parts = [first]
        while self.accept("|"):
            parts.append(self._path_sequence())
        return AlternativePath(tuple(parts))

    def _path_sequence(self) -> Path:
        """PathSequence ::= PathEltOrInverse ( '/' PathEltOrInverse )*"""
        first = self._path_element_or_inverse()
        if self.kind != "/":
            return first
        parts = [first]
        while self.accept("/"):
            parts.append(self._path_element_or_inverse())
        return SequencePath(tuple(parts))

    def _path_element_or_inverse(self) -> Path:
        """PathEltOrInverse ::= '^'? PathPrimary ( '?' | '*' | '+' )?"""
        is_inverse, path = self.accept("^"), self._path_primary()
        if self.kind in ("?", "*", "+"):
            modifier = self.path_operator()
            path = RepeatedPath(path, may_skip=modifier != "+", may_repeat=modifier != "?")
        return InversePath(path) if is_inverse else path

    def path_operator(self) -> str:
        """Skip a `?`, `*`, `+` or `!`, and return it."""
        operator = self.kind
        self.advance()
        return operator

    def _path_primary(self) -> Path:
        """PathPrimary ::= iri | 'a' | '!' PathNegatedPropertySet | '(' Path ')'"""
        if self.kind in IRI_TOKENS:
            return self.iri()
        if self.kind == "!":
            self.path_operator()
            return self._negated_set()
        if not self.accept("("):
            return self.predicate()
        path = self.path()
        self.expect(")")
        return path

    def _negated_set(self) -> Path:
        """PathNegatedPropertySet ::= PathOne | '(' ( PathOne ( '|' PathOne )* )? ')'"""
        members: list[tuple[bool, Iri]] = []
        is_list = self.accept("(")
        if not is_list or self.kind != ")":
            members.append((self.accept("^"), self.predicate()))
        if is_list:
            while self.accept("|"):
                members.append((self.accept("^"), self.predicate()))
            self.expect(")")
        forwards = NegatedSet(tuple(iri for is_inverse, iri in members if not is_inverse))
        backwards = NegatedSet(tuple(iri for is_inverse, iri in members if is_inverse))
        if not backwards.excluded:
            return forwards
        inverse = InversePath(backwards)
        return AlternativePath((forwards, inverse)) if forwards.excluded else inverse

    def predicate(self) -> Iri:
        """Predicate ::= iri | 'a'"""
        if self.kind in IRI_TOKENS:
            return self.iri()
        if self.text != "a":
            raise self.expected("a property")
        self.source.record(RDF.type, self.offset, "a")
        self.advance()
        return RDF.type

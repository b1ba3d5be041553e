"""Parses a property path, and multiplies it out to a union of sequences of steps."""

from collections.abc import Iterable
from itertools import chain, product

from rewriter.algebra.tree import PathStep, PropertyPath
from rewriter.analysis.limits import exceeded
from rewriter.syntax.terms import IRI_TOKENS, TermParser
from schemas.errors import Code, Problem
from schemas.terms import RDF, Iri

PATH_TOKENS = IRI_TOKENS | {"A", "^", "(", "!", "*", "+"}
"""What a path starts with. The last three only get their own error."""

_MAX_SEQUENCES = 64
_Sequence = tuple[PathStep, ...]
_Path = Iri | PropertyPath


class PathParser(TermParser):
    def path(self) -> _Path:
        """PathAlternative ::= PathSequence ( '|' PathSequence )*"""
        offset, first = self.offset, self._path_sequence()
        if self.kind != "|" and isinstance(first, Iri):
            return first
        parts = [first]
        while self.accept("|"):
            parts.append(self._path_sequence())
        return self._limited(_merged(chain.from_iterable(map(_sequences, parts))), offset)

    def _path_sequence(self) -> _Path:
        """PathSequence ::= PathEltOrInverse ( '/' PathEltOrInverse )*"""
        offset, first = self.offset, self._path_element_or_inverse()
        if self.kind != "/" and isinstance(first, Iri):
            return first
        parts = [first]
        while self.accept("/"):
            parts.append(self._path_element_or_inverse())
        choices = product(*map(_sequences, parts))
        return self._limited((tuple(chain.from_iterable(choice)) for choice in choices), offset)

    def _path_element_or_inverse(self) -> _Path:
        """PathEltOrInverse ::= '^'? PathPrimary '?'?"""
        path = _inverse(self._path_primary()) if self.accept("^") else self._path_primary()
        if self.accept("?"):
            return PropertyPath((*_sequences(path), ()))
        self._refuse_open_ended()
        return path

    def _path_primary(self) -> _Path:
        """PathPrimary ::= iri | 'a' | '(' Path ')'"""
        if self.kind in IRI_TOKENS:
            return self.iri()
        if self.text == "a":
            self.source.record(RDF.type, self.offset, "a")
            self.advance()
            return RDF.type
        self._refuse_open_ended()
        self.expect("(", "a property")
        path = self.path()
        self.expect(")")
        return path

    def _refuse_open_ended(self) -> None:
        if self.kind in ("*", "+", "!"):
            hint = "Paths have /, |, ^ and ?. Write out the steps that you need."
            raise self.unsupported(f"Property paths with {self.kind} are not supported.", hint)

    def _limited(self, sequences: Iterable[_Sequence], offset: int) -> PropertyPath:
        """Collect the distinct sequences. Each step will count as a pattern, so stop early."""
        found: dict[_Sequence, None] = {}
        at = self.source.position(offset)
        for count, sequence in enumerate(sequences):
            if count == _MAX_SEQUENCES:
                cause = f"This path can be followed in more than {_MAX_SEQUENCES} ways."
                raise Problem(Code.LIMIT_EXCEEDED, cause, "Write a statement for each step.", at)
            found[sequence] = None
        if (steps := sum(map(len, found))) > self.limits.patterns:
            raise exceeded(f"This path has {steps} patterns", "patterns", self.limits.patterns, at)
        return PropertyPath(tuple(found))


def _sequences(path: _Path) -> tuple[_Sequence, ...]:
    return ((PathStep((path,)),),) if isinstance(path, Iri) else path.sequences


def _inverse(path: _Path) -> PropertyPath:
    inverted = (tuple(PathStep(p, not back) for p, back in each[::-1]) for each in _sequences(path))
    return PropertyPath(tuple(inverted))


def _merged(alternatives: Iterable[_Sequence]) -> list[_Sequence]:
    """Merge the single steps of each direction into one. `rdf:type` stays apart, for inference."""
    others: list[_Sequence] = []
    choices: dict[bool, list[Iri]] = {}
    for sequence in alternatives:
        if len(sequence) == 1 and RDF.type not in sequence[0].predicates:
            choices.setdefault(sequence[0].is_backwards, []).extend(sequence[0].predicates)
        else:
            others.append(sequence)
    steps = (PathStep(tuple(dict.fromkeys(iris)), back) for back, iris in choices.items())
    return [*((step,) for step in steps), *others]

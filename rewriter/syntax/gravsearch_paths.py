"""Multiplies a property path out to Gravsearch's form, a union of sequences of steps."""

from collections.abc import Iterable
from itertools import chain, product

from rewriter.algebra.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath
from rewriter.algebra.tree import PathStep, PropertyPath, Term
from rewriter.analysis.limits import QueryLimits, exceeded
from schemas.errors import Code, Position, Problem
from schemas.terms import RDF, Iri

_MAX_SEQUENCES = 64
_Sequence = tuple[PathStep, ...]


def check_path_operator(operator: str, at: Position) -> None:
    """Refuse a `?`, `*`, `+` or `!` that Gravsearch lacks, as the parser meets it."""
    if operator in ("*", "+", "!"):
        cause = f"Property paths with {operator} are not supported."
        hint = "Paths have /, |, ^ and ?. Write out the steps that you need."
        raise Problem(Code.UNSUPPORTED, cause, hint, at)


def gravsearch_predicate(path: Path, limits: QueryLimits, at: Position) -> Term:
    """Convert a path to what a `Triple` has as its predicate."""
    match sequences := _sequences(path, limits, at):
        case ((PathStep((predicate,), False),),):
            return predicate
    if () in sequences:
        cause = "Property paths that can have no step at all are not supported."
        raise Problem(Code.UNSUPPORTED, cause, "Put ? on only some of the steps.", at)
    return PropertyPath(sequences)


def _sequences(path: Path, limits: QueryLimits, at: Position) -> tuple[_Sequence, ...]:
    found: Iterable[_Sequence]
    match path:
        case Iri():
            return ((PathStep((path,)),),)
        case InversePath(inner):
            return tuple(map(_inverse, _sequences(inner, limits, at)))
        case RepeatedPath(inner, may_repeat=False):
            return (*_sequences(inner, limits, at), ())
        case AlternativePath(parts):
            found = chain.from_iterable(_sequences(part, limits, at) for part in parts)
        case SequencePath(parts):
            choices = product(*(_sequences(part, limits, at) for part in parts))
            found = _limited((tuple(chain.from_iterable(each)) for each in choices), limits, at)
        case _:
            raise AssertionError(f"check_path_operator refuses {path}")
    return _limited(_merged(found), limits, at)


def _limited(
    sequences: Iterable[_Sequence], limits: QueryLimits, at: Position
) -> tuple[_Sequence, ...]:
    """Collect the distinct sequences. Each step will count as a pattern, so stop early."""
    found: dict[_Sequence, None] = {}
    for count, sequence in enumerate(sequences):
        if count == _MAX_SEQUENCES:
            cause = f"This path can be followed in more than {_MAX_SEQUENCES} ways."
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Write a statement for each step.", at)
        found[sequence] = None
    if (steps := sum(map(len, found))) > limits.patterns:
        raise exceeded(f"This path has {steps} patterns", "patterns", limits.patterns, at)
    return tuple(found)


def _inverse(sequence: _Sequence) -> _Sequence:
    return tuple(step._replace(is_backwards=not step.is_backwards) for step in sequence[::-1])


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

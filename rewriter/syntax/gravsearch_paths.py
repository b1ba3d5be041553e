"""Multiplies a property path out to Gravsearch's form, a union of sequences of steps."""

from collections.abc import Iterable
from itertools import chain, product

from rewriter.algebra.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath
from rewriter.algebra.tree import PathStep, PropertyPath, Repetition, Term
from rewriter.analysis.limits import QueryLimits, exceeded
from schemas.errors import Code, Position, Problem
from schemas.terms import RDF, Iri

_MAX_SEQUENCES = 64
_Sequence = tuple[PathStep | Repetition, ...]


def check_path_operator(operator: str, at: Position) -> None:
    """Refuse the one operator that Gravsearch lacks, as the parser meets it."""
    if operator == "!":
        cause = "Property paths with ! are not supported."
        hint = "Paths have /, |, ^, ?, * and +. Use a variable for the property, and a FILTER."
        raise Problem(Code.UNSUPPORTED, cause, hint, at)


def gravsearch_predicate(path: Path, limits: QueryLimits, at: Position) -> Term:
    """Convert a path to what a `Triple` has as its predicate."""
    match sequences := _sequences(path, limits, at):
        case ((PathStep((predicate,), False),),):
            return predicate
    return PropertyPath(sequences)


def _sequences(path: Path, limits: QueryLimits, at: Position) -> tuple[_Sequence, ...]:
    found: Iterable[_Sequence]
    match path:
        case Iri():
            return ((PathStep((path,)),),)
        case InversePath(inner):
            return tuple(map(_inverse, _sequences(inner, limits, at)))
        case RepeatedPath(inner, may_skip, may_repeat):
            ways = _sequences(inner, limits, at)
            some = tuple(filter(None, ways))
            found = [(_repeated(some),)] if may_repeat else some
            found = [*found, ()] if may_skip or () in ways else found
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
    if (steps := sum(1 for _ in PropertyPath(tuple(found)).steps())) > limits.patterns:
        raise exceeded(f"This path has {steps} patterns", "patterns", limits.patterns, at)
    return tuple(found)


def _inverse(sequence: _Sequence) -> _Sequence:
    return tuple(step._replace(is_backwards=not step.is_backwards) for step in sequence[::-1])


def _repeated(ways: tuple[_Sequence, ...]) -> Repetition:
    """Make `(^p)+` into `^(p+)`, since the guards follow blank nodes forwards to any depth."""
    match ways:
        case ((Repetition() as repetition,),):
            return repetition
    if all(step.is_backwards for way in ways for step in way):
        return Repetition(PropertyPath(tuple(map(_inverse, ways))), is_backwards=True)
    return Repetition(PropertyPath(ways))


def _merged(alternatives: Iterable[_Sequence]) -> list[_Sequence]:
    """Merge the single steps of each direction into one. `rdf:type` stays apart, for inference."""
    others: list[_Sequence] = []
    choices: dict[bool, list[Iri]] = {}
    for sequence in alternatives:
        match sequence:
            case (PathStep(predicates, is_backwards),) if RDF.type not in predicates:
                choices.setdefault(is_backwards, []).extend(predicates)
            case _:
                others.append(sequence)
    steps = (PathStep(tuple(dict.fromkeys(iris)), back) for back, iris in choices.items())
    return [*((step,) for step in steps), *others]

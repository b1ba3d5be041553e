"""The grammar of statements: a subject with its `;` and `,` lists, paths and blank nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import pyparsing as pp

from rewriter.algebra.tree import PathStep, PropertyPath, Term, Triple
from rewriter.syntax.source import QuerySource
from rewriter.syntax.tokens import (
    blank_label,
    iri,
    keyword,
    literal,
    refused,
    rule,
    symbol,
    variable,
)
from schemas.errors import Code, Position, Problem
from schemas.terms import RDF, Iri

_MAX_SEQUENCES = 64
_Sequence = tuple[PathStep, ...]


@dataclass(frozen=True)
class TripleBlock:
    triples: tuple[Triple, ...]


# Paths


def _limited(given: Iterator[_Sequence], source: QuerySource, offset: int) -> PropertyPath:
    found: dict[_Sequence, None] = {}
    for count, sequence in enumerate(given):
        if count == _MAX_SEQUENCES:
            cause = f"This path can be followed in more than {_MAX_SEQUENCES} ways."
            hint = "Write a statement for each step."
            raise Problem(Code.LIMIT_EXCEEDED, cause, hint, source.position(offset))
        found[sequence] = None
    return PropertyPath(tuple(found))


def _inverse(_source: QuerySource, _offset: int, path: PropertyPath) -> PropertyPath:
    inverted = (tuple(PathStep(p, not back) for p, back in each[::-1]) for each in path.sequences)
    return PropertyPath(tuple(inverted))


def _sequence(source: QuerySource, offset: int, *parts: PropertyPath) -> PropertyPath:
    choices = product(*(part.sequences for part in parts))
    return _limited((sum(choice, ()) for choice in choices), source, offset)


def _alternatives(source: QuerySource, offset: int, *parts: PropertyPath) -> PropertyPath:
    """Build `a|b`, merging single steps of one direction. `rdf:type` stays apart, for inference."""
    sequences: list[_Sequence] = []
    choices: dict[bool, tuple[Iri, ...]] = {}
    for sequence in (sequence for part in parts for sequence in part.sequences):
        match sequence:
            case (PathStep(predicates, backwards),) if RDF.type not in predicates:
                choices[backwards] = (*dict.fromkeys(choices.get(backwards, ()) + predicates),)
            case _:
                sequences.append(sequence)
    merged = ((PathStep(predicates, backwards),) for backwards, predicates in choices.items())
    return _limited(chain(merged, sequences), source, offset)


def _optional(
    _source: QuerySource, _offset: int, path: PropertyPath, mark: str = ""
) -> PropertyPath:
    return PropertyPath((*path.sequences, ())) if mark else path


def _verb(source: QuerySource, offset: int, verb: Term) -> tuple[Term, Position]:
    at = source.position(offset)
    match verb:
        case PropertyPath(((PathStep((predicate,), False),),)):
            verb = predicate
        case PropertyPath(sequences) if () in sequences:
            cause = "Property paths that can have no step at all are not supported."
            raise Problem(Code.UNSUPPORTED, cause, "Put ? on only some of the steps.", at)
        case PropertyPath():
            source.record(verb, offset, source.text[offset:].split(maxsplit=1)[0])
    return verb, at


def _step(_source: QuerySource, _offset: int, predicate: Iri) -> PropertyPath:
    return PropertyPath(((PathStep((predicate,)),),))


_open_ended = refused(
    pp.Regex(r"[*!]|\+(?![0-9.])"),
    "Property paths with {} are not supported.",
    "Paths have /, |, ^ and ?. Write out the steps that you need.",
)
_path = pp.Forward()
_property = iri | rule(pp.Regex(r"a(?![\w:.-])"), lambda s, o, a: s.record(RDF.type, o, a))
_primary = (rule(_property, _step) | symbol("(") - _path - symbol(")") | _open_ended).set_name(
    "a property"
)
_directed = (rule(symbol("^") - _primary, _inverse) | _primary).set_name("a property")
_modifier = pp.Regex(r"\?(?!\w)") | _open_ended
_element = rule(_directed + pp.Opt(_modifier), _optional).set_name("a property")
_chain = rule(_element + (symbol("/") - _element)[...], _sequence).set_name("a property")
_path <<= rule(_chain + (symbol("|") - _chain)[...], _alternatives).set_name("a property")

# Subjects and objects


@dataclass(frozen=True)
class _Node:
    """A subject or an object, with the statements inside its brackets if it is `[ ... ]`."""

    term: Term
    triples: tuple[Triple, ...] = ()


def _triples_of(subject: _Node, lists: tuple[Any, ...]) -> tuple[Triple, ...]:
    return subject.triples + tuple(
        triple
        for (predicate, at), *objects in lists
        for object_ in objects
        for triple in (Triple(subject.term, predicate, object_.term, at), *object_.triples)
    )


def _bracketed(source: QuerySource, offset: int, *lists: Any) -> _Node:
    node = source.blank_node(offset, "[]")
    return _Node(node, _triples_of(_Node(node), lists))


def _node(term: pp.ParserElement) -> pp.ParserElement:
    return rule(term | blank_label, lambda _s, _o, found: _Node(found)) | _in_brackets | _collection


_predicates = pp.Forward()
_in_brackets = rule(symbol("[") - pp.Opt(_predicates) - symbol("]"), _bracketed)
_collection = refused(
    pp.Regex(r"\((?=\s*[\w?$<\"')])"),
    "Collections are not supported.",
    "Follow rdf:first and rdf:rest.",
)
_object = _node(variable | literal | iri).set_name("a variable, an IRI or a literal")
_objects = pp.Group(
    rule(variable | _path, _verb).set_name("a property") - _object + (symbol(",") - _object)[...]
)
_predicates <<= _objects.copy().set_name("a property") + (symbol(";") + pp.Opt(_objects))[...]
_end = (symbol(".") | pp.FollowedBy(pp.Regex(r"[{}]") | keyword("[A-Za-z]{4,}"))).set_name(
    "'.', ';' or ',' after the statement"
)

subject_block = rule(
    (_in_brackets + pp.Opt(_predicates) | _node(variable | iri) - _predicates) - _end,
    lambda _source, _offset, subject, *lists: TripleBlock(_triples_of(subject, lists)),
)

"""The grammar of statements: a subject with its `;` and `,` lists, paths and blank nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product
from typing import Any

import pyparsing as pp

from rewriter.algebra.tree import PathStep, PropertyPath, Term, Triple
from rewriter.syntax.source import Source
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

_MOST_WAYS = 64


@dataclass(frozen=True)
class Statements:
    triples: tuple[Triple, ...]


# Paths


def _limited(ways: Iterator[tuple[PathStep, ...]], source: Source, offset: int) -> PropertyPath:
    found: dict[tuple[PathStep, ...], None] = {}
    for count, way in enumerate(ways):
        if count == _MOST_WAYS:
            cause = f"This path can be followed in more than {_MOST_WAYS} ways."
            hint = "Write a statement for each step."
            raise Problem(Code.LIMIT_EXCEEDED, cause, hint, source.position(offset))
        found[way] = None
    return PropertyPath(tuple(found))


def _inverse(_source: Source, _offset: int, path: PropertyPath) -> PropertyPath:
    turned = (tuple(PathStep(p, not backwards) for p, backwards in way[::-1]) for way in path.ways)
    return PropertyPath(tuple(turned))


def _sequence(source: Source, offset: int, *parts: PropertyPath) -> PropertyPath:
    choices = product(*(part.ways for part in parts))
    return _limited((sum(choice, ()) for choice in choices), source, offset)


def _alternatives(source: Source, offset: int, *parts: PropertyPath) -> PropertyPath:
    """Single steps in one direction become one, except `a`, whose object is a class."""
    ways: list[tuple[PathStep, ...]] = []
    choices: dict[bool, tuple[Iri, ...]] = {}
    for way in (way for part in parts for way in part.ways):
        match way:
            case (PathStep(predicates, backwards),) if RDF.type not in predicates:
                choices[backwards] = (*dict.fromkeys(choices.get(backwards, ()) + predicates),)
            case _:
                ways.append(way)
    merged = ((PathStep(predicates, backwards),) for backwards, predicates in choices.items())
    return _limited(chain(merged, ways), source, offset)


def _perhaps(_source: Source, _offset: int, path: PropertyPath, mark: str = "") -> PropertyPath:
    return PropertyPath((*path.ways, ())) if mark else path


def _verb(source: Source, offset: int, verb: Term) -> tuple[Term, Position]:
    at = source.position(offset)
    match verb:
        case PropertyPath(((PathStep((predicate,), False),),)):
            verb = predicate
        case PropertyPath(ways) if () in ways:
            cause = "Property paths that can have no step at all are not supported."
            raise Problem(Code.UNSUPPORTED, cause, "Put ? on only some of the steps.", at)
        case PropertyPath():
            source.noted(verb, offset, source.text[offset:].split(maxsplit=1)[0])
    return verb, at


def _step(_source: Source, _offset: int, predicate: Iri) -> PropertyPath:
    return PropertyPath(((PathStep((predicate,)),),))


_open_ended = refused(
    pp.Regex(r"[*!]|\+(?![0-9.])"),
    "Property paths with {} are not supported.",
    "Paths have /, |, ^ and ?. Write out the steps that you need.",
)
_path = pp.Forward()
_property = iri | rule(pp.Regex(r"a(?![\w:.-])"), lambda s, o, a: s.noted(RDF.type, o, a))
_primary = (rule(_property, _step) | symbol("(") - _path - symbol(")") | _open_ended).set_name(
    "a property"
)
_directed = (rule(symbol("^") - _primary, _inverse) | _primary).set_name("a property")
_modifier = pp.Regex(r"\?(?!\w)") | _open_ended
_element = rule(_directed + pp.Opt(_modifier), _perhaps).set_name("a property")
_chain = rule(_element + (symbol("/") - _element)[...], _sequence).set_name("a property")
_path <<= rule(_chain + (symbol("|") - _chain)[...], _alternatives).set_name("a property")

# Subjects and objects


@dataclass(frozen=True)
class _Node:
    """A term, and for `[ ... ]` what is said inside the brackets."""

    term: Term
    triples: tuple[Triple, ...] = ()


def _described(subject: _Node, lists: tuple[Any, ...]) -> tuple[Triple, ...]:
    return subject.triples + tuple(
        triple
        for (predicate, at), *objects in lists
        for object_ in objects
        for triple in (Triple(subject.term, predicate, object_.term, at), *object_.triples)
    )


def _bracketed(source: Source, offset: int, *lists: Any) -> _Node:
    node = source.blank_node(offset, "[]")
    return _Node(node, _described(_Node(node), lists))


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
    lambda _source, _offset, subject, *lists: Statements(_described(subject, lists)),
)

"""Defines the operations that every gateway has, unless `api.builtin` is off."""

from collections.abc import Iterator
from typing import Any

from gateway.config.api import OperationSettings
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.tree import Op, Pattern, Term, Triple, Variable, group, one_of
from rewriter.algebra.walk import find
from rewriter.templates import Template
from rewriter.templates.builder import SIMPLE, any_property, gravsearch, holds, is_a, optional

_X, _TYPE, _LABEL, _NAME = map(Variable, ("x", "type", "label", "name"))
_CLASS, _IRI, _WORDS = map(Variable, ("class", "iri", "q"))  # Named as the parameters are.
_BY_CLASS = {"type": "iri", "description": "Only instances of this class or its subclasses."}
_BY_IRI = {"type": "iri", "description": "The resource."}
_RECORD = {"iri": "?x", "label": "?label", "classes": ["?type"]}


def builtin_operations(
    layout: DataLayout, prefixes: dict[str, str]
) -> Iterator[tuple[OperationSettings, Template]]:
    def texts(predicate: Term, text: Variable) -> list[Pattern]:
        is_text = [] if layout.has_typed_properties else [holds(Op.IS_LITERAL, text)]
        return [Triple(_X, predicate, text), *is_text]

    labels = layout.compiler_layout.labels
    name = Triple(_X, any_property(labels), _NAME)
    names = texts(name.predicate, _NAME)
    label = [optional(*texts(each, _LABEL)) for each in labels]  # The first that matches wins.
    record: list[Pattern] = [is_a(_X, _CLASS), *label, optional(*names), optional(is_a(_X, _TYPE))]

    def operation(where: list[Pattern], **given: Any) -> tuple[OperationSettings, Template]:
        settings = OperationSettings(query="", **given)
        construct = [name] if name in find(group(*where), Triple) else []
        query = gravsearch(_X, *where, construct=construct, prefixes=prefixes)
        return settings, Template(query, set(map(Variable, settings.parameters)))

    yield operation(
        [is_a(_X, _CLASS)],
        route="/classes",
        summary="The classes in use, each with the number of its instances.",
        facet="?class",
        fields={"class": "value", "label": "label", "count": "count"},
    )
    yield operation(
        [is_a(_X, SIMPLE.Resource), *record],
        route="/records",
        summary="Resources, by class.",
        parameters={"class": _BY_CLASS},
        fields=_RECORD,
    )
    yield operation(
        [*layout.text_search(_X, _WORDS), *record],
        route="/search",
        summary="The resources that have all the words in their texts.",
        parameters={"q": {"type": "keywords", "required": True}, "class": _BY_CLASS},
        fields=_RECORD,
    )
    yield operation(
        [one_of(_X, _IRI), *names, *label],
        route="/labels/{iri}",
        summary="What a resource is called.",
        parameters={"iri": _BY_IRI},
        fields={"iri": "?x", "label": "?label", "labels": ["?name"]},
    )
    yield operation(
        [one_of(_X, _IRI), is_a(_X, _TYPE)],
        route="/classes/{iri}",
        summary="The classes of a resource.",
        parameters={"iri": _BY_IRI},
        fields={"iri": "?x", "classes": ["?type"]},
    )

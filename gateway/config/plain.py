"""The settings of the plain layout, and its access rules."""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Self

from pydantic import Field, model_validator

from gateway.config.types import IriSetting, Section
from rewriter.algebra.tree import PathStep
from schemas.plain.caseless import caseless
from schemas.plain.rules import Hidden, HidingRule, Status
from schemas.prefixes import expanded
from schemas.terms import DEFAULT_GRAPH, Iri

_DIGITS = {"true": "1", "false": "0"}


def _iris(setting: str, names: Iterable[str], prefixes: Mapping[str, str]) -> tuple[Iri, ...]:
    found = []
    for name in names:
        try:
            found.append(expanded(name, prefixes))
        except ValueError as reason:
            raise ValueError(f'"{name}" in {setting} is wrong: {reason}.') from None
    return tuple(found)


class Plain(Section):
    aliases: dict[IriSetting, IriSetting] = Field(
        default={}, description="For each other spelling of a namespace, the one to answer with."
    )
    labels: list[str] = Field(
        default=[
            *("rdfs:label", "skos:prefLabel", "dcterms:title", "dc:title"),
            *("schema:name", "http://schema.org/name", "foaf:name"),
        ],
        min_length=1,
        description="The properties that name a resource, the best first.",
    )
    related: list[str] = Field(
        default=[], description="Links whose other end /resource describes too; ^ for backwards."
    )

    @model_validator(mode="after")
    def _has_no_chain(self) -> Self:
        for namespace in set(self.aliases) & set(self.aliases.values()):
            raise ValueError(f"{namespace} is both an alias and what an alias stands for")
        return self

    def label_properties(self, prefixes: Mapping[str, str]) -> tuple[Iri, ...]:
        return _iris("plain.labels", self.labels, prefixes)

    def related_steps(self, prefixes: Mapping[str, str]) -> list[PathStep]:
        return [
            PathStep(_iris("plain.related", [name.removeprefix("^")], prefixes), name[0] == "^")
            for name in self.related
        ]


class StatusRule(Section):
    property: str = Field(description="The property that holds the status.")
    values: list[str | bool | int] = Field(
        default=[], description="The values that hide, ignoring case and surrounding space."
    )
    unless: list[str | bool | int] = Field(
        default=[], description="Instead of `values`: the only values that do not hide, exactly."
    )

    @model_validator(mode="after")
    def _has_one_list(self) -> Self:
        if bool(self.values) == bool(self.unless):
            raise ValueError("it needs either values or unless")
        return self

    def resolved(self, prefixes: Mapping[str, str]) -> Status:
        spellings: list[str] = []
        for value in self.values or self.unless:
            if isinstance(value, bool):
                spellings += [str(value).lower(), str(int(value))]
            elif isinstance(value, str) and ":" in value and " " not in value:
                spellings += [value, *_iris("access", [value], prefixes)]
            else:
                spellings.append(str(value))
        # Some stores spell every boolean as a digit, so "true" must hide the same as true.
        spellings += (_DIGITS[t] for v in self.values if (t := caseless(str(v))) in _DIGITS)
        properties = _iris("access", [self.property], prefixes)
        return Status(properties, tuple(dict.fromkeys(spellings)), bool(self.unless))


class AccessRule(Section):
    visible_to: list[str] = Field(default=[], description="The roles that this rule lets through.")
    graphs: list[str] = Field(default=[], description="Hides these graphs; a name may end in *.")
    resources: list[str] = Field(default=[], description="Hides these; a name may end in *.")
    classes: list[str] = Field(default=[], description="Hides their instances.")
    properties: list[str] = Field(default=[], description="Hides their statements.")
    status: StatusRule | None = Field(default=None, description="Hides resources by a status.")
    graph_status: StatusRule | None = Field(
        default=None, description="Hides graphs by a status of their name."
    )

    @model_validator(mode="after")
    def _hides_something(self) -> Self:
        if not any(value for name, value in self if name != "visible_to"):
            raise ValueError("it hides nothing")
        starred = [name.removesuffix("*") for name in (*self.graphs, *self.resources)]
        for name in (n for n in (*starred, *self.classes, *self.properties) if "*" in n):
            raise ValueError(
                f'only the name of a graph or a resource can end in *, unlike "{name}"'
            )
        return self

    def resolved(self, prefixes: Mapping[str, str]) -> HidingRule:
        graphs = _iris("access", self.graphs, prefixes)
        for name in (name for name in graphs if fnmatchcase(DEFAULT_GRAPH, name)):
            raise ValueError(f'"{name}" in access would hide the statements that have no graph.')
        hides = Hidden(
            graphs,
            _iris("access", self.resources, prefixes),
            _iris("access", self.classes, prefixes),
            _iris("access", self.properties, prefixes),
            (self.status.resolved(prefixes),) if self.status else (),
            (self.graph_status.resolved(prefixes),) if self.graph_status else (),
        )
        return HidingRule(frozenset(self.visible_to), hides)

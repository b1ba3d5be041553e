"""HERITRACE's display rules: what records and their properties are called, and in what order."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from schemas.plain.shapes import Shapes
from schemas.terms import Iri, Node


class _RuleModel(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, extra="allow", frozen=True)

    def unknown_keys(self) -> Iterator[str]:
        yield from self.model_extra or ()
        for value in vars(self).values():
            for inner in value if isinstance(value, list) else [value]:
                yield from inner.unknown_keys() if isinstance(inner, _RuleModel) else ()


class _Displayable(_RuleModel):
    display_name: str = ""
    should_be_displayed: bool = True


class Variant(_Displayable):
    """How to display those values of a property that have a given shape."""

    shape: str = ""
    fetch_value_from_query: str | None = None


class PropertyRule(Variant):
    property: str = ""
    """The property's IRI, which is empty for a virtual property."""
    input_type: str = ""
    ordered_by: str | None = None
    intermediate_relation: dict[str, str] | None = None
    display_rules: list[Variant] = []

    def title(self) -> str:
        return self.display_name or " or ".join(each.display_name for each in self.display_rules)

    def variant(self, shape: Node | None) -> Variant:
        return next((each for each in self.display_rules if each.shape == shape), self)


class _Target(_RuleModel):
    class_: str = Field(default="", alias="class")
    shape: str = ""


class _Sortable(_RuleModel):
    property: str


class ClassRule(_Displayable):
    target: _Target
    priority: float = 0
    fetch_uri_display: str | None = None
    display_properties: list[PropertyRule] = []
    sortable_by: list[_Sortable] = []
    similarity: list[str | dict[str, list[str]]] = Field([], alias="similarity_properties")

    @model_validator(mode="before")
    @classmethod
    def _with_target(cls, given: Any) -> Any:
        """Move a rule's own `class` and `shape` keys into `target`, and drop empty keys."""
        if not isinstance(given, dict):
            return given
        rest = {key: value for key, value in given.items() if value is not None}
        target = {key: rest.pop(key) for key in ("class", "shape") if key in rest}
        return {"target": target, **rest} if target else rest

    def of_property(self, iri: Iri) -> PropertyRule | None:
        return next((rule for rule in self.display_properties if rule.property == iri), None)

    def similar_by(self) -> list[list[Iri]]:
        """List groups of properties. Records are similar if they agree on all of one group."""
        groups = (
            [each] if isinstance(each, str) else each.get("and", []) for each in self.similarity
        )
        return [[*map(Iri, group)] for group in groups if group]


@dataclass(frozen=True)
class Display:
    rules: tuple[ClassRule, ...] = ()
    """The rules, sorted by priority."""
    shapes: Shapes = field(default_factory=Shapes)

    @classmethod
    def read(cls, document: Any, shapes: Shapes) -> Self:
        """Read the rules or raise `ValueError`. Other top-level keys only hold YAML anchors."""
        listed = isinstance(document, dict) and document.get("rules", document.get("classes"))
        if not isinstance(listed, list):
            raise ValueError("it has no list under rules: or classes: at its top")
        rules = map(ClassRule.model_validate, listed)
        return cls(tuple(sorted(rules, key=lambda rule: rule.priority)), shapes)

    def rule(self, classes: Collection[Iri], shapes: Collection[Node] = ()) -> ClassRule | None:
        """Find the best rule for a record, falling back to one for another shape of its class."""
        fitting = [rule for rule in self.rules if not self._classes(rule).isdisjoint(classes)]

        def rank(rule: ClassRule) -> tuple[bool, float, bool]:
            shape = rule.target.shape
            is_other_shape = bool(shapes and shape and shape not in shapes)
            return is_other_shape, rule.priority, shape not in shapes

        return min(fitting, key=rank, default=None)

    def name_of(self, term: Iri) -> str:
        """Return the display name of a class, or the first that any rule gives a property."""
        if rule := self.rule([term]):
            return rule.display_name
        shown = (rule.of_property(term) for rule in self.rules)
        return next((each.title() for each in shown if each and each.title()), "")

    def hides(self, class_: Iri) -> bool:
        return (rule := self.rule([class_])) is not None and not rule.should_be_displayed

    def _classes(self, rule: ClassRule) -> set[Iri]:
        shape = self.shapes.by_name.get(Iri(rule.target.shape))
        return {Iri(rule.target.class_)} if rule.target.class_ or not shape else {*shape.classes}

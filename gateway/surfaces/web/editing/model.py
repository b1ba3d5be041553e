"""The JSON model of a form, as sent to and from the browser. It holds each record in full."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, Field

from schemas.provenance.placement import Visibility


class PublicStatus(BaseModel):
    """Says whether the public sees a value."""

    in_public_graph: bool
    hidden_because: str = ""
    """Why the public would not see it in any graph."""


class FormValue(BaseModel):
    """A literal or an IRI."""

    text: str | None = None
    datatype: str = ""
    language: str = ""
    iri: str = ""


class FormItem(FormValue):
    """One value in a row: a literal, an IRI or a nested record."""

    key: str = ""
    """The browser's identifier for the item, to which a visibility preview refers."""
    label: str = ""
    node: "FormNode | None" = None
    blank: str = ""
    """The label of a stored blank node. Only one of the items with this label has its `node`."""
    is_fixed: bool = False
    stored: FormValue | None = None
    """The stored value that the item began with. A correction keeps that value's graph."""
    seen: PublicStatus | None = None
    """Its current visibility, or None if no access rule hides anything."""
    wish: Visibility | None = None
    """The visibility that the curator has chosen for it."""


class InputKind(BaseModel):
    """A kind of value that can be added to a row."""

    type: Literal["literal", "choice", "link", "record"]
    label: str
    datatype: str = ""
    language: Literal["never", "optional", "required"] = "never"
    choices: list[FormItem] = []
    shape: str = ""
    of_class: str = ""
    is_nameless: bool = False
    """Whether a new value of this kind is a blank node."""
    is_own: bool = False
    """Whether such a value belongs to one record alone, so that existing ones are not offered."""


class FormRow(BaseModel):
    property: str
    label: str = ""
    description: str = ""
    least: int = 0
    most: int | None = None
    kinds: list[InputKind] = []
    items: list[FormItem] = []
    is_long: bool = False
    is_hidden: bool = False
    ordered_by: str = ""
    served: list[str] = []
    """The members of an ordered row at the time when the form was opened."""
    seen_if_new: PublicStatus | None = None


class FormNode(BaseModel):
    key: str = ""
    """The browser's identifier for the node, by which it places validation errors."""
    iri: str = ""
    tag: str = ""
    new_iri: str = ""
    """The IRI that a new record gets. It is fixed in advance, so a retry makes no second record."""
    is_nameless: bool = False
    shape: str = ""
    label: str = ""
    rows: list[FormRow] = []
    can_choose: bool = False
    """Whether there is a hidden graph to move its values to and from."""
    wish: Visibility | None = None
    """The visibility that the curator has chosen for all values without a choice of their own."""

    def walk(self) -> Iterator["FormNode"]:
        """Yield this node and all that are nested in it."""
        yield self
        for item in (item for row in self.rows for item in row.items):
            yield from item.node.walk() if item.node else ()

    def items_of(self, property_: str) -> Iterator[FormItem]:
        return (item for row in self.rows if row.property == property_ for item in row.items)


class Submission(BaseModel):
    node: FormNode
    source: str = ""
    unanswered: list[FormNode] | None = Field(default=None, max_length=10)
    """Earlier submissions that may have been saved. Unless None, a repeated save is no error."""

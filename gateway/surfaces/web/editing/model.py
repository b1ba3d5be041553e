"""A form, as it goes to the browser and comes back. It holds the whole of each record in it."""

from collections.abc import Iterator
from typing import Literal

from pydantic import BaseModel, Field

from schemas.provenance.placement import Visibility


class Seen(BaseModel):
    """Whether the public sees a value."""

    in_public_graph: bool
    hidden_because: str = ""
    """Why the public would not see it in any graph."""


class Value(BaseModel):
    """A text or a link."""

    text: str | None = None
    datatype: str = ""
    language: str = ""
    iri: str = ""


class Item(Value):
    """A text, a link, or a nested record."""

    key: str = ""
    """The browser's name for it, by which a preview says who will see it."""
    label: str = ""
    node: "Node | None" = None
    blank: str = ""
    """The label of a stored blank node. Its `node` stands in only one of the items that have it."""
    is_fixed: bool = False
    stored: Value | None = None
    """The value that it was filled from. A correction keeps that value's graph."""
    seen: Seen | None = None
    """Absent where no access rule hides anything."""
    wish: Visibility | None = None
    """The visibility that the curator has chosen for it."""


class Kind(BaseModel):
    """What can be added to a row."""

    type: Literal["literal", "choice", "link", "record"]
    label: str
    datatype: str = ""
    language: Literal["never", "optional", "required"] = "never"
    choices: list[Item] = []
    shape: str = ""
    of_class: str = ""
    is_nameless: bool = False
    """A new one is a blank node."""
    is_own: bool = False
    """It belongs to one record alone, so existing ones are not offered."""


class Row(BaseModel):
    property: str
    label: str = ""
    description: str = ""
    least: int = 0
    most: int | None = None
    kinds: list[Kind] = []
    items: list[Item] = []
    is_long: bool = False
    is_hidden: bool = False
    ordered_by: str = ""
    served: list[str] = []
    """The members of an ordered row, as they were."""
    seen_if_new: Seen | None = None


class Node(BaseModel):
    key: str = ""
    """By which the browser knows where a fault lies."""
    iri: str = ""
    tag: str = ""
    new_iri: str = ""
    """The IRI that a new record gets. It is fixed in advance, so a retry makes no second record."""
    is_nameless: bool = False
    shape: str = ""
    label: str = ""
    rows: list[Row] = []
    can_choose: bool = False
    """Whether there is a hidden graph to move its values to and from."""
    wish: Visibility | None = None
    """The visibility that the curator has chosen for all values without a choice of their own."""

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all that are nested in it."""
        yield self
        for item in (item for row in self.rows for item in row.items):
            yield from item.node.walk() if item.node else ()

    def items_of(self, property_: str) -> Iterator[Item]:
        return (item for row in self.rows if row.property == property_ for item in row.items)


class Submission(BaseModel):
    node: Node
    source: str = ""
    unanswered: list[Node] | None = Field(default=None, max_length=10)
    """What this form sent before and may have saved. With a list, a repeated save is no error."""

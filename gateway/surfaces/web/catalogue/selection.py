"""The state of the catalogue, all of which is in its URL."""

from dataclasses import dataclass, replace
from typing import Any, Self

from gateway.http.forms import form_fields, wrong_parameter
from gateway.surfaces.web.reader import WebReader
from rewriter.text.words import words

NAME, IDENTIFIER = "name", "identifier"
SIZES = (10, 25, 50, 100)
_MAX_FILTERS = 10


@dataclass(frozen=True)
class Selection:
    reader: WebReader
    class_: str
    words: str
    filters: tuple[tuple[str, str], ...]
    """The chosen facet values, as pairs of a property's short name and a value."""
    sort: str
    """A property's short name, `name` or `identifier`. A leading minus reverses the order."""
    size: int
    page: int
    opened: str
    """The facet that shows all its values."""

    @classmethod
    def read(cls, reader: WebReader) -> Self:
        def name(text: str | None) -> str:
            return reader.names.short(reader.names.iri(text)) if text else ""

        given = form_fields(reader.exchange.request.scope["query_string"])
        filters = tuple(dict.fromkeys((name(k), v) for k, v in given if ":" in k and v))
        if len(filters) > _MAX_FILTERS:
            raise wrong_parameter(*filters[-1], f"among the first {_MAX_FILTERS} filters")
        sort = reader.parameter("sort") or ""
        key = sort.removeprefix("-")
        return cls(
            reader,
            name(reader.parameter("class")),
            typed.strip() if words(typed := reader.parameter("q") or "") else "",
            filters,
            "-" * sort.startswith("-") + (key if key == NAME or sort == IDENTIFIER else name(key)),
            reader.number("size", SIZES[-1], SIZES[1]),
            reader.page_number(),
            name(reader.parameter("open")),
        )

    def pairs(self, *left_out: str) -> list[tuple[str, object]]:
        pairs: list[tuple[str, object]] = [
            ("class", self.class_),
            ("q", self.words),
            *self.filters,
            ("sort", self.sort),
            ("size", self.size != SIZES[1] and self.size),
            ("open", self.opened),
            ("page", self.page > 1 and self.page),
        ]
        return [(name, value) for name, value in pairs if value and name not in left_out]

    def url(self, **changes: Any) -> str:
        """Build the URL of a changed selection. It shows the first page unless `page` is given."""
        return self.reader.url("/catalogue", *replace(self, **{"page": 1, **changes}).pairs())

    def of_class(self, name: str) -> str:
        return self.url(class_=name, filters=(), sort="", opened="")

    def toggling(self, name: str, value: str) -> str:
        others = tuple(each for each in self.filters if each != (name, value))
        return self.url(filters=(*others, (name, value)) if others == self.filters else others)

"""A JSON-LD node, as the HTML page shows it."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from gateway.answers.formats import Json
from schemas.languages import by_preference
from schemas.terms import Iri, Literal


@dataclass
class Shown:
    text: str = ""
    note: str = ""
    href: str = ""
    rows: list[tuple[str, list["Shown"]]] = field(default_factory=list)


@dataclass(frozen=True)
class Outliner:
    context: dict[str, str]
    labels: tuple[Iri, ...]
    language: str
    base_url: str

    def title(self, node: Json) -> str | None:
        by_property = {self._expanded(name): values for name, values in node.items()}
        values = (v for label in self.labels for v in _listed(by_property.get(label, [])))
        texts = (
            Literal(v)
            if isinstance(v, str)
            else Literal(v["@value"], language=v.get("@language", ""))
            for v in values
            if isinstance(v, str) or (isinstance(v, dict) and "@value" in v)
        )
        return next((text.text for text in by_preference(texts, self.language)), None)

    def rows(self, node: Json) -> list[tuple[str, list[Shown]]]:
        classes = [Shown(name) for name in _listed(node.get("@type", []))]
        forwards = ((name, values) for name, values in node.items() if name[0] != "@")
        backwards = ((f"is {name} of", values) for name, values in node.get("@reverse", {}).items())
        rows = [(name, [*map(self._value, _listed(v))]) for name, v in (*forwards, *backwards)]
        return [("type", classes), *rows] if classes else rows

    def _value(self, value: Any) -> Shown:
        match value:
            case {"@value": text}:
                return Shown(text, value.get("@language") or value.get("@type", ""))
            case {"@id": str(iri)} if not iri.startswith("_:"):
                is_described = not set(map(self._expanded, value)) <= {"@id", "@type", *self.labels}
                rows = self.rows(value) if is_described else []
                return Shown(self.title(value) or iri, href=self._href(iri, value), rows=rows)
            case dict():
                return Shown(rows=self.rows(value))
        return Shown(str(value).lower() if isinstance(value, bool) else str(value))

    def _href(self, iri: str, node: Json) -> str:
        """Only a web address that we know nothing about is linked as it stands."""
        if len(node) == 1 and iri.startswith(("http://", "https://")):
            return iri
        return f"{self.base_url}/resource?iri={quote(iri, safe='')}"

    def _expanded(self, name: str) -> str:
        prefix, _, local = name.partition(":")
        return self.context[prefix] + local if prefix in self.context else name


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]

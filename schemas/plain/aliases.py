"""Aliases for namespaces that have several spellings, such as schema.org with http and https."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from schemas.accents import accent_forms
from schemas.terms import Iri


@dataclass(frozen=True)
class Aliases:
    preferred: Mapping[str, str] = field(default_factory=dict)
    """Maps each alias of a namespace to the spelling that answers use."""

    def canonical(self, iri: str) -> Iri:
        if isinstance(iri, Iri) and not iri.startswith(tuple(self.preferred)):
            return iri
        namespaces = (*self.preferred, *self.preferred.values())
        # One namespace may start with another.
        longest = max((each for each in namespaces if iri.startswith(each)), key=len, default="")
        return Iri(self.preferred.get(longest, longest) + iri.removeprefix(longest))

    def spellings(self, iri: str) -> tuple[Iri, ...]:
        """Return an IRI under every alias of its namespace, with accents composed and not."""
        if iri.isascii() and not iri.startswith((*self.preferred, *self.preferred.values())):
            return (Iri(iri),)
        iri = self.canonical(iri)
        others = (
            Iri(alias + iri.removeprefix(namespace))
            for alias, namespace in self.preferred.items()
            if iri.startswith(namespace)
        )
        aliased = (iri, *(other for other in others if self.canonical(other) == iri))
        if iri.isascii():
            return aliased
        forms = (Iri(form) for each in aliased for form in accent_forms(each))
        return tuple(dict.fromkeys((*aliased, *forms)))

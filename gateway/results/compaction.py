"""Compacts the IRIs of one JSON-LD document with the prefixes of its query."""

import re
from collections.abc import Iterable, Mapping

from schemas.plain.aliases import Aliases
from schemas.prefixes import SIMPLE_API
from schemas.terms import STANDARD_PREFIXES, Iri

_USABLE = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")


class Compaction:
    def __init__(self, prefixes: Mapping[str, str], aliases: Aliases, iris: Iterable[str]) -> None:
        """Choose the prefixes. None may equal the scheme of one of the document's `iris`."""
        schemes = {iri.partition(":")[0] for iri in iris}
        offered = {**prefixes, **STANDARD_PREFIXES, "knora-api": SIMPLE_API}
        self._aliases = aliases
        # The last prefix for a namespace wins, so those declared for an alias go first.
        ranked = sorted(offered.items(), key=lambda item: aliases.canonical(item[1]) == item[1])
        self._prefixes = {
            aliases.canonical(namespace): prefix
            for prefix, namespace in ranked
            if _USABLE.fullmatch(prefix) and namespace[-1] in "/#:" and prefix not in schemes
        }
        self._names: dict[Iri, str] = {}
        self.context: dict[str, str] = {}

    def name(self, iri: Iri) -> str:
        if (name := self._names.get(iri)) is None:
            name = self._names[iri] = self._compacted(self._aliases.canonical(iri))
        return name

    def _compacted(self, iri: Iri) -> str:
        namespace = max(filter(iri.startswith, self._prefixes), key=len, default=Iri(""))
        local = iri.removeprefix(namespace)
        if not namespace or not re.fullmatch(r"[\w.-]+", local):
            return str(iri)  # orjson takes no subclass as a key.
        self.context[self._prefixes[namespace]] = str(namespace)
        return f"{self._prefixes[namespace]}:{local}"

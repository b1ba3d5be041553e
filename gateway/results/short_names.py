"""Shortens IRIs to prefixed names, for tables that people read."""

import re
from collections.abc import Mapping

_LOCAL_NAME = re.compile(r"\w(?:[\w.-]*[\w-])?")


class Shortener:
    def __init__(self, prefixes: Mapping[str, str]) -> None:
        """The longest namespace wins, and of two prefixes for one namespace the later."""
        by_namespace = {namespace: prefix for prefix, namespace in prefixes.items()}
        self._prefixes = sorted(by_namespace.items(), key=lambda each: -len(each[0]))
        self._namespaces = tuple(by_namespace)

    def name(self, iri: str) -> str | None:
        for namespace, prefix in self._prefixes if iri.startswith(self._namespaces) else ():
            if iri.startswith(namespace) and _LOCAL_NAME.fullmatch(iri, len(namespace)):
                return f"{prefix}:{iri[len(namespace) :]}"
        return None

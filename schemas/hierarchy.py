"""The transitive closure of a relation such as subclass, subproperty or list node."""

from collections.abc import Iterable, Mapping

from schemas.terms import Iri


class Hierarchy:
    """Looks up ancestors and descendants. Both include the member itself. Cycles are allowed."""

    def __init__(self, parents: Mapping[Iri, Iterable[Iri]]) -> None:
        self._above = {member: _reachable(member, parents) for member in parents}
        below: dict[Iri, set[Iri]] = {}
        for member, ancestors in self._above.items():
            for ancestor in ancestors:
                below.setdefault(ancestor, {ancestor}).add(member)
        self._below = {member: tuple(sorted(found)) for member, found in below.items()}

    def above(self, member: Iri) -> frozenset[Iri]:
        return self._above.get(member) or frozenset({member})

    def below(self, member: Iri) -> tuple[Iri, ...]:
        return self._below.get(member, (member,))

    @property
    def members(self) -> Iterable[Iri]:
        """All members, including ancestors that are only referred to and not defined."""
        return self._below.keys()

    def __contains__(self, member: object) -> bool:
        return member in self._below


def _reachable(start: Iri, parents: Mapping[Iri, Iterable[Iri]]) -> frozenset[Iri]:
    found, pending = {start}, [start]
    while pending:
        fresh = set(parents.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return frozenset(found)

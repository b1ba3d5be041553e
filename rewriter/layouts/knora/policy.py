"""Decides which nodes of Knora data a caller may see, and so which may take part in a match.

A resource is visible if its permissions grant the caller anything and it is not deleted. A value
also needs a visible resource, a link value a visible target, and a standoff tag a visible text.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Expression,
    Filter,
    HierarchyClosure,
    Op,
    Pattern,
    Term,
    Triple,
    Variable,
    all_of,
    any_of,
    call,
    exists,
    not_exists,
    one_of,
)
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.access import Access
from schemas.knora.names import KB
from schemas.knora.permissions import CREATOR, KNOWN_USER, READABLE, UNKNOWN_USER, granting
from schemas.terms import RDF, TRUE, Literal


class Role(Enum):
    RESOURCE = auto()
    VALUE = auto()
    TAG = auto()


def is_resource(node: Term, names: FreshNames) -> Triple:
    """Match any resource by its creationDate. Its project would not do: old values have one too."""
    return Triple(node, KB.creationDate, names.fresh(node, "created"))


@dataclass(frozen=True)
class KnoraPolicy:
    vocabulary: KnoraVocabulary
    access: Access
    roles: Mapping[Term, Role]
    only_live: Variable | None = None
    """When history is wanted, the only node that still must not be deleted."""

    def conditions(
        self, term: Term, beside: Sequence[Triple], names: FreshNames
    ) -> list[Pattern] | None:
        match self.roles.get(term):
            case Role.RESOURCE:
                return self._resource(term, beside, names)
            case Role.VALUE:
                return self._value(term, beside, names)
            case Role.TAG:
                return self._tag(term, beside, names)
        return None

    def statement_conditions(self, statement: Triple, names: FreshNames) -> list[Pattern]:
        return []

    def redacted(self) -> "KnoraPolicy":
        return self

    def _resource(self, node: Term, beside: Sequence[Triple], names: FreshNames) -> list[Pattern]:
        checks = self._permitted_and_live(node, node, names)
        if not any(s.subject == node and self._only_of_resources(s) for s in beside):
            checks.append(is_resource(node, names))
        return checks

    def _only_of_resources(self, statement: Triple) -> bool:
        """Tell whether only a resource can be the statement's subject, making a check needless."""
        repository = self.vocabulary.repository
        match statement:
            case Triple(_, RDF.type, HierarchyClosure(head)):
                return KB.Resource in repository.classes.above(head)
            case Triple(_, HierarchyClosure(head)):
                return repository.is_value_property(head)
        return statement.predicate == KB.creationDate

    def _value(self, node: Term, beside: Sequence[Triple], names: FreshNames) -> list[Pattern]:
        owning = (s for s in beside if s.object == node)
        ownership = next((s for s in owning if self.roles.get(s.subject) is Role.RESOURCE), None)
        checks: list[Pattern] = []
        if ownership is None:
            # Only a value's current version is linked from its resource, which must be visible too.
            ownership = Triple(names.fresh(node, "owner"), names.fresh(node, "property"), node)
            class_ = names.fresh(node, "class")
            checks += [ownership, Triple(node, RDF.type, class_)]
            checks.append(one_of(class_, *self.vocabulary.repository.value_kinds))
            checks += self._resource(ownership.subject, (), names)
        checks += self._permitted_and_live(node, ownership.subject, names)
        if not any(s.subject == node and s.predicate == RDF.object for s in beside):
            checks += self._target_if_link(node, ownership.predicate, names)
        return checks

    def _target_if_link(self, value: Term, predicate: Term, names: FreshNames) -> list[Pattern]:
        classes = None
        if isinstance(predicate, HierarchyClosure):
            classes = self.vocabulary.value_classes(predicate.head)
        if classes is not None and KB.LinkValue not in classes:
            return []
        link = Triple(value, RDF.object, names.fresh(value, "target"))
        checks = self._resource(link.object, (), names)
        if classes == frozenset({KB.LinkValue}):
            return [link, *checks]
        return [Filter(not_exists(link, Filter(not_exists(*checks))))]

    def _tag(self, node: Term, beside: Sequence[Triple], names: FreshNames) -> list[Pattern]:
        if any(s.predicate == KB.valueHasStandoff and s.object == node for s in beside):
            return []
        text = names.fresh(node, "text")
        return [Triple(text, KB.valueHasStandoff, node), *self._value(text, (), names)]

    def _permitted_and_live(self, node: Term, resource: Term, names: FreshNames) -> list[Pattern]:
        permissions = names.fresh(node, "permissions")
        checks: list[Pattern] = [
            Triple(node, KB.hasPermissions, permissions),
            Filter(self._granted(permissions, node, resource)),
        ]
        # Joining on `isDeleted false` would offer the store a pattern that matches everything.
        if self.only_live in (None, node):
            checks.append(Filter(not_exists(Triple(node, KB.isDeleted, TRUE))))
        return checks

    def _granted(self, permissions: Variable, node: Term, resource: Term) -> Expression:
        """Test the permission string by regex, so that the plan does not depend on the data."""

        def string_matches(pattern: str) -> Expression:
            return call(Op.REGEX, permissions, Literal(pattern))

        access = self.access
        if access.user is None:
            return string_matches(granting([UNKNOWN_USER]))
        if access.is_system_admin:
            return string_matches(READABLE)
        return any_of(
            string_matches(granting([UNKNOWN_USER, KNOWN_USER])),
            all_of(
                string_matches(granting([CREATOR])),
                exists(Triple(node, KB.attachedToUser, access.user)),
            ),
            *(
                all_of(
                    string_matches(READABLE if member.controls_all else granting(member.groups)),
                    exists(Triple(resource, KB.attachedToProject, member.project)),
                )
                for member in access.memberships
            ),
        )

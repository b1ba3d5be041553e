"""Decides which nodes of Knora data a caller may see, and so which may take part in a match.

A resource is visible if its permissions grant the caller anything and it is not deleted. A value
also needs a visible resource, a link value a visible target, and a standoff tag a visible text.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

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
    VisibilityRule,
    Visible,
    all_of,
    any_of,
    call,
    exists,
    group,
    not_exists,
    one_of,
)
from rewriter.algebra.walk import mentioned
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.access import Access
from schemas.knora.names import KB
from schemas.knora.permissions import CREATOR, KNOWN_USER, READABLE, UNKNOWN_USER, granting
from schemas.terms import RDF, TRUE, Iri, Literal

_NODE, _OWNER, _ELSEWHERE = map(Variable, ("node", "owner", "elsewhere"))


class Role(Enum):
    RESOURCE = auto()
    VALUE = auto()
    TAG = auto()


class _TargetCheck(Enum):
    """Whether a value's conditions must check the target of a link."""

    NEEDLESS = auto()
    ALWAYS = auto()
    IF_LINK = auto()


class _Usage(NamedTuple):
    """What a query's own statements establish about a node, so that its conditions need not."""

    role: Role
    is_resource: bool = False
    owner: Term | None = None
    target_check: _TargetCheck = _TargetCheck.IF_LINK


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

    def node_checks(self, term: Term, beside: tuple[Triple, ...]) -> list[Pattern] | None:
        if (role := self.roles.get(term)) is None:
            return None
        if role is Role.TAG and any(
            s.predicate == KB.valueHasStandoff and s.object == term for s in beside
        ):
            return []
        usage = self._usage(term, beside)
        if usage.owner is not None:
            usage = _Usage(role, False, _OWNER, usage.target_check)
        only_live = self.only_live and (_NODE if term == self.only_live else _ELSEWHERE)
        return [Filter(Visible((term,), _rule(self._conditions(only_live), usage), beside))]

    def statement_checks(self, statement: Triple) -> list[Pattern]:
        return []

    def conditions(self, check: Visible, names: FreshNames) -> list[Pattern]:
        (node,) = check.terms
        return self._conditions(self.only_live).of(node, self._usage(node, check.beside), names)

    def implied_checks(self, node: Variable, properties: frozenset[Iri]) -> list[Pattern]:
        return []

    def redacted(self) -> "KnoraPolicy":
        return self

    def _conditions(self, only_live: Variable | None) -> "_Conditions":
        return _Conditions(self.access, tuple(self.vocabulary.repository.value_kinds), only_live)

    def _usage(self, node: Term, beside: Sequence[Triple]) -> _Usage:
        role, own = self.roles[node], [s for s in beside if s.subject == node]
        if role is not Role.VALUE:
            return _Usage(role, any(map(self._only_of_resources, own)))
        owning = (s for s in beside if s.object == node)
        ownership = next((s for s in owning if self.roles.get(s.subject) is Role.RESOURCE), None)
        classes = None
        if ownership and isinstance(ownership.predicate, HierarchyClosure):
            classes = self.vocabulary.value_classes(ownership.predicate.head)
        is_link = classes == frozenset([KB.LinkValue])
        target_check = _TargetCheck.ALWAYS if is_link else _TargetCheck.IF_LINK
        is_no_link = classes is not None and KB.LinkValue not in classes
        if is_no_link or any(s.predicate == RDF.object for s in own):
            target_check = _TargetCheck.NEEDLESS
        return _Usage(role, False, ownership.subject if ownership else None, target_check)

    def _only_of_resources(self, statement: Triple) -> bool:
        """Tell whether only a resource can be the statement's subject, making a check needless."""
        repository, predicate = self.vocabulary.repository, statement.predicate
        if isinstance(predicate, HierarchyClosure):
            return repository.is_value_property(predicate.head)
        if predicate == RDF.type and isinstance(statement.object, HierarchyClosure):
            return KB.Resource in repository.classes.above(statement.object.head)
        return predicate == KB.creationDate


def resource_and_value_rules(
    access: Access, value_classes: tuple[Iri, ...]
) -> tuple[VisibilityRule, VisibilityRule]:
    """Return the rules for a resource, and for a value of a resource that is tested too."""
    conditions = _Conditions(access, value_classes, None)
    usages = _Usage(Role.RESOURCE, is_resource=True), _Usage(Role.VALUE, owner=_OWNER)
    return _rule(conditions, usages[0]), _rule(conditions, usages[1])


@lru_cache(maxsize=1024)
def _rule(conditions: "_Conditions", usage: _Usage) -> VisibilityRule:
    names = FreshNames((_NODE, _OWNER))
    checks = group(*conditions.of(_NODE, usage, names))
    if _OWNER in mentioned(checks):
        ownership = Triple(_OWNER, names.fresh(_NODE, "property"), _NODE)
        checks = group(ownership, is_resource(_OWNER, names), *checks.patterns)
    return VisibilityRule(_NODE, checks)


class _Conditions(NamedTuple):
    """Builds the patterns that have a solution if a node is visible to one caller."""

    access: Access
    value_classes: tuple[Iri, ...]
    only_live: Variable | None

    def of(self, node: Term, usage: _Usage, names: FreshNames) -> list[Pattern]:
        if usage.role is Role.RESOURCE:
            return self._resource(node, names, is_known=usage.is_resource)
        if usage.role is Role.VALUE:
            return self._value(node, usage, names)
        text = names.fresh(node, "text")
        of_text = self._value(text, _Usage(Role.VALUE), names)
        return [Triple(text, KB.valueHasStandoff, node), *of_text]

    def _resource(self, node: Term, names: FreshNames, *, is_known: bool = False) -> list[Pattern]:
        checks = self._permitted_and_live(node, node, names)
        return checks if is_known else [*checks, is_resource(node, names)]

    def _value(self, node: Term, usage: _Usage, names: FreshNames) -> list[Pattern]:
        checks: list[Pattern] = []
        if (owner := usage.owner) is None:
            # Only a value's current version is linked from its resource, which must be visible too.
            owner = names.fresh(node, "owner")
            checks.append(Triple(owner, names.fresh(node, "property"), node))
            class_ = names.fresh(node, "class")
            checks += [Triple(node, RDF.type, class_), one_of(class_, *self.value_classes)]
            checks += self._resource(owner, names)
        checks += self._permitted_and_live(node, owner, names)
        if usage.target_check is _TargetCheck.NEEDLESS:
            return checks
        link = Triple(node, RDF.object, names.fresh(node, "target"))
        of_target = self._resource(link.object, names)
        if usage.target_check is _TargetCheck.ALWAYS:
            return [*checks, link, *of_target]
        return [*checks, Filter(not_exists(link, Filter(not_exists(*of_target))))]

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

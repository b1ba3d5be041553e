"""Turns a submitted form back into statements, and stages them for saving."""

import re
from collections.abc import Iterable
from itertools import count, zip_longest

from gateway.surfaces.curation.operations import Curator, minted
from gateway.surfaces.web.editing.forms import shape_named
from gateway.surfaces.web.editing.model import FormItem, FormNode, FormRow, FormValue
from gateway.surfaces.web.reader import WebReader
from gateway.writing import UnitOfWork
from gateway.writing.unit_of_work import stale
from schemas import terms
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.chains import in_chain_order
from schemas.plain.shapes import NodeShape
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.placement import Intent, Visibility
from schemas.provenance.states import canonical_state
from schemas.terms import RDF, XSD, BlankNode, Fact, Iri, Literal, Quad, Term

_LANGUAGE = re.compile(r"[A-Za-z]{2,8}(-[A-Za-z0-9]{1,8})*")


class FormStatements:
    def __init__(self, reader: WebReader, curator: Curator) -> None:
        self._reader, self._curator, self._blanks = reader, curator, count()
        self.root = Iri("")
        self.facts: dict[Iri, list[Fact]] = {}
        self.shapes: dict[Iri, NodeShape | None] = {}
        self.errors: list[Violation] = []
        """The errors in values that cannot be turned into RDF terms."""
        self.keys: dict[terms.Node, str] = {}
        self.orphans: set[Iri] = set()
        """Dependent records, such as roles, that the form has removed from their row."""
        self.children: dict[Iri, set[Iri]] = {}
        """For each record, the records that are nested in it."""
        self.intents: dict[Fact, Intent] = {}
        self.item_facts: dict[str, tuple[Iri, Fact]] = {}
        """For each item's key, its record and its statement."""
        self._facts_of: dict[Iri, list[Fact]] = {}
        self._visibilities: dict[Term, Visibility | None] = {}
        self._chains: list[tuple[Iri, FormRow, list[Term]]] = []

    async def read(self, root: FormNode) -> None:
        self.root = await self._entity(root)
        for owner, row, members in self._chains:
            await self._relink(owner, row, members)
        for fact, intent in self.intents.items():
            # A value that is still in the form has been moved or copied, and not corrected.
            if intent.replaces != fact and intent.replaces in self.intents:
                self.intents[fact] = intent._replace(replaces=None)

    def facts_of(self, iri: Iri) -> list[Fact]:
        """Return the statements of a record in the form, whether it has changed or not."""
        return self.facts.get(iri) or self._facts_of.get(iri, [])

    async def _as_opened(self, node: FormNode) -> Entity:
        """Return the record that the node was made from. Raise if it has changed since."""
        name = node.iri or node.new_iri
        iri = self._reader.names.iri(f"<{name}>") if name else minted(self._reader.exchange)
        entity = await self._curator.entity(iri, node.tag if node.iri else None, exists=False)
        is_taken = not node.iri and (entity.state or entity.snapshots)
        if is_taken or (node.iri and not node.tag):
            raise stale(iri)
        return entity

    async def _entity(self, node: FormNode) -> Iri:
        entity = await self._as_opened(node)
        iri = entity.iri
        self.children.setdefault(iri, set())
        facts = await self._statements(iri, iri, node, node.wish)
        stored = {quad.fact for quad in entity.state}
        # A blank node whose own place has been removed lives on where else it stands.
        facts += (f for f in stored if isinstance(f[0], BlankNode) and f[0] not in self.keys)
        self._facts_of.setdefault(iri, facts)
        has_wish = any(self.intents[fact].visibility for fact in facts if fact in self.intents)
        if _canonical(iri, facts) != stored or not stored or has_wish:
            if iri in self.facts and _canonical(iri, self.facts[iri]) != _canonical(iri, facts):
                cause = f"{node.label or iri} is open twice in this form, with different changes."
                raise Problem(Code.CONFLICT, cause, "Close one of the two.")
            self.facts[iri], self.shapes[iri] = facts, shape_named(self._reader, node.shape)
        return iri

    async def _statements(
        self,
        owner: Iri,
        subject: terms.Node,
        node: FormNode,
        usual: Visibility | None,
        of_link: Visibility | None = None,
    ) -> list[Fact]:
        """Convert a node, given the visibility chosen for its record and for its link."""
        self.keys[subject], self._visibilities[subject] = node.key, of_link or usual
        facts: list[Fact] = []
        for row in node.rows:
            property_, values = self._reader.names.iri(f"<{row.property}>"), list[Term]()
            # Hiding a group hides all in it. Publishing it publishes only what has no control.
            inherited = of_link if of_link is Visibility.HIDDEN or row.is_hidden else None
            for item in row.items:
                wish = inherited or item.wish or usual
                value: Term | None
                if item.blank or (item.node and item.node.is_nameless):
                    value = BlankNode(item.blank or f"_:new{next(self._blanks)}")
                    if item.node:
                        facts += await self._statements(owner, value, item.node, usual, wish)
                elif item.node:
                    value = await self._entity(item.node)
                    self.children[owner].add(value)
                else:
                    value = self._term(subject, property_, item)
                if value is not None:
                    values.append(value)
                    self._note_intent(owner, (subject, property_, value), item, wish)
            facts += ((subject, property_, value) for value in values)
            if row.ordered_by and values != row.served:
                self._chains.append((owner, row, values))
        return facts

    def _note_intent(self, owner: Iri, fact: Fact, item: FormItem, wish: Visibility | None) -> None:
        """Record what a statement replaces and its visibility. If fields disagree, hide it."""
        replaces, known = None, self.intents.get(fact, Intent())
        if item.stored and not isinstance(fact[2], BlankNode):
            replaces = (*fact[:2], _stored_term(item.stored))
        wish = known.visibility if known.visibility is Visibility.HIDDEN else wish
        self.intents[fact] = Intent(known.replaces or replaces, wish or known.visibility)
        self.item_facts[item.key] = owner, fact

    def _term(self, subject: terms.Node, property_: Iri, item: FormItem) -> Term | None:
        try:
            if item.text is None and not item.iri:
                cause = "Choose a record from the list, or give an IRI."
                raise Problem(Code.BAD_REQUEST, cause)
            if item.text is None:
                return self._reader.names.iri(f"<{item.iri}>")
            if not item.language:
                is_text = item.datatype in ("", RDF.langString)
                datatype = XSD.string if is_text else self._reader.names.iri(f"<{item.datatype}>")
                return Literal(item.text, datatype)
            if not _LANGUAGE.fullmatch(item.language):
                raise Problem(Code.BAD_REQUEST, "Write the language like en or de-CH.")
            return Literal(item.text, RDF.langString, item.language.lower())
        except Problem as problem:
            value = Literal(item.text or item.iri or item.label)
            self.errors.append(Violation(subject, property_, value, problem.cause))
            return None

    def changed_with_parents(self) -> set[Iri]:
        """Return the records that have changed, and all those in which they are nested."""
        changed = set(self.facts)
        while more := {i for i, own in self.children.items() if own & changed} - changed:
            changed |= more
        return changed

    async def _relink(self, owner: Iri, row: FormRow, members: list[Term]) -> None:
        """Rewrite a list's links. Check the old order, as the owner's tag does not cover it."""
        link, work = Iri(row.ordered_by), self._curator.work
        served: list[Term] = [BlankNode(s) if s.startswith("_:") else Iri(s) for s in row.served]
        await work.load(records := [m for m in (*served, *members) if isinstance(m, Iri)])
        stored = Graph(quad.fact for iri in (owner, *records) for quad in work.state(iri))
        if in_chain_order(served, stored, link) != served:
            raise stale(owner)
        self.children[owner].update(records)
        dropped = [iri for iri in served if isinstance(iri, Iri) and iri not in members]
        if any(kind.is_own for kind in row.kinds):
            self.orphans.update(iri for iri in dropped if _has_only_links(stored, iri))
        for member, after in (*zip_longest(members, members[1:]), *((i, None) for i in dropped)):
            holder = member if isinstance(member, Iri) else owner
            facts = self.facts_of(holder) or [quad.fact for quad in work.state(holder)]
            kept = [fact for fact in facts if fact[:2] != (member, link)]
            if after is not None and not isinstance(member, Literal):
                kept.append((member, link, after))
                self.intents.setdefault(kept[-1], Intent(None, self._visibilities.get(member)))
            if kept and set(kept) != set(facts):
                self.facts[holder] = kept


def _stored_term(value: FormValue) -> Term:
    if value.text is None:
        return Iri(value.iri)
    return Literal(value.text, Iri(value.datatype), value.language)


def _has_only_links(graph: Graph, iri: Iri) -> bool:
    """Tell whether a record has only links. One with literals is kept, whatever its shape says."""
    return all(isinstance(v, Iri) for values in graph[iri].objects.values() for v in values)


def _canonical(iri: Iri, facts: Iterable[Fact]) -> set[Fact]:
    return {quad.fact for quad in canonical_state(iri, (Quad(*fact, None) for fact in facts))}


async def validate_form(
    reader: WebReader, curator: Curator, root: FormNode
) -> tuple[FormStatements, list[Violation]]:
    """Read the form's statements, and find the violations for which a save would be refused."""
    statements = FormStatements(reader, curator)
    await statements.read(root)
    found = await curator.violations(statements.facts, statements.shapes, reader.language)
    return statements, statements.errors + found


async def apply_form(
    reader: WebReader, curator: Curator, root: FormNode
) -> tuple[FormStatements, list[Violation]]:
    """Stage the form's changes in the curator's unit of work, unless there are violations."""
    form, violations = await validate_form(reader, curator, root)
    if not violations:
        await curator.state(form.facts, form.shapes, reader.language, form.intents)
        await _mark_parents_and_drop_orphans(curator.work, form)
    return form, violations


async def _mark_parents_and_drop_orphans(work: UnitOfWork, statements: FormStatements) -> None:
    """Add nested changes to their parents' histories, and delete orphans that nothing links to."""
    changed = statements.changed_with_parents()
    for iri in sorted(changed):
        work.mark(iri)
    linked = {quad.object for iri in changed for quad in work.state(iri)}
    for orphan in sorted(statements.orphans - linked):
        if await work.lookups.referrers([orphan]) <= changed:
            work.set(orphan, ())

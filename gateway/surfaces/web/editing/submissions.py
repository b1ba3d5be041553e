"""Turns a form back into statements, for each record in it."""

import re
from collections.abc import Iterable
from itertools import count, zip_longest

from gateway.surfaces.curation.operations import Curator, minted
from gateway.surfaces.web.editing.forms import shape_named
from gateway.surfaces.web.editing.model import Item, Node, Row, Value
from gateway.surfaces.web.reader import Reader
from gateway.writing.unit_of_work import stale
from schemas import terms
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.chains import in_chain_order
from schemas.plain.shapes import NodeShape
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.placement import Intent, Visibility
from schemas.provenance.states import named
from schemas.terms import RDF, XSD, BlankNode, Fact, Iri, Literal, Quad, Term

_LANGUAGE = re.compile(r"[A-Za-z]{2,8}(-[A-Za-z0-9]{1,8})*")


class Statements:
    def __init__(self, reader: Reader, curator: Curator) -> None:
        self._reader, self._curator, self._blanks = reader, curator, count()
        self.root = Iri("")
        self.facts: dict[Iri, list[Fact]] = {}
        self.shapes: dict[Iri, NodeShape | None] = {}
        self.faults: list[Violation] = []
        """Of what cannot even be put as a statement."""
        self.keys: dict[terms.Node, str] = {}
        self.orphans: set[Iri] = set()
        """Records such as roles, which are of no use once their row has dropped them."""
        self.holders: dict[Iri, set[Iri]] = {}
        """For each record, the nested ones."""
        self.intents: dict[Fact, Intent] = {}
        self.item_facts: dict[str, tuple[Iri, Fact]] = {}
        """For each item's key, its record and its statement."""
        self._said_of: dict[Iri, list[Fact]] = {}
        self._wishes: dict[Term, Visibility | None] = {}
        self._chains: list[tuple[Iri, Row, list[Term]]] = []

    async def read(self, root: Node) -> None:
        self.root = await self._entity(root)
        for owner, row, members in self._chains:
            await self._relink(owner, row, members)
        for fact, intent in self.intents.items():
            # A value that is still in the form has been moved or copied, and not corrected.
            if intent.replaces != fact and intent.replaces in self.intents:
                self.intents[fact] = intent._replace(replaces=None)

    def facts_of(self, iri: Iri) -> list[Fact]:
        """Return the statements of a record in the form, whether it has changed or not."""
        return self.facts.get(iri) or self._said_of.get(iri, [])

    async def _as_opened(self, node: Node) -> Entity:
        """Return the record that the node was made from. Raise if it has changed since."""
        name = node.iri or node.new_iri
        iri = self._reader.names.iri(f"<{name}>") if name else minted(self._reader.exchange)
        entity = await self._curator.entity(iri, node.tag if node.iri else None, exists=False)
        is_taken = not node.iri and (entity.state or entity.snapshots)
        if is_taken or (node.iri and not node.tag):
            raise stale(iri)
        return entity

    async def _entity(self, node: Node) -> Iri:
        entity = await self._as_opened(node)
        iri = entity.iri
        self.holders.setdefault(iri, set())
        facts = await self._said(iri, iri, node, node.wish)
        stored = {quad.fact for quad in entity.state}
        # A blank node whose own place has been removed lives on where else it stands.
        facts += (f for f in stored if isinstance(f[0], BlankNode) and f[0] not in self.keys)
        self._said_of.setdefault(iri, facts)
        has_wish = any(self.intents[fact].visibility for fact in facts if fact in self.intents)
        if _canonical(iri, facts) != stored or not stored or has_wish:
            if iri in self.facts and _canonical(iri, self.facts[iri]) != _canonical(iri, facts):
                cause = f"{node.label or iri} is open twice in this form, with different changes."
                raise Problem(Code.CONFLICT, cause, "Close one of the two.")
            self.facts[iri], self.shapes[iri] = facts, shape_named(self._reader, node.shape)
        return iri

    async def _said(
        self,
        owner: Iri,
        subject: terms.Node,
        node: Node,
        usual: Visibility | None,
        of_link: Visibility | None = None,
    ) -> list[Fact]:
        """`usual` is the wish for the whole record, and `of_link` that for the link to a group."""
        self.keys[subject], self._wishes[subject], facts = node.key, of_link or usual, list[Fact]()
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
                        facts += await self._said(owner, value, item.node, usual, wish)
                elif item.node:
                    value = await self._entity(item.node)
                    self.holders[owner].add(value)
                else:
                    value = self._term(subject, property_, item)
                if value is not None:
                    values.append(value)
                    self._note_intent(owner, (subject, property_, value), item, wish)
            facts += ((subject, property_, value) for value in values)
            if row.ordered_by and values != row.served:
                self._chains.append((owner, row, values))
        return facts

    def _note_intent(self, owner: Iri, fact: Fact, item: Item, wish: Visibility | None) -> None:
        """Where two fields give the same statement, hiding wins."""
        replaces, known = None, self.intents.get(fact, Intent())
        if item.stored and not isinstance(fact[2], BlankNode):
            replaces = (*fact[:2], _stored_term(item.stored))
        wish = known.visibility if known.visibility is Visibility.HIDDEN else wish
        self.intents[fact] = Intent(known.replaces or replaces, wish or known.visibility)
        self.item_facts[item.key] = owner, fact

    def _term(self, subject: terms.Node, property_: Iri, item: Item) -> Term | None:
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
            self.faults.append(Violation(subject, property_, value, problem.cause))
            return None

    def changed_holders(self) -> set[Iri]:
        """The records in whose forms something has changed, however deeply nested."""
        changed = set(self.facts)
        while more := {i for i, own in self.holders.items() if own & changed} - changed:
            changed |= more
        return changed

    async def _relink(self, owner: Iri, row: Row, members: list[Term]) -> None:
        """The order lies in the members, so the owner's tag does not vouch for it."""
        link, work = Iri(row.ordered_by), self._curator.work
        served: list[Term] = [BlankNode(s) if s.startswith("_:") else Iri(s) for s in row.served]
        await work.load(records := [m for m in (*served, *members) if isinstance(m, Iri)])
        stored = Graph(quad.fact for iri in (owner, *records) for quad in work.state(iri))
        if in_chain_order(served, stored, link) != served:
            raise stale(owner)
        self.holders[owner].update(records)
        dropped = [iri for iri in served if isinstance(iri, Iri) and iri not in members]
        if any(kind.is_own for kind in row.kinds):
            self.orphans.update(iri for iri in dropped if _says_nothing(stored, iri))
        for member, after in (*zip_longest(members, members[1:]), *((i, None) for i in dropped)):
            holder = member if isinstance(member, Iri) else owner
            facts = self.facts_of(holder) or [quad.fact for quad in work.state(holder)]
            kept = [fact for fact in facts if fact[:2] != (member, link)]
            if after is not None and not isinstance(member, Literal):
                kept.append((member, link, after))
                self.intents.setdefault(kept[-1], Intent(None, self._wishes.get(member)))
            if kept and set(kept) != set(facts):
                self.facts[holder] = kept


def _stored_term(value: Value) -> Term:
    if value.text is None:
        return Iri(value.iri)
    return Literal(value.text, Iri(value.datatype), value.language)


def _says_nothing(graph: Graph, iri: Iri) -> bool:
    """It has only links. One with texts of its own is a record, whatever its shape says."""
    return all(isinstance(v, Iri) for values in graph[iri].objects.values() for v in values)


def _canonical(iri: Iri, facts: Iterable[Fact]) -> set[Fact]:
    return {quad.fact for quad in named(iri, (Quad(*fact, None) for fact in facts))}

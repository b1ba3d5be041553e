"""Builds a record's form from its shapes. Other properties get unconstrained rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from gateway.surfaces.curation.operations import minted
from gateway.surfaces.curation.validation import validator
from gateway.surfaces.curation.visibility import RecordVisibility, record_visibility
from gateway.surfaces.web.editing.kinds import LINK, item_of, kinds, shape_label
from gateway.surfaces.web.editing.model import FormItem, FormNode, FormRow, FormValue, PublicStatus
from gateway.surfaces.web.label_queries import first_label, run_label_queries
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.writing import Lookups
from schemas import terms
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.languages import by_preference
from schemas.plain.chains import in_chain_order, is_list_cell, next_property
from schemas.plain.display import ClassRule, PropertyRule
from schemas.plain.shapes import NodeShape, PropertyShape
from schemas.plain.validation import Validator
from schemas.provenance.entities import Entity
from schemas.terms import RDF, BlankNode, Iri, Literal, Quad, Term

_NEW = BlankNode("_:new")


def shape_named(reader: WebReader, name: str | None) -> NodeShape | None:
    shapes = {str(each): shape for each, shape in reader.profile.shapes.by_name.items()}
    if name and name not in shapes:
        raise Problem(Code.BAD_REQUEST, f"There is no shape {name}.", "Open the form again.")
    return shapes.get(name or "")


async def form_of(
    reader: WebReader, lookups: Lookups, entity: Entity, shape: NodeShape | None
) -> FormNode:
    shacl = await validator(reader.service, lookups, (quad.fact for quad in entity.state))
    if shape and not shacl.has_shape(entity.iri, shape.name):
        shape = None
    seen = await record_visibility(reader.service, lookups, entity)
    builder = _FormBuilder(reader, shacl, _parent_links(shacl.graph, entity.iri), seen)
    node = builder.node(entity.iri, shape)
    node.iri, node.tag = entity.iri, entity.tag
    return await _with_labels(reader, lookups, node)


async def new_form(
    reader: WebReader, lookups: Lookups, shape: NodeShape | None, class_: Iri | None
) -> FormNode:
    """Build the form for a new record, filled in with its class and its shape's fixed values."""
    shape = shape or next(iter(reader.profile.shapes.of_class(class_) if class_ else ()), None)
    class_ = class_ or next(iter(shape.classes if shape else ()), None)
    said = [*([(RDF.type, class_)] if class_ else []), *(shape.marks if shape else ())]
    shacl = await validator(reader.service, lookups, [(_NEW, path, term) for path, term in said])
    entity = Entity(minted(reader.exchange), frozenset())
    seen = await record_visibility(reader.service, lookups, entity)
    node = _FormBuilder(reader, shacl, {}, seen).node(_NEW, shape)
    node.is_nameless, node.new_iri = False, entity.iri
    return await _with_labels(reader, lookups, node)


@dataclass(frozen=True)
class _FormBuilder:
    reader: WebReader
    shacl: Validator
    parent_links: Mapping[Term, tuple[Term, Iri]]
    seen: RecordVisibility | None

    def node(self, subject: terms.Node, shape: NodeShape | None) -> FormNode:
        stated = self.shacl.graph[subject]
        shapes = [shape] if shape else self.shacl.shapes_of(subject)
        rule = self.reader.profile.display.rule(stated.iris(RDF.type), [s.name for s in shapes])
        marks = [mark for each in shapes for mark in each.marks]
        marks += [(RDF.type, c) for each in shapes for c in each.classes if not each.classes[1:]]
        left = {path: sorted(values, key=str) for path, values in stated.objects.items()}
        rows, declared = list[FormRow](), _declared(shapes)
        for part in _row_shapes(declared, left):
            values = [v for v in left.get(part.path, ()) if self.shacl.counts_for(v, part)]
            left[part.path] = [value for value in left.get(part.path, ()) if value not in values]
            if values or part in declared or (part.path == RDF.type and not rows):
                rows.append(self._row(subject, part, values, rule))
                self._mark_fixed(rows[-1], marks, shapes)
        listed = [each.property for each in rule.display_properties] if rule else []
        rows.sort(key=lambda r: listed.index(r.property) if r.property in listed else len(listed))
        return FormNode(
            is_nameless=isinstance(subject, BlankNode),
            shape=shape.name if shape else "",
            label=shape_label(self.reader, shapes[0]) if shapes else "",
            rows=rows,
            can_choose=bool(self.seen and self.seen.can_choose),
        )

    def _row(
        self, subject: terms.Node, part: PropertyShape, values: list[Term], rule: ClassRule | None
    ) -> FormRow:
        profile, language = self.reader.profile, self.reader.language
        shown = (rule and rule.of_property(part.path)) or PropertyRule()
        inner = profile.shapes.by_name.get(part.each.shape) if part.each.shape else None
        link = Iri(shown.ordered_by) if shown.ordered_by else inner and next_property(inner)
        values = in_chain_order(values, self.shacl.graph, link) if link else values
        names = [text.text for text in by_preference(part.names, language)]
        names += [shown.variant(part.each.shape).display_name]
        names += [shape_label(self.reader, inner)] if inner and part.is_qualified else []
        offered = kinds(self.reader, part.each)
        if inner and (shown.intermediate_relation or is_list_cell(inner)):
            offered = [kind.model_copy(update={"is_own": True}) for kind in offered]
        texts = (value.text for value in values if isinstance(value, Literal))
        seen_if_new = PublicStatus(**self.seen.of_new(part.path)._asdict()) if self.seen else None
        return FormRow(
            property=part.path,
            label=next(filter(None, names), ""),
            description="".join(t.text for t in by_preference(part.descriptions, language)[:1]),
            least=part.least,
            most=part.most,
            kinds=[LINK] if part.path == RDF.type else offered,
            items=[self._item(subject, part, value) for value in values],
            is_long=shown.input_type == "textarea" or any(len(text) > 90 for text in texts),
            ordered_by=link or "",
            served=[value for value in values if not isinstance(value, Literal)] if link else [],
            seen_if_new=seen_if_new,
        )

    def _item(self, subject: terms.Node, part: PropertyShape, value: Term) -> FormItem:
        item = self._content(subject, part, value)
        if subject == _NEW:
            return item
        item.stored = FormValue(**item.model_dump(include=set(FormValue.model_fields)))
        if self.seen:
            item.seen = PublicStatus(**self.seen.of((subject, part.path, value))._asdict())
        return item

    def _content(self, subject: Term, part: PropertyShape, value: Term) -> FormItem:
        if not isinstance(value, BlankNode):
            return item_of(value)
        if self.parent_links[value] != (subject, part.path):
            label = "A group of values that stands elsewhere in this form"
            return FormItem(blank=value, label=label)
        names = (option.shape for option in (part.each, *part.each.options) if option.shape)
        name = next((name for name in names if self.shacl.has_shape(value, name)), None)
        shape = self.reader.profile.shapes.by_name.get(name) if name else None
        return FormItem(blank=value, node=self.node(value, shape))

    def _mark_fixed(
        self, row: FormRow, marks: list[tuple[Iri, Term]], shapes: list[NodeShape]
    ) -> None:
        """Mark fixed values, and hide the rows that offer no choice or only store an order."""
        fixed = [item_of(term) for path, term in marks if path == row.property]
        for item in row.items:
            item.is_fixed = item.model_copy(update={"stored": None, "seen": None}) in fixed
        is_given = bool(fixed) and sum(item.is_fixed for item in row.items) == len(row.items) > 0
        is_closed = row.most == 1 or row.property == RDF.type
        is_order = row.property in self.reader.profile.chain_links
        is_classless = row.property == RDF.type and bool(shapes) and not row.items
        # A class in a hidden graph is shown, so that the curator can publish it.
        is_public = all(item.seen.in_public_graph for item in row.items if item.seen)
        row.is_hidden = (is_given and is_closed and is_public) or is_order or is_classless


def _parent_links(graph: Graph, root: Iri) -> dict[Term, tuple[Term, Iri]]:
    """Map each blank node to the link where it is shown: the one nearest to the record."""
    parent_links: dict[Term, tuple[Term, Iri]] = {}
    for node in (queue := list[terms.Node]([root])):
        for path, values in sorted(graph[node].objects.items()):
            for value in (v for v in values if isinstance(v, BlankNode) and v not in parent_links):
                parent_links[value] = node, path
                queue.append(value)
    return parent_links


def _declared(shapes: Sequence[NodeShape]) -> list[PropertyShape]:
    """Choose one property shape for each row. A conditional shape only adds a check to a row."""
    parts = (p for shape in shapes for p in shape.properties if p.path != RDF.type)
    rows: dict[object, PropertyShape] = {}
    for part in parts:
        key = part.path, part.each if part.is_qualified else None
        if key not in rows or (rows[key].conditions and not part.conditions):
            rows[key] = part
    return list(rows.values())


def _row_shapes(declared: list[PropertyShape], stated: Iterable[Iri]) -> list[PropertyShape]:
    """Order the rows so that qualified shapes take their values before the unqualified ones."""
    some = {part.path for part in declared if part.is_qualified}
    ordered = sorted(declared, key=lambda part: part.path in some and not part.is_qualified)
    others = (part for part in map(PropertyShape, sorted(stated)) if part not in declared)
    return [PropertyShape(RDF.type), *ordered, *others]


async def _with_labels(reader: WebReader, lookups: Lookups, root: FormNode) -> FormNode:
    """Fill in the labels of a form's rows, links and choices."""
    rows = [row for node in root.walk() for row in node.rows]
    links = [(row, item) for row in rows for item in row.items if item.iri]
    choices = [each for row in rows for kind in row.kinds for each in kind.choices if each.iri]
    iris = [root.iri, *(item.iri for _, item in links), *(each.iri for each in choices)]
    named = await labels(reader, map(Iri, [*filter(None, iris), *(row.property for row in rows)]))
    for row in rows:
        row.label = row.label or named.term(Iri(row.property))
    for item in choices:
        item.label = named.term(Iri(item.iri))
    linked = {Iri(item.iri) for row, item in links if row.property != RDF.type}
    unlabelled = [iri for iri in linked if not named.found.get(iri, True)]
    fallbacks = await _fallback_labels(reader, lookups, unlabelled)
    for row, item in links:
        iri, is_class = Iri(item.iri), row.property == RDF.type
        item.label = named.term(iri) if is_class else fallbacks.get(iri) or named.link(iri).text
    root.label = named.link(Iri(root.iri)).text if root.iri else root.label
    await _label_by_rules(reader, root)
    return root


async def _label_by_rules(reader: WebReader, root: FormNode) -> None:
    """Label links with the display rules' queries, such as a role with its holder's name."""
    rule = reader.profile.display.rule([Iri(item.iri) for item in root.items_of(RDF.type)])
    items, asked = [], []
    for row in root.rows if rule and root.iri else ():
        shown = rule and rule.of_property(Iri(row.property))
        query = shown and shown.variant(Iri(row.kinds[0].shape)).fetch_value_from_query
        for item in (item for item in row.items if item.iri and query and "[[value]]" in query):
            items.append(item)
            asked.append((query or None, {"subject": Iri(root.iri), "value": Iri(item.iri)}))
    for item, rows in zip(items, await run_label_queries(reader, asked), strict=True):
        item.label = label.text if rows and (label := first_label(rows[0])) else item.label


async def _fallback_labels(
    reader: WebReader, lookups: Lookups, iris: Collection[Iri]
) -> dict[Iri, str]:
    """Make up labels for records from their first literals, or from those of linked records."""
    own = await lookups.own_quads(iris)
    onward = {i: [q for q in own[i] if q.predicate not in reader.profile.chain_links] for i in iris}
    links = {i: sorted({q.object for q in onward[i] if isinstance(q.object, Iri)}) for i in iris}
    linked = await lookups.own_quads({each for group in links.values() for each in group})

    def summary(quads: list[Quad]) -> str:
        texts = (quad.object for quad in sorted(quads, key=str))
        return ", ".join([text.text[:60] for text in texts if isinstance(text, Literal)][:3])

    return {
        i: summary(own[i]) or summary([q for each in links[i] for q in linked[each]]) for i in iris
    }

"""Fills in the labels of a form's rows, links and choices."""

from collections.abc import Collection

from gateway.surfaces.web.editing.model import FormNode
from gateway.surfaces.web.label_queries import first_label, run_label_queries
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.writing import Lookups
from schemas.terms import RDF, Iri, Literal, Quad


async def with_labels(reader: WebReader, lookups: Lookups, root: FormNode) -> FormNode:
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

"""Gives the rows, links and choices of a form the names by which a curator knows them."""

from collections.abc import Collection, Iterator

from gateway.surfaces.web.editing.model import Node, Row
from gateway.surfaces.web.label_queries import answers, label_in
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import Reader
from gateway.writing import Lookups
from schemas.terms import RDF, Iri, Literal, Quad


def _all(node: Node) -> Iterator[Row]:
    for row in node.rows:
        yield row
        for item in row.items:
            yield from _all(item.node) if item.node else ()


async def labelled(reader: Reader, lookups: Lookups, root: Node) -> Node:
    rows = list(_all(root))
    links = [(row, item) for row in rows for item in row.items if item.iri]
    choices = [each for row in rows for kind in row.kinds for each in kind.choices if each.iri]
    iris = [root.iri, *(item.iri for _, item in links), *(each.iri for each in choices)]
    named = await labels(reader, map(Iri, [*filter(None, iris), *(row.property for row in rows)]))
    for row in rows:
        row.label = row.label or named.term(Iri(row.property))
    for item in choices:
        item.label = named.term(Iri(item.iri))
    linked = {Iri(item.iri) for row, item in links if row.property != RDF.type}
    sketches = await _sketches(
        reader, lookups, [iri for iri in linked if not named.found.get(iri, True)]
    )
    for row, item in links:
        iri, is_class = Iri(item.iri), row.property == RDF.type
        item.label = named.term(iri) if is_class else sketches.get(iri) or named.link(iri).text
    root.label = named.link(Iri(root.iri)).text if root.iri else root.label
    await _name_by_rules(reader, root)
    return root


async def _name_by_rules(reader: Reader, root: Node) -> None:
    """A role is best known by the name of whoever holds it."""
    rule = reader.profile.display.rule([Iri(item.iri) for item in root.items_of(RDF.type)])
    items, asked = [], []
    for row in root.rows if rule and root.iri else ():
        shown = rule and rule.of_property(Iri(row.property))
        query = shown and shown.variant(Iri(row.kinds[0].shape)).fetch_value_from_query
        for item in (item for item in row.items if item.iri and query and "[[value]]" in query):
            items.append(item)
            asked.append((query or None, {"subject": Iri(root.iri), "value": Iri(item.iri)}))
    for item, rows in zip(items, await answers(reader, asked), strict=True):
        item.label = label.text if rows and (label := label_in(rows[0])) else item.label


async def _sketches(reader: Reader, lookups: Lookups, iris: Collection[Iri]) -> dict[Iri, str]:
    """Of records without a label: their first texts, or else those of what they link to."""
    own = await lookups.own_quads(iris)
    onward = {i: [q for q in own[i] if q.predicate not in reader.profile.chain_links] for i in iris}
    links = {i: sorted({q.object for q in onward[i] if isinstance(q.object, Iri)}) for i in iris}
    linked = await lookups.own_quads({each for group in links.values() for each in group})

    def sketch(quads: list[Quad]) -> str:
        texts = (quad.object for quad in sorted(quads, key=str))
        return ", ".join([text.text[:60] for text in texts if isinstance(text, Literal)][:3])

    return {
        i: sketch(own[i]) or sketch([q for each in links[i] for q in linked[each]]) for i in iris
    }

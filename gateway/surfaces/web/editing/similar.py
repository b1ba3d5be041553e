"""Finds records that the one in a form may duplicate."""

from itertools import islice, product

from gateway.surfaces.web.editing.model import FormItem, FormNode
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Criterion, Operator, Search
from rewriter.text.words import words
from schemas.errors import Code, Problem
from schemas.terms import RDF, RDFS, XSD, Iri
from schemas.values import ValueKind

_SEARCHES, _FOUND, _WORDS = 6, 5, 12
_NAMING = ("name", "title", "label")


async def similar(reader: WebReader, node: FormNode) -> list[Iri]:
    classes = [Iri(item.iri) for item in node.items_of(RDF.type) if item.iri]
    rule = reader.profile.display.rule(classes, [Iri(node.shape)])
    groups = rule.similar_by() if rule and rule.similarity else _by_name(reader, node)
    kinds = [_criterion(reader, RDF.type, FormItem(iri=class_)) for class_ in classes]
    options = ([_criteria(reader, node, property_) for property_ in group] for group in groups)
    found: dict[Iri, None] = {}
    for criteria in islice((each for group in options for each in product(*group)), _SEARCHES):
        try:
            search = Search(criteria=[*filter(None, kinds), *criteria])
            query = await SearchQueryBuilder(reader, search).query()
            found |= dict.fromkeys(await reader.session.first(query, _FOUND + 1))
        except Problem as problem:
            if problem.code in (Code.TIMEOUT, Code.STORE_FAILURE, Code.STORE_BUSY):
                raise  # Other errors come from half-typed values.
    return [iri for iri in found if iri not in (node.iri, node.new_iri)][:_FOUND]


def _by_name(reader: WebReader, node: FormNode) -> list[list[Iri]]:
    """Choose the properties to compare: each label alone, or else all parts of a name together."""
    filled = [Iri(row.property) for row in node.rows if row.items]
    labels = [iri for iri in filled if iri in (RDFS.label, *reader.label_properties)]
    parts = [iri for iri in filled if iri.lower().endswith(_NAMING)]
    return [[iri] for iri in labels] or [parts] * bool(parts)


def _criteria(reader: WebReader, node: FormNode, property_: Iri) -> list[Criterion]:
    made = (_criterion(reader, property_, item) for item in node.items_of(property_))
    return list(filter(None, made))


def _criterion(
    reader: WebReader, property_: Iri, item: FormItem, is_exact: bool = False
) -> Criterion | None:
    def made(kind: ValueKind, op: Operator, value: str = "", *inner: Criterion) -> Criterion:
        name = reader.names.short(property_)
        return Criterion(property=name, kind=kind, operator=op, value=value, criteria=[*inner])

    if item.node and not is_exact:  # A nested record, such as an identifier, must match exactly.
        pairs = ((Iri(row.property), each) for row in item.node.rows for each in row.items)
        inner = [*filter(None, (_criterion(reader, *pair, is_exact=True) for pair in pairs))]
        has_text = any(each.kind is ValueKind.TEXT for each in inner)
        return made(ValueKind.LINK, Operator.MATCHES, "", *inner) if has_text else None
    if item.iri:
        return made(ValueKind.LINK, Operator.IS, item.iri)
    if not item.text or item.datatype not in ("", XSD.string, RDF.langString):
        return None
    if is_exact or len(item.text) < 3 or not words(item.text):
        return made(ValueKind.TEXT, Operator.IS, item.text)
    return made(ValueKind.TEXT, Operator.HAS_WORDS, " ".join(words(item.text)[:_WORDS]) + "*")

"""Small graphs of ordinary RDF, untidy on purpose, with an access rule of every kind."""

from itertools import cycle
from typing import NamedTuple

from tests.properties.plain.terms import LABEL, PREFIXES, TYPE, Quad, typed

RESOURCES = [*(f"ex:r{n:02}" for n in range(18)), "ex:staff-1", "ex:staff-2"]
GRAPHS = ["ex:g1", "ex:g2", "ex:g3", "ex:draft-1", "ex:draft-2", "ex:staff-graph"]
CLASSES = ["v:Work", "v:Book", "v:Map", "v:Volume", "v:Agent", "v:Donor", "v:Patron"]
LINKS = ["v:related", "v:cites", "v:part", "v:owner"]
LABELS = [LABEL, "v:name"]

TEXTS = [
    *('"Rome"', '"Rome"@en', '"Roma"@it', '"Acta eruditorum"@la', '"acta of Rome"@en-gb'),
    *('"Zürich"@de', '"1748"', '"c. 1748/1750"', '"10"', '"true"', typed("Rome", "token")),
]
NUMBERS = [*(typed(n, "integer") for n in (-3, 2, 10, 1748)), typed(2.5, "decimal")]
BOOLEANS = [typed("true", "boolean"), typed("false", "boolean")]
DATES = [
    *(typed(day, "date") for day in ("1748-05-02", "1748-12-31", "1750-01-01", "-0043-03-15")),
    *(typed(month, "gYearMonth") for month in ("1748-05", "1749-02")),
    *(typed(year, "gYear") for year in ("1748", "1750", "0800", "-0043", "-0500")),
    *(typed(f"1748-05-02T{t}", "dateTime") for t in ("10:00:00Z", "11:00:00+02:00", "09:30:00")),
]
VALUES = {
    LABEL: TEXTS,
    "v:name": TEXTS,
    "v:title": TEXTS,
    "v:made": [*DATES, '"c. 1748/1750"', '"1749"', '"unknown"'],
    "v:size": [*NUMBERS, '"10"'],
    "v:note": [*TEXTS, *NUMBERS, *BOOLEANS, *DATES, *RESOURCES[:3], "old:Book", "v:Book"],
    "v:price": NUMBERS,
    "v:fee": NUMBERS,
}
"""The possible values of each property that is not a link."""

_AXIOMS = [
    *((name, "rdfs:subClassOf", "v:Work") for name in ("v:Book", "v:Map")),
    ("v:Volume", "owl:equivalentClass", "v:Book"),
    ("v:Donor", "rdfs:subClassOf", "v:Agent"),
    ("v:Patron", "rdfs:subClassOf", "v:Donor"),
    *((name, "rdfs:subPropertyOf", "v:related") for name in ("v:cites", "v:owner")),
    ("v:title", "rdfs:subPropertyOf", "v:name"),
    ("v:fee", "rdfs:subPropertyOf", "v:price"),
    ("v:made", "rdfs:range", "xsd:date"),
    ("v:cites", "rdfs:range", "v:Work"),
    ("_:shape", "sh:path", "v:size"),
    ("_:shape", "sh:datatype", "xsd:integer"),
]
_RULES = [
    {"graphs": ["ex:draft-*"]},
    {"graph_status": {"property": "v:withdrawn", "values": [True]}},
    {"properties": ["v:price", "old:owner"]},
    {"resources": ["ex:staff-*", "ex:r00"]},
    {"classes": ["v:Donor"]},
]
_STATUS_RULES = [
    {"status": {"property": "v:status", "unless": ["published", "v:Open"]}},
    {"status": {"property": "v:status", "values": ["draft", "v:Closed"]}},
]
ROLES = ("curator", "staff")


class World(NamedTuple):
    quads: list[Quad]
    rules: list[dict]

    @property
    def settings(self):
        return {
            "prefixes": PREFIXES,
            "plain": {"aliases": {PREFIXES["old"]: PREFIXES["v"]}, "labels": LABELS},
            "access": self.rules,
        }


def generate_world(random):
    def spelt(term):
        return f"old:{term[2:]}" if term.startswith("v:") and random.random() < 0.2 else term

    quads = [
        Quad(*triple, graph)
        for triple in [tuple(map(spelt, each)) for each in (*_AXIOMS, *_statements(random))]
        for graph in random.choices(
            [None, *GRAPHS], [6, 6, 4, 1, 1, 1, 1], k=random.choice((1, 1, 2))
        )
    ]
    kinds = random.sample([*_RULES, random.choice(_STATUS_RULES)], len(_RULES) + 1)
    rules = [{**rule, "visible_to": [role]} for rule, role in zip(kinds, cycle(ROLES))]
    return World(list(dict.fromkeys(quads)), rules)


def _statements(random):
    """Generate statements. Blank nodes nest at most two deep, which is as far as a query looks."""
    upper, lower = ([f"_:{level}{n}" for n in range(4)] for level in ("upper", "lower"))
    for node in (*RESOURCES, *upper, *lower, "_:root"):
        for class_ in random.choices(CLASSES, [4, 8, 5, 3, 4, 1, 1], k=random.choice((0, 1, 1, 2))):
            yield node, TYPE, class_
        for property_, values in VALUES.items():
            for value in random.sample(values, random.choice((0, 0, 1, 1, 2))):
                yield node, property_, value
        for _ in range(random.randint(1, 4)):
            yield node, random.choice(LINKS), random.choice(RESOURCES)
        if random.random() < 0.3:
            statuses = ['"published"', '"published"@en', "v:Open", '"draft"', "v:Closed"]
            yield node, "v:status", random.choice(statuses)
    for nodes, parents in ((upper, [*RESOURCES, "_:root"]), (lower, upper)):
        for node in nodes:
            for parent in random.sample(parents, random.choice((1, 1, 2))):
                yield parent, random.choice(LINKS), node
    yield "ex:r01", TYPE, "v:Donor"
    yield "ex:g3", "v:withdrawn", BOOLEANS[0]
    yield "ex:g2", "v:withdrawn", BOOLEANS[1]

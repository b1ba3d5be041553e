"""The queries that are timed, each in Gravsearch and as its baseline plan."""

from dataclasses import dataclass, replace

from benchmarks.baseline import Baseline, link, live
from benchmarks.graphs.correspondence import COMMON_WORD, RARE_WORD

_PREFIXES = """PREFIX knora-api: <http://api.knora.org/ontology/knora-api/{0}v2#>
PREFIX : <http://example.org/ontology/1707/letters/{0}v2#> PREFIX data: <http://rdfh.ch/1707/>
PREFIX simple: <http://api.knora.org/ontology/knora-api/simple/v2#>
PREFIX standoff: <http://api.knora.org/ontology/standoff/v2#>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
"""
_DATE = f"?x :creationDate ?date . ?date kb:valueHasStartJDN ?day . {live('?x', '?date')}"
_BY_DAY = "MIN(?day)"
_AUTHOR = f"{link('?x', ':hasAuthor', '?author', '?by')} {live('?author')}"


@dataclass(frozen=True)
class Case:
    """One benchmark query. ?x is its main resource."""

    name: str
    construct: str
    where: str
    baseline: Baseline
    order: str = ""
    schema: str = "simple/"
    kind: str = "page"
    """What to request: page, count, or facets (of ?author)."""
    is_deep: bool = False
    """Whether to request the page halfway through the letters: page 1000 for 50,000 letters."""
    is_selective: bool = False

    def text(self, page: int = 0) -> str:
        order = f"ORDER BY {self.order}" if self.order else ""
        template = f"?x knora-api:isMainResource true . {self.construct}"
        query = f"CONSTRUCT {{ {template} }} WHERE {{ {self.where} }} {order} OFFSET {page}"
        return _PREFIXES.format(self.schema) + query


def _dated(name: str, where: str, plan: str, after: str = "", **options: object) -> Case:
    """Build a case that lists letters with their dates, sorted by date."""
    where = f"?x a :Letter ; :creationDate ?date . {where}"
    baseline = Baseline(f"{plan} {_DATE} {after}", "?date", order=_BY_DAY)
    return Case(name, "?x :creationDate ?date", where, baseline, "?date", **options)


def _word(name: str, word: str, **options: object) -> Case:
    where = f'?x :hasText ?text FILTER knora-api:matchText(?text, "{word}")'
    return _dated(
        name, where, f"SEARCH(?text {word}) ?x :hasText ?text . {live('?text')}", **options
    )


def _identified(person: str) -> tuple[str, str]:
    test = f'FILTER({person}Id = "(DE-588)euler" || {person}Id = "(DE-588)goldbach")'
    stored = f"{person} :hasIAFIdentifier {person}V . {person}V kb:valueHasString {person}Id ."
    return f"{person} :hasIAFIdentifier {person}Id {test}", f"{stored} {live(f'{person}V')} {test}"


def _by(person: str, property_: str = ":hasAuthor") -> str:
    return f"{link('?x', property_, person, f'?{property_[1:]}')} {live(person)}"


ALL_BY_DATE = Case(
    "All letters by date",
    "?x :creationDate ?date ; :hasAuthor ?author",
    "?x a :Letter ; :creationDate ?date ; :hasAuthor ?author",
    Baseline(f"{_DATE} {_AUTHOR} ?x a :Letter .", "?date ?by", "?author", _BY_DAY),
    "?date",
)
_LENGTH = Case(
    "Longest first, length optional",
    "?x :pageCount ?pages",
    "?x a :Letter OPTIONAL { ?x :pageCount ?pages }",
    Baseline(
        f"?x a :Letter . {live('?x')}"
        f" OPTIONAL {{ ?x :pageCount ?pages . ?pages kb:valueHasInteger ?n . {live('?pages')} }}",
        "?pages",
        order="DESC(MAX(COALESCE(?n, 0)))",
    ),
    "DESC(?pages)",
)
_MENTIONS = link("?x", ":mentionsPerson", "data:person-0", "?not")

CASES = [
    Case(
        "Listing 1: markup links to a person",
        "?x :creationDate ?date ; :hasText ?text",
        """?x a :Letter ; :hasAuthor data:euler ; :creationDate ?date ; :hasText ?text .
        ?text knora-api:textValueHasStandoff ?tag . ?tag a knora-api:StandoffLinkTag .
        FILTER knora-api:standoffLink(?x, ?tag, ?person) ?person a :Person ; :hasBirthDate ?born .
        FILTER(knora-api:toSimpleDate(?born) >= "GREGORIAN:1660"^^simple:Date)""",
        Baseline(
            f"""{_by("data:euler")} {_DATE} ?x :hasText ?text . ?text kb:valueHasStandoff ?tag .
            ?tag kb:standoffTagHasLink ?person . ?tag a kb:StandoffLinkTag .
            {link("?x", "kb:hasStandoffLinkTo", "?person", "?to")} ?person :hasBirthDate ?born .
            ?born kb:valueHasEndJDN ?end FILTER(?end >= 2327363)
            {live("?text", "?person", "?born")}""",
            "?date ?text",
            order=_BY_DAY,
        ),
        "?date",
        schema="",
        is_selective=True,
    ),
    Case(
        "Listing 5: persons in FOAF",
        "?x foaf:familyName ?name ; foaf:givenName ?given",
        '?x a foaf:Person ; foaf:familyName ?name ; foaf:givenName ?given FILTER(?name = "Euler")',
        Baseline(
            f"""?x :hasFamilyName ?name . ?name kb:valueHasString ?text . ?x :hasGivenName ?given .
            {live("?x", "?name", "?given")} FILTER(?text = "Euler")""",
            "?name ?given",
        ),
        is_selective=True,
    ),
    Case(
        "Listing 6: a publisher's books",
        "?x ?role ?person . ?person :hasFamilyName ?name",
        "?x a :Book ; :hasPublisher data:bousquet ; ?role ?person . ?person :hasFamilyName ?name",
        Baseline(
            f"""{_by("data:bousquet", ":hasPublisher")} ?x ?role ?person . ?x ?roleValue ?link .
            ?link rdf:predicate ?role ; rdf:object ?person .
            ?person :hasFamilyName ?name . {live("?x", "?link", "?person", "?name")}""",
            "?link ?name",
            "?person",
        ),
        is_selective=True,
    ),
    Case(
        "Listing 7: a correspondence",
        "?x :creationDate ?date ; :hasAuthor ?author ; :hasRecipient ?reader",
        "?x a :Letter ; :creationDate ?date ; :hasAuthor ?author ; :hasRecipient ?reader ."
        f" {_identified('?author')[0]} {_identified('?reader')[0]}",
        Baseline(
            f"{_identified('?author')[1]} {_AUTHOR} {link('?x', ':hasRecipient', '?reader', '?to')}"
            f" {_identified('?reader')[1]} {live('?reader')} {_DATE}",
            "?date ?by ?to",
            "?author ?reader",
            _BY_DAY,
        ),
        "?date",
        is_selective=True,
    ),
    _dated(
        "Listing 8: author, word and exclusion",
        f"""?x :hasAuthor data:euler ; :hasText ?text .
        FILTER knora-api:matchText(?text, "{COMMON_WORD}")
        FILTER(?date >= "GREGORIAN:1710"^^simple:Date)
        FILTER NOT EXISTS {{ ?x :mentionsPerson data:person-0 }}""",
        f"SEARCH(?text {COMMON_WORD}) ?x :hasText ?text . {live('?text')} {_by('data:euler')}",
        f"?date kb:valueHasEndJDN ?end FILTER(?end >= 2345625) FILTER NOT EXISTS {{ {_MENTIONS} }}",
        is_selective=True,
    ),
    Case(
        "Listing 9: words in one paragraph",
        "?x :hasText ?text",
        f"""?x a :Letter ; :hasText ?text . ?text knora-api:textValueHasStandoff ?tag .
        ?tag a standoff:StandoffParagraphTag .
        FILTER knora-api:matchTextInStandoff(?text, ?tag, "{RARE_WORD} demonstration")""",
        Baseline(
            f"""SEARCH(?text {RARE_WORD}) ?x :hasText ?text . ?text kb:valueHasStandoff ?tag .
            ?tag a so:StandoffParagraphTag ;
            kb:standoffTagHasStart ?from ; kb:standoffTagHasEnd ?to .
            ?text kb:valueHasString ?all . BIND(SUBSTR(?all, ?from + 1, ?to - ?from) AS ?part)
            FILTER(REGEX(?part, "{RARE_WORD}", "i") && REGEX(?part, "demonstration", "i"))
            {live("?x", "?text")}""",
            "?text",
        ),
        schema="",
        is_selective=True,
    ),
    Case(
        "One resource",
        "?x :creationDate ?date ; :hasAuthor ?author",
        "BIND(data:book-7 AS ?x) ?x :creationDate ?date ; :hasAuthor ?author",
        Baseline(
            f"BIND(data:book-7 AS ?x) {_AUTHOR} ?x :creationDate ?date . {live('?x', '?date')}",
            "?date ?by",
            "?author",
        ),
        is_selective=True,
    ),
    _word("A rare word", RARE_WORD, is_selective=True),
    _word("A common word", COMMON_WORD),
    _dated(
        "One year",
        'FILTER(?date = "GREGORIAN:1740"^^simple:Date)',
        "",
        "?date kb:valueHasEndJDN ?end FILTER(?day <= 2356947 && ?end >= 2356582) ?x a :Letter .",
    ),
    _dated(
        "Since 1740",
        'FILTER(?date >= "GREGORIAN:1740"^^simple:Date)',
        "",
        "?date kb:valueHasEndJDN ?end FILTER(?end >= 2356582) ?x a :Letter .",
    ),
    _dated(
        "The busiest author, with an exclusion",
        "?x :hasAuthor data:person-0 FILTER NOT EXISTS { ?x :mentionsPerson data:person-0 }",
        _by("data:person-0"),
        f"?x a :Letter FILTER NOT EXISTS {{ {_MENTIONS} }}",
    ),
    Case(
        "Letters that mention nobody",
        "",
        "?x a :Letter FILTER NOT EXISTS { ?x :mentionsPerson ?who }",
        Baseline(
            f"?x a :Letter . {live('?x')} FILTER NOT EXISTS"
            # With the link's target too, Oxigraph would scan all links for each letter.
            f" {{ ?x :mentionsPersonValue ?link . {live('?link')} }}"
        ),
    ),
    _LENGTH,
    replace(
        _LENGTH,
        name="Shortest first, length optional",
        order="?pages",
        baseline=replace(_LENGTH.baseline, order="MIN(COALESCE(?n, 0))"),
    ),
    ALL_BY_DATE,
    replace(ALL_BY_DATE, name="The same, page 1000", is_deep=True),
    Case(
        "Count of letters",
        "",
        "?x a :Letter",
        Baseline(f"?x a :Letter . {live('?x')}"),
        kind="count",
    ),
    Case(
        "Facet of authors",
        "",
        "?x a :Letter ; :hasAuthor ?author",
        Baseline(f"{_AUTHOR} {live('?x')} ?x a :Letter .", linked="?author"),
        kind="facets",
    ),
]

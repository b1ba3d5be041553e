"""Research products in plain RDF, shaped like the graph that examples/atlas is written for."""

from collections.abc import Iterator
from random import Random

from benchmarks.graphs.distributions import WORDS, Zipf

DATA = "https://w3id.org/dh-atlas/"
RARE_WORD = "richtigkeit"
_KINDS = ("DigitalScholarlyEdition", "TextCollection", "Software", "LinkedOpenData", "Ontology")
_HEAD = f"""@prefix : <{DATA}> .
@prefix dct: <http://purl.org/dc/terms/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix s: <https://schema.org/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""


def catalogue(records: int) -> Iterator[str]:
    """Generate Turtle. A tenth of the records are drafts, and one creator always has 40."""
    random = Random(2025)
    words = Zipf(WORDS, random)
    institutes = [f":organisation-{number}" for number in range(max(records // 200, 5))]
    persons = [f":person-{number}" for number in range(max(records // 5, 20))]
    people, organisations = Zipf(persons, random), Zipf(institutes, random)
    topics = Zipf([f"Topic {number}" for number in range(50)], Random(2026))
    yield _HEAD
    for kind in _KINDS:
        yield f':{kind} rdfs:label "{kind}" .\n'
    for org in institutes:
        name = f'"University of {words.one().title()} {org.partition("-")[2]}"'
        yield f"{org} a s:Organization ; s:name {name} ; rdfs:label {name} .\n"
    for number, person in enumerate([*persons, ":rubin"]):
        yield (
            f'{person} a s:Person ; s:name "{words.one().title()} {number}" ;'
            f" s:affiliation {organisations.one()} ;"
            f" s:identifier <https://orcid.org/0000-0000-{number // 10_000:04}-"
            f"{number % 10_000:04}> .\n"
        )
    for number in range(records):
        title = " ".join(words.some(5) + [RARE_WORD] * (40 <= number < 80)).capitalize()
        creators = people.some(random.randint(1, 3)) + [":rubin"] * (number < 40)
        day = (
            f"{random.randrange(1995, 2026)}-{random.randint(1, 12):02}-{random.randint(1, 28):02}"
        )
        statements = [
            f'a s:Dataset ; s:name "{title}"@en ; s:description "{" ".join(words.some(25))}"@en',
            f"s:additionalType :{random.choice(_KINDS)} ; s:creator {', '.join(creators)}",
            f"s:publisher {organisations.one()} ; s:url <https://example.org/{number}>",
            f's:keywords "{topics.one()}"',
            "s:inLanguage <http://publications.europa.eu/resource/authority/language/ITA>",
            "dct:accessRights <http://purl.org/coar/access_right/c_abf2>",
            *[f's:datePublished "{day}"^^xsd:date'] * (random.random() < 0.9),
            *(f"s:contributor {each}" for each in people.some(random.randint(0, 2))),
            *['s:creativeWorkStatus "draft"'] * (random.random() < 0.1),
        ]
        yield f":record-{random.getrandbits(48):012x} {' ; '.join(statements)} .\n"

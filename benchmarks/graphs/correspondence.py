"""Letters in Knora's layout, under the ontology of the bundled sample.

Euler and Goldbach, the rare word and Bousquet's books occur equally often at every size, so
that the queries for them are equally selective.
"""

from collections.abc import Iterator
from random import Random

from benchmarks.graphs.distributions import WORDS, Zipf

DATA = "http://rdfh.ch/1707/"
PUBLIC = "M knora-admin:ProjectMember|V knora-admin:KnownUser,knora-admin:UnknownUser"
HIDDEN = "M knora-admin:ProjectMember"
RARE_WORD, COMMON_WORD = "richtigkeit", "geometria"
_FIXED_HITS = 60
_FIRST_DAY = 2341973  # 1700-01-01
_HEAD = f"""@base <{DATA}> .
@prefix : <http://www.knora.org/ontology/1707/letters#> .
@prefix kb: <http://www.knora.org/ontology/knora-base#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix so: <http://www.knora.org/ontology/standoff#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
_CREATED = '"2024-03-04T11:10:00Z"^^xsd:dateTime'


def correspondence(letters: int, hidden_share: float) -> Iterator[str]:
    """Generate Turtle. `hidden_share` affects only the permissions, not the content."""
    random, hiding = Random(1707), Random(1783)
    persons = [f"person-{number}" for number in range(letters // 20)]
    people, words = Zipf(persons, random), Zipf(WORDS, random)
    yield _HEAD
    for number, name in enumerate([*persons, "euler", "goldbach"]):
        person = _Resource(name, "Person", random)
        person.text("hasGivenName", words.one().title())
        person.text("hasFamilyName", name.title())
        person.text("hasIAFIdentifier", f"(DE-588){name if name.isalpha() else number}")
        person.date("hasBirthDate", _FIRST_DAY - 15_000 + random.randrange(30_000))
        yield from person.lines
    publishers = [f"publisher-{number}" for number in range(letters // 200)]
    for name in (*publishers, "bousquet"):
        yield from _Resource(name, "Publisher", random).lines
    for number in range(letters // 10):
        book = _Resource(f"book-{number}", "Book", random)
        book.date("creationDate", _FIRST_DAY - 10_000 + random.randrange(45_000))
        book.link("hasAuthor", people.one())
        book.link("hasPublisher", "bousquet" if number < 30 else random.choice(publishers))
        yield from book.lines
    for number in range(letters):
        pair = people.some(2) if number >= _FIXED_HITS else random.sample(["euler", "goldbach"], 2)
        name, is_hidden = f"{random.getrandbits(64):016x}", hiding.random() < hidden_share
        letter = _Resource(name, "Letter", random, is_hidden, is_deleted=random.random() < 0.01)
        # A fifth are dated by their year alone, so many share a sort key.
        day = random.randrange(30_000)
        is_vague = random.random() < 0.2
        letter.date("creationDate", _FIRST_DAY + (day - day % 365 if is_vague else day), is_vague)
        letter.link("hasAuthor", pair[0])
        letter.link("hasRecipient", pair[1])
        for person in dict.fromkeys(people.some(random.choice((0, 0, 0, 1, 2)))):
            letter.link("mentionsPerson", person)
        if random.random() < 0.5:
            pages = random.randrange(1, 60)
            letter.value("pageCount", "Int", f"kb:valueHasInteger {pages}", str(pages))
        text = words.some(30) + [COMMON_WORD] * (random.random() < 0.3)
        text += [RARE_WORD, "demonstration"] * (_FIXED_HITS <= number < 2 * _FIXED_HITS)
        value = letter.text("hasText", " ".join(text))
        if number < 2 * _FIXED_HITS or random.random() < 0.04:
            letter.markup(value, len(" ".join(text)), people.one())
        yield from letter.lines


class _Resource:
    def __init__(
        self,
        name: str,
        class_: str,
        random: Random,
        is_hidden: bool = False,
        is_deleted: bool = False,
    ) -> None:
        self.name, self.random = name, random
        self.common = (
            f'kb:hasPermissions "{HIDDEN if is_hidden else PUBLIC}" ;'
            " kb:attachedToUser <http://rdfh.ch/users/letters-editor>"
        )
        self.lines = [
            f'<{name}> a :{class_} ; rdfs:label "{class_} {name}" ; kb:creationDate {_CREATED} ;'
            f" kb:attachedToProject <http://rdfh.ch/projects/1707> ; {self.common} ;"
            f" kb:isDeleted {str(is_deleted).lower()} .\n"
        ]

    def value(self, property_: str, kind: str, content: str, string: str) -> str:
        uuid = f"{self.random.getrandbits(84):021x}A"
        iri, predicate = (
            f"{self.name}/values/{uuid}",
            property_ if ":" in property_ else f":{property_}",
        )
        self.lines.append(
            f"<{self.name}> {predicate} <{iri}> . <{iri}> a kb:{kind}Value ; {content} ;"
            f' kb:valueHasString "{string}" ; kb:valueHasUUID "{uuid}" ; {self.common} ;'
            f" kb:valueCreationDate {_CREATED} ; kb:isDeleted false .\n"
        )
        return iri

    def text(self, property_: str, text: str) -> str:
        return self.value(property_, "Text", "kb:valueHasOrder 0", text)

    def date(self, property_: str, day: int, is_year: bool = False) -> None:
        end, precision = (day + 364, "YEAR") if is_year else (day, "DAY")
        content = (
            f'kb:valueHasCalendar "GREGORIAN" ; kb:valueHasStartJDN {day} ;'
            f" kb:valueHasEndJDN {end} ;"
            f' kb:valueHasStartPrecision "{precision}" ; kb:valueHasEndPrecision "{precision}"'
        )
        self.value(property_, "Date", content, str(day))

    def link(self, property_: str, target: str) -> None:
        predicate = property_ if ":" in property_ else f":{property_}"
        self.lines.append(f"<{self.name}> {predicate} <{target}> .\n")
        content = f"rdf:subject <{self.name}> ; rdf:predicate {predicate} ; rdf:object <{target}>"
        self.value(f"{predicate}Value", "Link", f"{content} ; kb:valueHasRefCount 1", DATA + target)

    def markup(self, value: str, length: int, person: str) -> None:
        """Add standoff markup to a text: one paragraph, whose first word links to a person."""
        tags = ("so:StandoffRootTag", "so:StandoffParagraphTag", "kb:StandoffLinkTag")
        for index, (tag, end) in enumerate(zip(tags, (length, length, 6), strict=True)):
            parent = f"; kb:standoffTagHasStartParent <{value}/standoff/{index - 1}>" * (index > 0)
            self.lines.append(
                f"<{value}> kb:valueHasStandoff <{value}/standoff/{index}> ."
                f" <{value}/standoff/{index}> a {tag} ; kb:standoffTagHasStart 0 ;"
                f" kb:standoffTagHasEnd {end} ; kb:standoffTagHasStartIndex {index} {parent} .\n"
            )
        self.lines.append(
            f"<{value}/standoff/2> kb:standoffTagHasLink <{person}> ."
            f" <{value}> kb:valueHasMapping <http://rdfh.ch/standoff/mappings/StandardMapping> .\n"
        )
        self.link("kb:hasStandoffLinkTo", person)

"""Small, dense graphs. Contents come from short lists, so that joins, ties and filters hit."""

import re
from dataclasses import replace
from itertools import count

from tests.properties.dates import Date
from tests.properties.model import GROUPS, PROJECTS, PUBLIC, Resource, Tag, User, Value, World
from tests.properties.ontology import CLASSES, LIST_NODES, PROPERTIES, STANDOFF_LINK, Kind

LANGUAGES = ("", "", "de", "fr")
CONTENTS = {
    Kind.TEXT: [
        "Basel",
        "basel, Zürich",
        "Euler à Bâle",
        'Euler\'s "Brief" (Basel)',
        "Zurich\\Genève; Brief",
        "Éloge",
    ],
    Kind.INTEGER: [-1, 0, 2, 10],
    Kind.DECIMAL: ["-0.5", "2.0", "2.50", "10.25"],
    Kind.BOOLEAN: [True, False],
    Kind.URI: ["http://example.org/basel", "http://example.org/b?q=1", "urn:x:y"],
    # The first two sort the other way round as strings.
    Kind.TIME: ["2019-08-30T10:45:26Z", "2019-08-30T10:45:26.5Z", "2021-01-01T00:00:00Z"],
    Kind.DATE: [
        Date("GREGORIAN", (1700,), (1700,)),
        Date("GREGORIAN", (1700, 1, 1), (1700, 1, 1)),
        Date("JULIAN", (1699, 12, 22), (1699, 12, 22)),  # The same day.
        Date("JULIAN", (1700, 2), (1701,)),
        Date("GREGORIAN", (1698,), (1699, 12)),
        Date("ISLAMIC", (1112, 7), (1112, 7)),
        Date("ISLAMIC", (1114,), (1115, 2, 10)),
    ],
    Kind.LIST: list(LIST_NODES)[1:],
}

_BUILT_IN = ("UnknownUser", "KnownUser", "Creator", "ProjectMember", "ProjectAdmin")
_GRANTEES = [*(f"knora-admin:{name}" for name in _BUILT_IN), *GROUPS]
_UNREADABLE = (
    None,
    "",
    "knora-admin:UnknownUser",
    "X knora-admin:UnknownUser",
    "V knora-admin:UnknownUser|everyone",
)
_RESOURCES = 14


def generate_world(random):
    return _Generator(random).world()


class _Generator:
    def __init__(self, random):
        self.random, self.numbers = random, count(1)
        self.users = [self.user(number) for number in range(5)]
        # Code points order these differently from a dictionary or a number.
        self.iris = [
            f"http://rdfh.ch/000{random.choice('12')}/{random.choice('aB_-z')}{number}"
            for number in range(_RESOURCES)
        ]

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, options, probability):
        return tuple(option for option in options if self.chance(probability))

    def world(self):
        candidates = [(project, "knora-admin:ProjectAdmin") for project in PROJECTS]
        candidates += [(project, group) for group, project in GROUPS.items()]
        resources = tuple(map(self.resource, self.iris))
        return World(resources, tuple(self.users), self.some(candidates, 0.3))

    def user(self, number):
        projects = self.some(PROJECTS, 0.5)
        iri = f"http://rdfh.ch/users/u{number}"
        return User(iri, projects, self.some(projects, 0.5), self.some(GROUPS, 0.3), number == 0)

    def protection(self):
        return {
            "permissions": self.permissions(),
            "creator": self.random.choice(self.users).iri,
            "is_deleted": self.chance(0.07),
        }

    def permissions(self):
        if self.chance(0.06):
            return self.random.choice(_UNREADABLE)
        levels = self.random.sample(["RV", "V", "M", "D", "CR"], self.random.randint(1, 2))
        grants = [self.random.sample(_GRANTEES[1:], self.random.randint(1, 2)) for _ in levels]
        if self.chance(0.7):
            grant = self.random.choice(grants)
            grant.insert(self.random.randint(0, len(grant)), _GRANTEES[0])
        return "|".join(f"{level} {','.join(g)}" for level, g in zip(levels, grants, strict=True))

    def resource(self, iri):
        values = [
            self.value(iri, name, kind)
            for name, (kind, _) in PROPERTIES.items()
            for _ in range(self.random.choice((0, 0, 1, 1, 1, 2)))
        ]
        # As in DSP, the link that mirrors a standoff link is public, whatever its text is.
        targets = dict.fromkeys(tag.target for value in values for tag in value.tags if tag.target)
        values += [
            Value(self.value_iri(iri), STANDOFF_LINK, Kind.RESOURCE, target, permissions=PUBLIC)
            for target in targets
        ]
        return Resource(
            iri,
            tuple(values),
            self.random.choice([*CLASSES, "a:Letter"]),
            self.random.choice(CONTENTS[Kind.TEXT]),
            self.random.choice(CONTENTS[Kind.TIME]),
            PROJECTS["/0002/" in iri],
            **self.protection(),
        )

    def value_iri(self, owner):
        return f"{owner}/values/v{next(self.numbers)}"

    def value(self, owner, name, kind):
        value = Value(self.value_iri(owner), name, kind, None, **self.protection())
        if kind is Kind.RESOURCE:
            # Most links go to a few resources, which makes cycles and shared targets common.
            targets = self.random.choice([[owner], *[self.iris[:5], self.iris] * 3])
            value = replace(value, content=self.random.choice(targets))
        else:
            value = replace(value, content=self.random.choice(CONTENTS[kind]))
        if kind is Kind.TEXT:
            tags = self.tags(value) if self.chance(0.4) else ()
            value = replace(value, language=self.random.choice(LANGUAGES), tags=tags)
        if self.chance(0.15):
            # Old data has permission strings left on older versions.
            left = PUBLIC if self.chance(0.5) else None
            older = replace(self.value(owner, name, kind), permissions=left, is_deleted=False)
            value = replace(value, previous=older)
        return value

    def tags(self, text):
        """Generate standoff tags: a root, a paragraph in it, and a tag round some of the words."""
        iris = (f"{text.iri}/standoff/{number}" for number in count())
        root = Tag(next(iris), "standoff:StandoffRootTag", 0, len(text.content))
        paragraph = Tag(next(iris), "standoff:StandoffParagraphTag", 0, root.end, root.iri)
        tags = [root, paragraph]
        for word in self.some(re.finditer(r"\w+", text.content), 0.5):
            target = self.random.choice(self.iris) if self.chance(0.5) else None
            class_ = "knora-api:StandoffLinkTag" if target else "standoff:StandoffItalicTag"
            tags.append(Tag(next(iris), class_, *word.span(), paragraph.iri, target))
        return tuple(tags)

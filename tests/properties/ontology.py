"""The classes, properties and list that every generated graph uses, by their prefixed names."""

from enum import Enum, auto


class Kind(Enum):
    """The kind of thing that a term of a query stands for."""

    TEXT = auto()
    INTEGER = auto()
    DECIMAL = auto()
    BOOLEAN = auto()
    URI = auto()
    TIME = auto()
    DATE = auto()
    LIST = auto()

    RESOURCE = auto()
    PROPERTY = auto()
    CLASS = auto()

    # Only the complex schema has these.
    LIST_NODE = auto()
    TEXT_VALUE = auto()
    INTEGER_VALUE = auto()
    DATE_VALUE = auto()
    LIST_VALUE = auto()
    LINK_VALUE = auto()
    ANY_VALUE = auto()
    TAG = auto()


VALUE_CLASSES = {
    Kind.TEXT: "knora-api:TextValue",
    Kind.INTEGER: "knora-api:IntValue",
    Kind.DECIMAL: "knora-api:DecimalValue",
    Kind.BOOLEAN: "knora-api:BooleanValue",
    Kind.URI: "knora-api:UriValue",
    Kind.TIME: "knora-api:TimeValue",
    Kind.DATE: "knora-api:DateValue",
    Kind.LIST: "knora-api:ListValue",
}

ONTOLOGIES = {"a": "0001/a", "b": "0002/b"}
FOREIGN = {"foaf": "http://xmlns.com/foaf/0.1/", "dcterms": "http://purl.org/dc/terms/"}

RESOURCE = "knora-api:Resource"
HAS_VALUE = "knora-api:hasValue"
HAS_LINK = "knora-api:hasLinkTo"
STANDOFF_LINK = "knora-api:hasStandoffLinkTo"

# name: superclasses
CLASSES = {
    "a:Thing": [RESOURCE],
    "a:Source": ["a:Thing"],
    "a:Letter": ["a:Source", "foaf:Document"],
    "b:Note": [RESOURCE, "foaf:Document"],
}

# name: (kind of the object, superproperties)
PROPERTIES = {
    "a:text": (Kind.TEXT, [HAS_VALUE]),
    "a:title": (Kind.TEXT, ["a:text", "dcterms:title"]),
    "a:subtitle": (Kind.TEXT, ["a:title"]),
    "b:remark": (Kind.TEXT, [HAS_VALUE, "dcterms:title"]),
    "a:number": (Kind.INTEGER, [HAS_VALUE]),
    "a:pages": (Kind.INTEGER, ["a:number"]),
    "a:weight": (Kind.DECIMAL, [HAS_VALUE]),
    "a:flag": (Kind.BOOLEAN, [HAS_VALUE]),
    "a:home": (Kind.URI, [HAS_VALUE]),
    "a:seen": (Kind.TIME, [HAS_VALUE]),
    "a:date": (Kind.DATE, [HAS_VALUE]),
    "a:sent": (Kind.DATE, ["a:date"]),
    "a:genre": (Kind.LIST, [HAS_VALUE]),
    "a:related": (Kind.RESOURCE, [HAS_LINK]),
    "a:cites": (Kind.RESOURCE, ["a:related", "dcterms:references"]),
    "a:answers": (Kind.RESOURCE, ["a:cites"]),
    "b:about": (Kind.RESOURCE, [HAS_LINK, "dcterms:references"]),
}

_LIST = "http://rdfh.ch/lists/0001/"
# node: (label, parent). Two nodes share a label.
LIST_NODES = {
    f"{_LIST}root": ("genres", None),
    f"{_LIST}prose": ("prose", f"{_LIST}root"),
    f"{_LIST}novel": ("Basel novel", f"{_LIST}prose"),
    f"{_LIST}otherProse": ("other", f"{_LIST}prose"),
    f"{_LIST}other": ("other", f"{_LIST}root"),
}

_PARENTS = {
    **CLASSES,
    **{name: parents for name, (_, parents) in PROPERTIES.items()},
    **{node: [parent] for node, (_, parent) in LIST_NODES.items() if parent},
    STANDOFF_LINK: [HAS_LINK],
}


def above(name):
    """Return a class, property or list node, with all that it derives from."""
    inherited = (each for parent in _PARENTS.get(name, ()) for each in above(parent))
    return list(dict.fromkeys([name, *inherited]))


def below(name):
    return [each for each in dict.fromkeys([name, *_PARENTS]) if name in above(each)]

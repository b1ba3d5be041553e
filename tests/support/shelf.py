"""A tiny Knora repository with one value of every kind, and some edge cases."""

import bcrypt

PUBLIC = "V knora-admin:UnknownUser|M knora-admin:ProjectMember"
MEMBERS = "M knora-admin:ProjectMember"
DATA = "http://rdfh.ch/0042/"
PASSWORD = "pässword:1"

_KINDS = {
    "text": "Text",
    "count": "Int",
    "weight": "Decimal",
    "isRare": "Boolean",
    "page": "Uri",
    "seen": "Time",
    "made": "Date",
    "genre": "List",
    "colour": "Color",
    "place": "Geoname",
    "shape": "Geom",
    "span": "Interval",
}

HEAD = f"""
@prefix : <http://www.knora.org/ontology/0042/shelf#> .
@prefix kb: <http://www.knora.org/ontology/knora-base#> .
@prefix admin: <http://www.knora.org/ontology/knora-admin#> .
@prefix so: <http://www.knora.org/ontology/standoff#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix dct: <http://purl.org/dc/terms/> .
@base <{DATA}> .
"""

ONTOLOGY = "".join(
    f":{name} a owl:ObjectProperty ; rdfs:subPropertyOf kb:hasValue ;"
    f" kb:objectClassConstraint kb:{kind}Value .\n"
    for name, kind in _KINDS.items()
) + (
    """
:Item a owl:Class ; rdfs:subClassOf kb:Resource .
:Print a owl:Class ; rdfs:subClassOf :Item .
:Map a owl:Class ; rdfs:subClassOf :Print .
:SeaChart a owl:Class ; rdfs:subClassOf :Map .
:EventTag a owl:Class ; rdfs:subClassOf kb:StandoffDateTag .
:eventName a owl:DatatypeProperty ;
    kb:subjectClassConstraint :EventTag ; kb:objectDatatypeConstraint xsd:string .
:text rdfs:subPropertyOf dct:description .
:count rdfs:subPropertyOf dct:description .
:cites a owl:ObjectProperty ; rdfs:subPropertyOf kb:hasLinkTo, dct:references ;
    kb:objectClassConstraint :Item .
:citesValue a owl:ObjectProperty ; rdfs:subPropertyOf kb:hasLinkToValue ;
    kb:objectClassConstraint kb:LinkValue .
<lists/art> a kb:ListNode ; rdfs:label "Art"@en, "Kunst"@de ; kb:hasSubListNode <lists/ink> .
<lists/ink> a kb:ListNode ; rdfs:label "Ink"@en, "Tusche"@de .
"""
)


def user(name, extra="", password=PASSWORD):
    hashed = bcrypt.hashpw(password.encode(), bcrypt.gensalt(4)).decode()
    return (
        f'<http://rdfh.ch/users/{name}> a admin:User ; admin:username "{name}" ;'
        f' admin:email "{name}@example.org" ; admin:password "{hashed}" ; {extra} .\n'
    )


def resource(name, class_=":Item", permissions=PUBLIC, label=None, deleted=False, year=2020):
    return (
        f'<{name}> a {class_} ; rdfs:label "{label or name}" ;'
        f" kb:isDeleted {str(deleted).lower()} ;"
        f' kb:hasPermissions "{permissions}" ; kb:attachedToUser <http://rdfh.ch/users/maker> ;'
        " kb:attachedToProject <http://rdfh.ch/projects/0042> ;"
        f' kb:creationDate "{year}-01-01T00:00:00Z"^^xsd:dateTime .\n'
    )


def value(owner, property_, kind, content, permissions=PUBLIC, name=None):
    name = name or property_.partition(":")[2]
    return (
        f"<{owner}> {property_} <{owner}/values/{name}> .\n"
        f"<{owner}/values/{name}> a kb:{kind}Value ; {content} ; kb:isDeleted false ;"
        f' kb:hasPermissions "{permissions}" ; kb:attachedToUser <http://rdfh.ch/users/maker> ;'
        f' kb:valueHasUUID "{name}" ; kb:valueCreationDate "2021-01-01T00:00:00Z"^^xsd:dateTime .\n'
    )


def text(owner, string, **options):
    return value(owner, ":text", "Text", f'kb:valueHasString "{string}"', **options)


def link(source, target, **options):
    content = (
        f"rdf:subject <{source}> ; rdf:predicate :cites ; rdf:object <{target}> ;"
        f' kb:valueHasString "{DATA}{target}"'
    )
    return f"<{source}> :cites <{target}> .\n" + value(
        source, ":citesValue", "Link", content, name=f"to-{target}", **options
    )


_DAY = 'kb:valueHasStartPrecision "DAY" ; kb:valueHasEndPrecision "DAY"'
_CONTENTS = {
    "text": r'kb:valueHasString "say \"<b>\" & \\u0022 } #\u0001" ; kb:valueHasLanguage "en"',
    "count": "kb:valueHasInteger 3",
    "weight": "kb:valueHasDecimal 2.0",
    "isRare": "kb:valueHasBoolean true",
    "page": 'kb:valueHasUri "https://example.org/a"^^xsd:anyURI',
    "seen": 'kb:valueHasTimeStamp "2019-08-30T10:45:20.120Z"^^xsd:dateTime',
    "made": f'kb:valueHasCalendar "ISLAMIC" ; kb:valueHasStartJDN 2458252 ;'
    f" kb:valueHasEndJDN 2458252 ; {_DAY}",
    "genre": "kb:valueHasListNode <lists/ink>",
    "colour": 'kb:valueHasColor "#ff3333"',
    "place": 'kb:valueHasGeonameCode "2661604"',
    "shape": 'kb:valueHasGeometry "{}"',
    "span": "kb:valueHasIntervalStart 1.5 ; kb:valueHasIntervalEnd 10.0",
}

# The astral letter counts as two in the tags' positions.
_MARKUP = f"""
<marked/values/text> kb:valueHasMapping <http://rdfh.ch/standoff/mappings/StandardMapping> ;
    kb:valueHasStandoff <t0>, <t1>, <t2>, <t3>, <t4> .
<t0> a so:StandoffRootTag ; kb:standoffTagHasStart 0 ; kb:standoffTagHasEnd 27 ;
    kb:standoffTagHasStartIndex 0 .
<t1> a so:StandoffParagraphTag ; kb:standoffTagHasStart 0 ; kb:standoffTagHasEnd 16 ;
    kb:standoffTagHasStartIndex 1 ; kb:standoffTagHasStartParent <t0> .
<t2> a so:StandoffItalicTag ; kb:standoffTagHasStart 3 ; kb:standoffTagHasEnd 6 ;
    kb:standoffTagHasStartIndex 2 ; kb:standoffTagHasStartParent <t1> .
<t3> a :EventTag ; kb:standoffTagHasStart 3 ; kb:standoffTagHasEnd 6 ; :eventName "launch" ;
    kb:standoffTagHasStartIndex 3 ; kb:standoffTagHasStartParent <t2> ; {_DAY} ;
    kb:valueHasCalendar "GREGORIAN" ; kb:valueHasStartJDN 2341973 ; kb:valueHasEndJDN 2341973 .
<t4> a so:StandoffParagraphTag ; kb:standoffTagHasStart 17 ; kb:standoffTagHasEnd 26 ;
    kb:standoffTagHasStartIndex 4 ; kb:standoffTagHasStartParent <t0> .
"""


def shelf():
    image = 'kb:internalFilename "a.jp2" ; kb:dimX 512 ; kb:dimY 256 ; kb:valueHasString "a.tif"'
    return "".join(
        [
            HEAD,
            ONTOLOGY,
            user("member", "admin:isInProject <http://rdfh.ch/projects/0042>"),
            user("outsider"),
            user("retired", "admin:status false"),
            resource("full", year=2019),
            *(
                value("full", f":{name}", _KINDS[name], content)
                for name, content in _CONTENTS.items()
            ),
            value("full", "kb:hasStillImageFileValue", "StillImageFile", image),
            resource("chart", ":SeaChart", label="Zürich-Höngg (1:25000)", year=2021),
            value("chart", ":genre", "List", "kb:valueHasListNode <lists/art>"),
            text("chart", "classified", permissions=MEMBERS),
            resource("marked"),
            text("marked", r"𝜋 red herrings.\u001Eblue boat\u001E"),
            _MARKUP,
            resource("secret", permissions=MEMBERS, label="classified"),
            resource("gone", deleted=True),
            resource("secret-gone", permissions=MEMBERS, deleted=True),
            *(link("chart", target) for target in ("full", "secret", "gone", "secret-gone")),
            # Older data attaches values to a project too.
            text("secret", "classified"),
            "<secret/values/text> kb:attachedToProject <http://rdfh.ch/projects/0042> .",
            link("marked", "full"),
            link("secret", "full"),
            link("full", "full"),
        ]
    )


_PREFIXES = """
PREFIX knora-api: <http://api.knora.org/ontology/knora-api/{0}v2#>
PREFIX : <http://example.org/ontology/0042/shelf/{0}v2#>
PREFIX standoff: <http://api.knora.org/ontology/standoff/v2#>
PREFIX simple: <http://api.knora.org/ontology/knora-api/simple/v2#>
PREFIX dct: <http://purl.org/dc/terms/> BASE <{1}>
"""


def simple(where, construct="", tail=""):
    """Write a query in the simple schema. Its WHERE clause starts at line 8, column 1."""
    head = f"CONSTRUCT {{ ?x knora-api:isMainResource true . {construct} }} WHERE {{\n"
    return _PREFIXES.format("simple/", DATA) + f"{head}{where}\n}} {tail}"


def complex_(where, construct="", tail=""):
    text = simple(where, construct, tail)
    return text.replace(_PREFIXES.format("simple/", DATA), _PREFIXES.format("", DATA))


def names(answer):
    """List the main resources of an answer, without their namespace."""
    nodes = answer.get("@graph", [answer] if answer else [])
    return [node["@id"].rpartition("/")[2] for node in nodes]

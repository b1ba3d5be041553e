"""Small graphs in both layouts, each with a public part and a part full of markers.

Each kind of hidden thing has a marker of its own, so that a leak says what leaked.
"""

import re

import bcrypt

STEM = "zyzzyva"
PASSWORD = "a password"
EX = "https://example.org/"
DATA = "http://rdfh.ch/1707/"


def markers(text):
    """Find the markers in a text. Case is ignored, since pages and indexes change it."""
    return set(re.findall(rf"{STEM}[a-z]+", text.lower()))


# Only the embedded store can hide data from these. Both count all that a caller may see.
_STATEMENTS = "{ ?s ?p ?o FILTER(!isBlank(?o)) } GROUP BY ?p ?o"
RAMOSE_FILE = f"""#url /ramose
#url /values
#sparql SELECT ?p ?o (COUNT(*) AS ?n) {_STATEMENTS} ORDER BY ?p ?o
#url /about/{{iri}}
#sparql SELECT ?p ?s {{ {{ <[[iri]]> ?p ?o }} UNION {{ ?s ?p <[[iri]]> }} }} ORDER BY ?p ?s
"""
SELECT_OPERATIONS = [
    {"route": "/values", "query": f"SELECT ?p ?o (COUNT(*) AS ?n) {_STATEMENTS}", "page_size": 900},
    {
        "route": "/near/{iri}",
        "query": "SELECT ?x { $iri (!<urn:p>|!^<urn:p>)+ ?x }",
        "parameters": {"iri": "iri"},
    },
]

# Knora's layout, for the ontology of the letters sample

_OPEN = "M knora-admin:ProjectMember|V knora-admin:KnownUser,knora-admin:UnknownUser"
_CLOSED = "M knora-admin:ProjectMember"
_KNORA_HEAD = f"""@base <{DATA}> . @prefix : <http://www.knora.org/ontology/1707/letters#> .
@prefix kb: <http://www.knora.org/ontology/knora-base#> .
@prefix admin: <http://www.knora.org/ontology/knora-admin#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
_PROJECT = "<http://rdfh.ch/projects/1707>"


def _made(year, is_hidden):
    user = "zyzzyvaauthor" if is_hidden else "outsider"
    return (
        f'"{year}-01-01T00:00:00Z"^^xsd:dateTime ; kb:attachedToUser <http://rdfh.ch/users/{user}>'
    )


def _resource(name, class_, label, permissions=_OPEN, deleted="false"):
    return f"""<{name}> a :{class_} ; rdfs:label "{label}" ; kb:attachedToProject {_PROJECT} ;
        kb:hasPermissions "{permissions}" ; kb:isDeleted {deleted} ;
        kb:creationDate {_made(2018, permissions == _CLOSED)} .\n"""


def _value(owner, property_, name, content, permissions=_OPEN, year=2020, deleted="false"):
    """Write a value. Public ones date from 2020 at the latest, so a later date reveals a leak."""
    return f"""<{owner}> :{property_} <{owner}/values/{name}> .
        <{owner}/values/{name}> {content} ; kb:valueHasUUID "{name}" ;
        kb:hasPermissions "{permissions}" ; kb:isDeleted {deleted} ;
        kb:valueCreationDate {_made(year, year > 2020)} .\n"""


def _text(text):
    return f'a kb:TextValue ; kb:valueHasString "{text}"'


def _date(day):
    return f"""a kb:DateValue ; kb:valueHasString "a date" ; kb:valueHasCalendar "GREGORIAN" ;
        kb:valueHasStartJDN {day} ; kb:valueHasStartPrecision "DAY" ;
        kb:valueHasEndJDN {day} ; kb:valueHasEndPrecision "DAY" """


def _linking(owner, property_, target):
    return f"""a kb:LinkValue ; rdf:subject <{owner}> ; rdf:predicate :{property_} ;
        rdf:object <{target}> ; kb:valueHasString "{DATA}{target}" ; kb:valueHasRefCount 1"""


def _link(owner, property_, target, name, permissions=_OPEN, year=2020):
    content = _linking(owner, property_, target)
    value = _value(owner, f"{property_}Value", name, content, permissions, year)
    return f"<{owner}> :{property_} <{target}> . {value}"


def _account(iri, name, more=""):
    hashed = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
    return f"""<http://rdfh.ch/users/{iri}> a admin:User ; admin:username "{name}" ;
        admin:password "{hashed}" ; admin:status true ; {more} .\n"""


KNORA_PUBLIC = "".join(
    (
        _KNORA_HEAD,
        _account("outsider", "outsider", 'admin:email "outsider@example.org"'),
        _resource("open", "Letter", "An open letter"),
        _value("open", "title", "title", _text("An open letter on comets")),
        _value("open", "creationDate", "date", _date(2357544)),
        _link("open", "hasAuthor", "euler", "author"),
        # An earlier version of that link led to a hidden resource.
        f"""<open/values/author> kb:previousValue <open/values/former> .
            <open/values/former> {_linking("open", "hasAuthor", "zyzzyvaperson")} ;
            kb:isDeleted false ; kb:valueCreationDate {_made(2018, False)} .\n""",
        _resource("euler", "Person", "Leonhard Euler"),
        _resource("other", "Letter", "Another letter"),
    )
)
KNORA_HIDDEN = "".join(
    (
        _KNORA_HEAD,
        _account(
            "zyzzyvaauthor",
            "zyzzyvaaccount",
            f"""admin:email "zyzzyvamail@example.org" ; admin:familyName "zyzzyvaname" ;
            rdfs:label "zyzzyvaname" ; admin:isInProject {_PROJECT}""",
        ),
        # A hidden resource, whose values and links would be public by their own permissions.
        _resource("zyzzyvairi", "Letter", "A zyzzyvalabel letter", _CLOSED),
        _value("zyzzyvairi", "title", "title", _text("zyzzyvatitle on comets")),
        _value("zyzzyvairi", "creationDate", "date", _date(2350000)),
        _link("zyzzyvairi", "hasAuthor", "euler", "author"),
        # The only instance of its class, at the end of a link that is public by its own.
        _resource("zyzzyvatarget", "Place", "zyzzyvaplace", _CLOSED),
        _link("open", "sentFrom", "zyzzyvatarget", "zyzzyvatohidden", year=2021),
        # A hidden link between public resources.
        _link("other", "hasAuthor", "euler", "zyzzyvalink", _CLOSED, 2022),
        # A hidden value of a public resource, with a comment and an earlier version.
        _value(
            "open",
            "editorialNote",
            "zyzzyvauuid",
            f"""{_text("zyzzyvavalue")} ; kb:valueHasComment "zyzzyvacomment" ;
            kb:previousValue <open/values/earlier>""",
            _CLOSED,
            2024,
        ),
        f"""<open/values/earlier> {_text("zyzzyvaearlier")} ; kb:isDeleted false ;
            kb:valueCreationDate {_made(2022, True)} .\n""",
        _value(
            "open",
            "editorialNote",
            "gone",
            f'{_text("zyzzyvagone")} ; kb:deleteDate "2025-01-01T00:00:00Z"^^xsd:dateTime',
            _CLOSED,
            2022,
            deleted="true",
        ),
        # A deleted link to a hidden resource.
        _value(
            "open",
            "mentionsPersonValue",
            "unlinked",
            f"""{_linking("open", "mentionsPerson", "zyzzyvaperson")} ;
            kb:deleteDate "2025-06-01T00:00:00Z"^^xsd:dateTime""",
            year=2022,
            deleted="true",
        ),
        _resource("zyzzyvaperson", "Person", "zyzzyvaperson", _CLOSED),
        _resource("zyzzyvadeleted", "Letter", "zyzzyvadeleted", deleted="true"),
        _resource("zyzzyvaunreadable", "Letter", "zyzzyvaunreadable", "no permissions"),
    )
)
HIDDEN_FROM_ALL = {STEM + kind for kind in ("account", "mail", "name", "deleted", "unreadable")}
KNORA_SETTINGS = {
    "oai": {"formats": {"rdf": {}}},
    "api": {
        "operations": [
            {
                "route": "/things",
                "query": """PREFIX l: <http://gateway/ontology/1707/letters/simple/v2#>
                    CONSTRUCT { ?x knora-api:isMainResource true ; l:editorialNote ?v }
                    WHERE { ?x a l:Letter OPTIONAL { ?x l:editorialNote ?v } }""",
                "fields": {"iri": "?x", "values": ["?v"]},
            }
        ]
    },
}

# Ordinary RDF

PLAIN_HEAD = f"""@prefix : <{EX}> . @prefix schema: <https://schema.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
PLAIN_PUBLIC = f"""{PLAIN_HEAD}
:books {{
  :open a schema:Book ; schema:name "An open letter on comets" ; schema:author :euler ;
    schema:datePublished "1744"^^xsd:gYear ; :copy [ :shelfmark "Rar 1" ] .
  :euler a schema:Person ; schema:name "Leonhard Euler" .
  :other a schema:Book ; schema:author :euler ; schema:name "Another letter" .
}}
"""
PLAIN_HIDDEN = f"""{PLAIN_HEAD}
:books {{
  :zyzzyvairi a schema:Book ; schema:name "A zyzzyvalabel letter on comets" ; schema:author :euler ;
    schema:datePublished "1600"^^xsd:gYear ; owl:sameAs :open ;
    :copy [ :shelfmark "zyzzyvablank" ] .
  :open schema:author :zyzzyvatarget ; :zyzzyvaproperty "zyzzyvavalue"^^:zyzzyvadatatype ;
    :zyzzyvaproperty [ schema:name "zyzzyvabelow" ] ; :zyzzyvasubproperty "zyzzyvanarrower" ;
    :copy [ a :zyzzyvaclass ; :shelfmark "zyzzyvacopy" ] .
  :zyzzyvatarget a schema:Person, :zyzzyvasubclass ; schema:name "zyzzyvaperson" .
  :zyzzyvadraft a schema:Book ; :status "zyzzyvastatus" ; schema:name "zyzzyvatitle"@de-zyzzyvax .
  :other schema:description "zyzzyvaearlier" .
  :zyzzyvagone a schema:Book ; schema:name "zyzzyvavault" .
}}
:zyzzyvagraph {{
  :open schema:name "A zyzzyvarename"@en ; <https://zyzzyvavocabulary.example/ns#note> "a note" .
  :euler a :zyzzyvakind ; rdfs:label "zyzzyvaalias" ; schema:knows :other .
  :zyzzyvakind a owl:Class ; rdfs:subClassOf schema:Book ; rdfs:label "zyzzyvaterm" .
  :zyzzyvasubclass rdfs:subClassOf :zyzzyvaclass .
  :zyzzyvasubproperty rdfs:subPropertyOf :zyzzyvaproperty, schema:name .
  :zyzzyvapredicate rdfs:subPropertyOf schema:author .
  schema:name rdfs:label "zyzzyvaheading" .
  :shelfmark rdfs:range xsd:integer .
  :zyzzyvawithdrawn :withdrawn true .
}}
:zyzzyvawithdrawn {{ :other schema:about :zyzzyvasubject ; :zyzzyvapredicate :open . }}
"""
# With no access rule, the edits of the tour leave only provenance to hide.
PLAIN_EDITED = f"""{PLAIN_HEAD}
:books {{
  :other schema:description "zyzzyvaearlier" .
  :zyzzyvagone a schema:Book ; schema:name "zyzzyvavault" .
}}
"""
# Each label query finds only what is hidden.
DISPLAY_RULES = f"""rules:
  - target: {{class: "https://schema.org/Book"}}
    fetchUriDisplay: |
      PREFIX prov: <http://www.w3.org/ns/prov#>
      SELECT ?display {{
        [[uri]] ^prov:specializationOf/<https://w3id.org/oc/ontology/hasUpdateQuery> ?display }}
  - target: {{class: "https://schema.org/Person"}}
    fetchUriDisplay: |
      SELECT (GROUP_CONCAT(STR(?o)) AS ?display) {{ ?s ?p ?o FILTER CONTAINS(STR(?o), "{STEM}") }}
"""
PLAIN_SETTINGS = {
    "prefixes": {"ex": EX},
    "dataset": {"namespace": EX},
    "plain": {"related": ["schema:author"]},
    "curation": {"enabled": True},
    "access": [
        {
            "visible_to": ["curator"],
            "graphs": ["ex:zyzzyvagraph"],
            "resources": ["ex:zyzzyvairi"],
            "classes": ["ex:zyzzyvaclass"],
            "properties": ["ex:zyzzyvaproperty"],
            "status": {"property": "ex:status", "unless": ["published"]},
            "graph_status": {"property": "ex:withdrawn", "values": [True]},
        },
        # So that the outsider's role has a view of its own.
        {"visible_to": ["curator", "outsider"], "properties": ["ex:price"]},
    ],
    "oai": {
        "formats": {"rdf": {}},
        "sets": [
            {"spec": "class", "property": "rdf:type"},
            {"spec": "author", "property": "schema:author"},
        ],
    },
    "api": {
        "operations": [
            {
                "route": "/things",
                "query": """CONSTRUCT { ?x knora-api:isMainResource true ; schema:name ?v }
                    WHERE { ?x a schema:Book OPTIONAL { ?x schema:name ?v } }""",
                "fields": {"iri": "?x", "values": ["?v"]},
            }
        ]
    },
}

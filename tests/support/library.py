"""A small graph of ordinary RDF, with a value of every kind and something for each rule to hide."""

DATA = "https://example.org/"

HEAD = f"""
@prefix ex: <{DATA}> .
@prefix schema: <https://schema.org/> .
@prefix old: <http://schema.org/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix sh: <http://www.w3.org/ns/shacl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""

_VALUES = {
    "two": "2",
    "half": "2.5",
    "ten": "10",
    "no": "false",
    "yes": "true",
    "bce": '"-0043-03-15"^^xsd:date',
    "year": '"1748"^^xsd:gYear',
    "month": '"1748-05"^^xsd:gYearMonth',
    "day": '"1748-05-02"^^xsd:date',
    "time": '"1748-05-02T10:00:00"^^xsd:dateTime',
    "zoned": '"1748-05-02T11:00:00+02:00"^^xsd:dateTime',
    "rome": '"Rome"',
    "rome-en": '"Rome"@en',
    "circa": '"c. 1790/1800"',
    "token": '"zeta"^^xsd:token',
    "link": "ex:elsewhere",
    "blank": "[]",
}

_TRIG = """
schema:Book rdfs:subClassOf ex:Work .
ex:Map rdfs:subClassOf ex:Work ; owl:equivalentClass ex:Chart .
old:author rdfs:subPropertyOf ex:agent .
ex:editor rdfs:subPropertyOf ex:agent ; owl:equivalentProperty ex:redactor .
ex:Globe rdfs:subClassOf ex:Map . ex:genre rdfs:subPropertyOf rdf:type .
ex:published rdfs:range xsd:date .
[] sh:path ex:pages ; sh:datatype xsd:integer .
ex:Patron rdfs:subClassOf ex:Donor . ex:fee rdfs:subPropertyOf ex:price .
ex:Work rdfs:label "Work"@en, "Werk"@de . ex:Map rdfs:label "Map"@en, "Karte"@de .

ex:euler a ex:Person ; rdfs:label "Leonhard", "L. Euler" ; schema:name "Euler" ;
    ex:place _:basel ; ex:home _:basel ; ex:admires ex:euler .
_:basel schema:name "Basel" ; ex:within [ schema:name "Helvetia" ] .
ex:ancient ex:published "-0043-03-15T12:00:00Z"^^xsd:dateTime .
ex:glossary ex:uses schema:Thing, old:Thing .
schema:Thing ex:note "https" . old:Thing ex:note "http" .
ex:g1 {
    ex:opera a old:Book ; schema:name "Opera omnia"@la ; schema:author ex:euler ; ex:pages 100 ;
        ex:published "1748-05-02"^^xsd:date ; ex:note "a remark" ;
        ex:genre ex:Treatise ; ex:price 9 .
    ex:atlas a ex:Map ; old:name "Atlas" ; ex:editor ex:euler ; ex:published "c. 1790/1800" ;
        ex:fee 5 ; ex:keeper ex:staff-1 .
    ex:twice ex:tag "graph" .
}
ex:g2 { ex:opera ex:year 1748 ; schema:name "Opera omnia"@la . }

ex:draft-1 {
    ex:drafted ex:tag "graph" . ex:twice ex:tag "graph" .
    ex:Map rdfs:subClassOf ex:Secret .
    ex:patron a ex:Patron . ex:embargoed ex:status "embargoed" .
}
ex:g3 ex:withdrawn true . ex:g1 ex:withdrawn false .
ex:g3 { ex:withdrawn ex:tag "graph status" }
ex:staff-graph { ex:kept ex:tag "graph name" }
ex:staff-1 rdfs:label "Keeper" ; ex:tag "resource" ; ex:wrote [ ex:part [ ex:about ex:opera ] ] .
ex:open ex:tag "status" ; ex:status "published"@en ; ex:wrote [ ex:part [ ex:about ex:atlas ] ] .
[] ex:about ex:euler .
ex:patron ex:tag "class" . ex:embargoed ex:tag "status" ; ex:status "published" .
"""

CONFIG = f"""
[prefixes]
ex = "{DATA}"

[plain.aliases]
"http://schema.org/" = "https://schema.org/"

[[access]]
visible_to = ["curator"]
graphs = ["ex:draft-*"]
resources = ["ex:staff-*"]
classes = ["ex:Donor"]
status = {{ property = "ex:status", unless = ["published"] }}
graph_status = {{ property = "ex:withdrawn", values = [true] }}

[[access]]
visible_to = ["treasurer"]
properties = ["ex:price"]
"""


def write_library(folder):
    """Write the data and its config, and return the config's path."""
    values = "".join(f"ex:{name} ex:value {value} .\n" for name, value in _VALUES.items())
    (folder / "library.trig").write_text(HEAD + _TRIG + values)
    (folder / "gravgate.toml").write_text(f'store.files = ["library.trig"]\n{CONFIG}')
    return folder / "gravgate.toml"


def query(where, construct="", tail=""):
    return (
        f"CONSTRUCT {{ ?x knora-api:isMainResource true . {construct} }} WHERE {{ {where} }} {tail}"
    )

"""morph-kgc, another implementation of YARRRML, makes the same graph from the same files."""

import shutil
import subprocess

import openpyxl
import pyoxigraph as ox

from tests.support.ingests import Project
from tests.support.morph import morph_command

GREL = "  grel: http://users.ugent.be/~bjdmeest/function/grel.ttl#\n"


def assert_agreement(project, mapping, least):
    """Check that both tools make the same graph, comparing terms by their spelling."""
    project.mapping(mapping)
    project.file.write_text(project.file.read_text().replace("prefixes:\n", f"prefixes:\n{GREL}"))
    project.ingest("--output", ours := project.folder / "ours.nq")
    command = morph_command(project.file, theirs := project.folder / "theirs.nq")
    subprocess.run(command, cwd=project.folder, check=True, capture_output=True)
    graphs = [{*ox.parse(path=file, format=ox.RdfFormat.N_QUADS)} for file in (ours, theirs)]
    assert graphs[0] == graphs[1] and len(graphs[0]) >= least


def test_three_kinds_of_table_with_links(tmp_path):
    project = Project(tmp_path)
    project.table(
        "books.csv",
        "id,title,lang,pages,price,issued,tags,by,press,url,shelf",
        '1,"Öl, ""Wasser"" \\ und\nmehr",de,12,1.50,2020-04-03,a;b c,7,X,https://a.example/?q=1,open',
        "ü 2/3,Second,en,,,,,8,Y,,closed",
        "3, padded ,fr,-4,0.1,1704-01-31,B,9,X,urn:isbn:1,open",
    )
    project.table("people.tsv", "code\tname", "7\tGödel", "8\tNoether", "8\tEmmy Noether")
    workbook = openpyxl.Workbook()
    for row in (["key", "city", "founded"], ["X", "Basel", 1488], ["Y", "Leiden", 1683]):
        workbook.active.append(row)
    workbook.save(tmp_path / "presses.xlsx")
    mapping = """
        sources:
          books: [books.csv~csv]
        mappings:
          book:
            sources: books
            s: ex:book/$(id)
            graphs: ex:graph/$(shelf)
            po:
              - [a, [ex:Book, ex:Work]]
              - [dct:title, $(title), de~lang]
              - [[ex:name, rdfs:label], $(title)]
              - [ex:pages, $(pages), xsd:integer]
              - [ex:price, $(price), xsd:decimal]
              - [dct:issued, $(issued), xsd:date]
              - [ex:page, $(url)~iri]
              - [ex:place, ex:shelf/$(shelf)-$(id)~iri]
              - [ex:note, Book $(id) of $(by)~literal]
              - [ex:kind, printed]
              - {p: ex:language, o: $(lang), g: ex:languages}
              - p: ex:tag
                o:
                  function: grel:string_split
                  parameters: [[grel:valueParameter, $(tags)], [grel:p_string_sep, ";"]]
              - p: ex:loud
                o: {function: grel:toUpperCase, parameters: [[grel:valueParameter, $(lang)]]}
              - p: dct:creator
                o:
                  - mapping: person
                    condition: {function: equal, parameters: [[str1, $(by)], [str2, $(code)]]}
              - p: dct:publisher
                o:
                  - mapping: press
                    condition: {function: equal, parameters: [[str1, $(press)], [str2, $(key)]]}
          person:
            sources: [[people.tsv~csv]]
            subjects: ex:person/$(name)
            predicateobjects: [{predicates: foaf:name, objects: $(name)}]
          press:
            sources: [{access: presses.xlsx, referenceFormulation: csv}]
            s: ex:press/$(city)
            po: [[ex:founded, $(founded), xsd:gYear]]
        """
    assert_agreement(project, mapping, 55)


def test_the_openaire_table(conformance, tmp_path):
    """The column `subject` is left out, since morph-kgc mistakes it for one of its own."""
    shutil.copy(conformance / "openaire/datasets.csv", tmp_path)
    mapping = """
        mappings:
          dataset:
            sources: [[datasets.csv~csv]]
            s: ex:$(objIdentifier)
            po:
              - [a, dcat:Dataset]
              - [dct:title, $(title)]
              - [dct:description, $(description), en~lang]
              - [dct:issued, $(dateofacceptance), xsd:date]
              - [dct:publisher, ex:press/$(publisher)~iri]
              - p: dct:format
                o:
                  function: grel:string_split
                  parameters: [[grel:valueParameter, $(format)], [grel:p_string_sep, ", "]]
          press:
            sources: [[datasets.csv~csv]]
            s: ex:press/$(publisher)
            po: [[foaf:name, $(publisher)]]
        """
    assert_agreement(Project(tmp_path), mapping, 2500)

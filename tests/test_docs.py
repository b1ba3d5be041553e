"""The docs' examples run, and nothing public is missing from them."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import typer

from gateway.cli.commands import app
from gateway.config import read_config, settings
from gateway.ingest.functions import FUNCTIONS
from gateway.ingest.yarrrml.sources import SETTINGS
from gateway.runtime.monitoring.metrics import FAMILIES
from gateway.samples import Sample
from rewriter.passes import OPTIMISATIONS, REQUIRED
from schemas.errors import Code
from tests.support.apps import answers
from tests.support.ingests import Project
from tests.support.routes import ROUTES
from tests.support.shelf import names

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def blocks(language):
    return [
        pytest.param(block, id=f"{path.stem}-{number}")
        for path, text in sorted(PAGES.items())
        for number, block in enumerate(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))
    ]


@pytest.mark.parametrize("query", blocks("sparql(?: catalogue)?"))
def test_each_query_finds_what_it_says(letters, catalogue, query):
    gateway = letters if "letters:" in query else catalogue
    answer = gateway.http.post("/gravsearch", content=query).raise_for_status().json()
    assert len(names(answer)) == int(re.search(r"# (\d+) results?\n$", query)[1]) > 0


@pytest.mark.parametrize("query", blocks("sparql endpoint"))
def test_each_query_of_the_endpoint_gives_what_it_says(letters, catalogue, query):
    gateway = letters if "letters:" in query else catalogue
    answer = gateway.http.post("/sparql", data={"query": query}).raise_for_status().json()
    assert len(answer["results"]["bindings"]) == int(re.search(r"# (\d+) rows?\n$", query)[1]) > 0


def test_the_editor_counts_one_more_in_the_readme(letters):
    query = re.search(r"```sparql\n(.*?)```", PAGES[ROOT / "README.md"], re.DOTALL)[1]
    anonymous, editor = (
        letters.http.post("/gravsearch/count", content=query, auth=auth).json()
        for auth in (None, ("editor", "letters"))
    )
    assert editor["schema:numberOfItems"] == anonymous["schema:numberOfItems"] + 1


@pytest.mark.parametrize("text", blocks("toml"))
def test_each_config_is_valid(tmp_path, text):
    (tmp_path / "gravgate.toml").write_text(text, encoding="utf-8")
    assert read_config(tmp_path / "gravgate.toml").model_fields_set


def test_the_operation_in_the_docs_works():
    settings = tomllib.loads(re.search(r"```toml\n(.*?)```", page("api"), re.DOTALL)[1])
    path = "/api/authors/https://catalogue.example.org/person/newton/books?since=1700"
    (response,) = answers(Sample.CATALOGUE.config.with_name("catalogue.trig"), [path], settings)
    assert [(row["title"], row["topics"]) for row in response.json()] == [
        ("Opticks", ["Physics", "Physik"])
    ]


def test_the_select_template_in_the_docs_works():
    settings = tomllib.loads(re.findall(r"```toml\n(.*?)```", page("api"), re.DOTALL)[1])
    authors = "&".join(
        f"author=https://catalogue.example.org/person/{n}" for n in ("newton", "galilei")
    )
    paths = ["/api/subjects", f"/api/subjects?{authors}&since=1630&least=2"]
    every, some = answers(Sample.CATALOGUE.config.with_name("catalogue.trig"), paths, settings)
    assert len(every.json()) > 3
    assert [(r["subject"].rpartition("/")[2], r["books"], r["first"]) for r in some.json()] == [
        ("physics", 3, "1632"),
        ("astronomy", 2, "1632"),
    ]


def test_every_setting_is_documented_with_its_default():
    for name, field in settings().items():
        name = name.replace("graph_status.", "status.")
        name = re.sub(r"^oai\.(formats\.fields|sets\.values)\.", "oai.fields.", name)
        default = f"`{json.dumps(field.default)}`" if not field.is_required() else "required"
        row = f"| `{name}` | {'' if field.default is None else default} | {field.description}"
        assert row in page("limits" if name.startswith("limits.") else "configuration")


def test_every_command_and_option_is_documented():
    commands = dict(typer.main.get_command(app).commands)
    for group in ("keys", "oai"):
        commands |= {f"{group} {name}": each for name, each in commands.pop(group).commands.items()}
    for name, command in commands.items():
        (row,) = re.findall(rf"^\| `gravgate {name} .*", page("configuration"), re.MULTILINE)
        options = [o for p in command.params for o in p.opts if o.startswith("--")]
        assert [option for option in options if f"`{option}`" not in row] == []


def test_every_route_and_error_code_is_documented():
    documented = page("http") + page("web") + page("curation")
    starts = (re.sub(r"\{.*", "", route.path) for route in ROUTES)
    assert [start for start in starts if f"`{start}" not in documented] == []
    served = set(Code) - {Code.BAD_CONFIG, Code.BAD_DATA}
    assert [code for code in served if f"`{code}`" not in page("http")] == []


def test_every_function_and_source_setting_of_mappings_is_documented():
    assert [name for name in (*FUNCTIONS, *SETTINGS) if f"`{name}`" not in page("ingest")] == []


def test_the_mapping_in_the_docs_works(tmp_path):
    project = Project(tmp_path)
    project.file.write_text(re.search(r"```yaml\n(.*?)```", page("ingest"), re.DOTALL)[1])
    project.table("books.csv", "id,title,issued,keywords,author", "1,Opticks,1.2.1704,a; b,7")
    project.table("people.csv", "code,name", "7,Newton")
    project.table("same.csv", "cluster,id")
    assert len(project.mapped()) == 8


def test_every_pass_is_documented():
    listed = re.findall(r"^\| `([a-z_]+)` \| [A-Z]", page("architecture"), re.MULTILINE)
    assert [
        name for name in listed if name not in ("gateway", "backends", "rewriter", "schemas")
    ] == [rewrite.__name__ for rewrite in (*REQUIRED, *OPTIMISATIONS)]


def test_links_between_pages_lead_somewhere():
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", text):
            target = (path.parent / file if file else path).read_text("utf-8", "replace")
            headings = re.findall(r"^#+ (.*)", target, re.MULTILINE)
            assert not anchor or anchor in [h.lower().replace(" ", "-") for h in headings], anchor


def test_every_metric_is_documented():
    assert [name for name in FAMILIES if f"`{name}`" not in page("operations")] == []

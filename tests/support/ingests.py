"""A folder with tables and a mapping, ingested into the store under test by the real command."""

import asyncio
import csv
import json
import textwrap
from contextlib import contextmanager, nullcontext

import pyoxigraph as ox
from typer.testing import CliRunner

from gateway.cli.commands import app
from gateway.cli.store import ready_store, with_service
from gateway.config import read_config
from gateway.runtime.service import open_backend
from gateway.writing import Attribution, WriteTarget, begin_work
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Triple, Variable, group
from schemas.errors import Problem
from schemas.rdf_terms import TermCache, oxigraph_term
from schemas.terms import DEFAULT_GRAPH, Iri, Literal, Quad
from schemas.xsd.literals import canonical
from tests.stores import pool
from tests.support.curators import AGENT, EX, HEAD

PREFIXES = f"prefixes:\n  ex: {EX}\n  dct: http://purl.org/dc/terms/\n"
_S, _P, _O, _G = map(Variable, "spog")
_ALL = Table((_S, _P, _O, _G), group(Triple(_S, _P, _O, graph=_G)), is_distinct=False)


def by_values(quads):
    """Return quads as texts that are equal however a store spells numbers."""
    store = ox.Store()
    store.extend(quads)
    return set(map(str, store))


def trig(text):
    return by_values(ox.parse(HEAD + text, ox.RdfFormat.TRIG))


def quads(text):
    terms = TermCache()
    return {
        Quad(*terms.fact(quad), Iri(getattr(quad.graph_name, "value", "") or DEFAULT_GRAPH))
        for quad in ox.parse(HEAD + text, ox.RdfFormat.TRIG)
    }


def command(*arguments):
    """Run a `gravgate` command in this process, which saves its start-up time."""
    result = CliRunner().invoke(app, [*map(str, arguments)])
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result


class Project:
    def __init__(self, folder, settings="oai.enabled = false\n", remote=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config, self.file = folder, folder / "gravgate.toml", folder / "m.yml"
        store = 'store.path = "store"\n'
        store += f"store.endpoint = {json.dumps(remote.endpoint)}\n" if remote else ""
        self.remote = remote
        self.config.write_text(store + settings, encoding="utf-8")

    def mapping(self, text):
        self.file.write_text(PREFIXES + textwrap.dedent(text), encoding="utf-8")

    def table(self, name, *lines):
        (self.folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")

    def ingest(self, *options, status=0):
        result = command("ingest", self.config, self.file, *options)
        assert result.exit_code == status, result.stderr
        return result

    def refusal(self, *options):
        try:
            self.ingest(*options)
        except Problem as problem:
            return f"{problem}\n{problem.hint}"
        raise AssertionError("it was not refused")

    def mapped(self, status=0):
        """Return the quads that the mapping makes, without using a store."""
        self.ingest("--output", output := self.folder / "out.nq", status=status)
        return by_values(ox.parse(path=output, format=ox.RdfFormat.N_QUADS))

    def curate(self, removed="", added=""):
        """Change the store as a curator would, with snapshots if curation is on. Both are TriG."""
        gone, new = (quads(text) for text in (removed, added))

        async def change(service):
            if not service.config.curation.enabled:
                return await WriteTarget.of(service).write_untracked(gone, new, 100)
            async with begin_work(service) as draft:
                for iri in {quad.subject for quad in gone | new}:
                    state = (await draft.entity(iri)).state - gone
                    draft.set(iri, state | {quad for quad in new if quad.subject == iri})
                return await draft.write(Attribution(Iri(AGENT)))

        with_service(read_config(self.config), change)

    def rejects(self):
        with (self.folder / "m.rejects.csv").open(encoding="utf-8-sig", newline="") as file:
            return [(row["file"], int(row["line"]), row["reason"]) for row in csv.DictReader(file)]

    def spelt(self, provenance=False):
        """Return the stored quads exactly as the store gives them."""

        async def rows(directory):
            async with open_backend(config, directory) as backend:
                return await WriteTarget(backend, 0).lookups(100).table(_ALL)

        with ready_store(config := read_config(self.config)) as directory:
            found = map(Quad._make, asyncio.run(rows(directory)))
        return {quad for quad in found if quad.graph.endswith("/prov/") == provenance}

    def stored(self, provenance=False):
        return by_values(
            ox.Quad(
                *(oxigraph_term(canonical(t) if isinstance(t, Literal) else t) for t in fact),
                ox.DefaultGraph() if graph == DEFAULT_GRAPH else ox.NamedNode(graph),
            )
            for *fact, graph in self.spelt(provenance)
        )


@contextmanager
def project_in(folder, settings="oai.enabled = false\n"):
    with pool.empty_store() if pool.NAME else nullcontext() as remote:
        yield Project(folder, settings, remote)

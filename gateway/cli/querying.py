"""The commands `query` and `explain`, which take Gravsearch or any other SPARQL."""

import sys
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import answers
from gateway.cli.options import Backend, ConfigFile, Endpoint, config_of, own_url
from gateway.cli.overwriting import STANDARD_OUTPUT, refuse_overwrite
from gateway.cli.store import with_service
from gateway.config import Config
from gateway.results.sparql import ResultFormat
from gateway.runtime.service import Service
from rewriter.algebra.sparql import QueryForm, SparqlQuery
from rewriter.algebra.tree import Query
from rewriter.syntax.parser import is_gravsearch, parse, parse_sparql
from schemas.access import ANONYMOUS, Access
from schemas.decoding import decode
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import Schema

QueryFile = Annotated[
    Path, typer.Argument(metavar="QUERY", help="A file, or - for standard input.")
]
User = Annotated[str | None, typer.Option(help="Act as this user. Default: an anonymous caller.")]
Role = Annotated[list[str] | None, typer.Option(help="Act with this role, as a key would.")]
Output = StrEnum("Output", ["table", *ResultFormat])  # type: ignore[misc]
# For a graph, these two stand for its own JSON and XML, as they do at /sparql.
_AS_GRAPH = {ResultFormat.JSON: ResultFormat.JSONLD, ResultFormat.XML: ResultFormat.RDFXML}


def query(
    config_file: ConfigFile,
    query_file: QueryFile,
    count: Annotated[bool, typer.Option("--count", help="Print the number of results.")] = False,
    schema: Annotated[
        Schema | None, typer.Option(help="The schema of a Gravsearch answer. Default: complex.")
    ] = None,
    output: Annotated[
        Output | None,
        typer.Option("--format", help="Default: jsonld for Gravsearch, table for other SPARQL."),
    ] = None,
    user: User = None,
    role: Role = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Answer a Gravsearch or SPARQL query."""
    config = config_of([config_file], endpoint, backend)
    parsed = _read(config, query_file)
    format_ = _format(parsed, output, is_count=count)
    if isinstance(parsed, SparqlQuery) and schema is Schema.COMPLEX:
        cause = "SPARQL sees Knora data in the simple schema only."
        raise Problem(Code.BAD_REQUEST, cause, "Leave out --schema, or write Gravsearch.")

    async def answer(service: Service, access: Access) -> Iterable[bytes]:
        if count:
            return await answers.count(service, access, parsed, format_)
        if isinstance(parsed, SparqlQuery):
            return await answers.sparql(service, access, parsed, format_)
        return await answers.gravsearch(service, access, parsed, format_, schema or Schema.COMPLEX)

    _print(config, user, role, answer)


def explain(
    config_file: ConfigFile,
    query_file: QueryFile,
    user: User = None,
    role: Role = None,
    endpoint: Endpoint = None,
    backend: Backend = None,
) -> None:
    """Show the plan of a Gravsearch query, or run SPARQL and show each operator's rows and time."""
    config = config_of([config_file], endpoint, backend)
    parsed = _read(config, query_file)

    async def answer(service: Service, access: Access) -> Iterable[bytes]:
        if isinstance(parsed, SparqlQuery):
            return await answers.profile(service, access, parsed)
        return await answers.plan(service, access, parsed)

    _print(config, user, role, answer)


def _read(config: Config, query_file: Path) -> Query | SparqlQuery:
    """Parse the query before the store is opened, so that a mistake fails before a long load."""
    refuse_overwrite(STANDARD_OUTPUT, config, query_file)
    written = sys.stdin.buffer.read() if str(query_file) == "-" else query_file.read_bytes()
    text, limits = decode(written, "The query"), config.limits.for_queries
    if is_gravsearch(text):
        return parse(text, limits, config.known_prefixes)
    return parse_sparql(text, limits, config.known_prefixes, f"{own_url(config)}/sparql")


def _format(
    parsed: Query | SparqlQuery, output: Output | None, *, is_count: bool
) -> ResultFormat | None:
    """Choose a format that can hold the answer. None stands for the aligned table."""
    if output is None:
        return ResultFormat.JSONLD if isinstance(parsed, Query) else None
    if output == "table":
        return None
    format_ = ResultFormat(output)
    if isinstance(parsed, Query) or parsed.form.gives_graph or is_count:
        return _AS_GRAPH.get(format_, format_)
    if format_.is_rdf:
        gives = "true or false" if parsed.form is QueryForm.ASK else "a table"
        cause = f"{parsed.form} gives {gives}, and {format_} holds only graphs."
        others = ", ".join(each for each in ResultFormat if not each.is_rdf)
        raise Problem(Code.BAD_REQUEST, cause, f"Its formats are table, {others}.")
    return format_


def _print(
    config: Config,
    user: str | None,
    roles: list[str] | None,
    answer: Callable[[Service, Access], Awaitable[Iterable[bytes]]],
) -> None:
    async def run(service: Service) -> None:
        access = replace(_access(service, user), roles=frozenset(roles or ()))
        sys.stdout.buffer.writelines(await answer(service, access))
        sys.stdout.buffer.flush()

    with_service(config, run)


def _access(service: Service, user: str | None) -> Access:
    """No password: whoever runs this can read the store's files anyway."""
    if user is None:
        return ANONYMOUS
    if account := service.authenticator.find(user):
        return account.access
    names = (account.username for account in service.authenticator.accounts if account.username)
    cause = f"There is no active user {user}."
    raise Problem(Code.BAD_CREDENTIALS, cause, did_you_mean(user, names))

"""Runs SPARQL on the graph that a session's caller may see."""

from datetime import UTC, datetime
from typing import cast

from backends.protocol import OperatorProfile as OperatorProfile
from backends.protocol import QueryResults as QueryResults
from backends.protocol import SparqlBackend
from gateway.engine.engine import Engine
from gateway.engine.session import QuerySession
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_estimated
from rewriter.algebra.sparql import SparqlPlan, SparqlQuery
from rewriter.algebra.walk import size
from rewriter.analysis.limits import exceeded
from rewriter.sparql.compiler import compile_sparql
from schemas.errors import Code, Problem
from schemas.terms import XSD, Literal

_MICROSECONDS_PER_NODE = 5


async def run_sparql(session: QuerySession, query: SparqlQuery, host: str) -> QueryResults:
    """Find the whole answer, so that every limit is met before its first row is sent.

    `host` is that of Knora's ontology IRIs, unless the query names another.
    """
    results = await find_rows(session, query, host, most := session.engine.limits.sparql_rows)
    if results.size > most:
        problem = exceeded("The answer has too many rows", "sparql_rows", most)
        raise Problem(problem.code, problem.cause, f"Add LIMIT and OFFSET. {problem.hint}")
    return results


async def find_rows(
    session: QuerySession, query: SparqlQuery, host: str, most: int
) -> QueryResults:
    """Run a query. An answer of over `most` rows may be incomplete, and must be refused."""
    backend, plan = _backend(session.engine), await _compiled(session, query, host)
    with stage("sparql"):
        return await backend.sparql(plan, most, session.execution)


async def profile_sparql(session: QuerySession, query: SparqlQuery, host: str) -> OperatorProfile:
    """Run a query, and report each operator's rows and time in place of the answer."""
    backend, most = _backend(session.engine), session.engine.limits.sparql_rows
    plan = await _compiled(session, query, host)
    with stage("sparql"):
        return await backend.profile(plan, most, session.execution)


def require_sparql(engine: Engine) -> None:
    if not engine.answers_sparql:
        cause = "SPARQL needs the embedded store or a mirror, and this store is read live."
        hint = "A remote store cannot hide data from any query. Send Gravsearch to /gravsearch."
        raise Problem(Code.NOT_IMPLEMENTED, cause, hint)


def _backend(engine: Engine) -> SparqlBackend:
    require_sparql(engine)
    return cast(SparqlBackend, engine._backend)


async def _compiled(session: QuerySession, query: SparqlQuery, host: str) -> SparqlPlan:
    began = datetime.fromtimestamp(session.execution.began, UTC)
    now = Literal(f"{began:%Y-%m-%dT%H:%M:%S.%f}".rstrip("0").rstrip(".") + "Z", XSD.dateTime)
    arguments = query, session.engine.layout, session.access, host, now
    with stage("plan"):
        cost = size(query.select) * _MICROSECONDS_PER_NODE
        return await run_estimated(cost, compile_sparql, *arguments)

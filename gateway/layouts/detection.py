"""Finds out how a store's data lies, and reads what that layout needs to know."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

from backends.protocol import Backend, ExecutionContext
from gateway.config import Config
from gateway.engine import Engine
from rewriter.algebra.tree import BoundParameter, LateralJoin, Triple, Variable, group
from rewriter.layouts.knora import KnoraLayout
from rewriter.layouts.plain import PlainLayout
from rewriter.plan import Construct, Table
from rewriter.templates import AnyOf, Template
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.knora.accounts import ACCOUNT_CLASSES, Account, read_accounts
from schemas.knora.names import ADMIN, KB
from schemas.knora.repository import SCHEMA_CLASSES, read_repository
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import CONSTRAINTS, RELATIONS, Axiom, read_ontology
from schemas.prefixes import CUSTOMARY
from schemas.provenance.snapshots import CONFORMS_TO, FORMAT, UPDATE
from schemas.terms import RDF, Iri

log = logging.getLogger("gravgate")
_SECONDS = 600
_S, _P, _O = map(Variable, "spo")
_KNORA_MARKS = (KB.hasPermissions, KB.attachedToProject, KB.objectClassConstraint, ADMIN.password)
_AXIOMS = Template(
    """CONSTRUCT { ?name knora-api:isMainResource true } WHERE {
        { ?name ?p ?o VALUES ?p { $relations } }
        UNION { ?shape sh:path ?name ; ?p ?o VALUES ?p { $constraints } }
        UNION { ?name rdfs:subClassOf|owl:equivalentClass ?via . ?via ?p ?o
            VALUES ?p { rdfs:subClassOf } FILTER isBlank(?via) }
        knora-api:GravsearchOptions knora-api:useInference false
    }""",
    CUSTOMARY,
    (_P, _O),
).bind(relations=AnyOf(RELATIONS), constraints=AnyOf(CONSTRAINTS))


async def read_layout(
    config: Config, backend: Backend
) -> tuple[KnoraLayout | PlainLayout, list[Account]]:
    plain_only = [name for name in ("plain", "access") if name in config.model_fields_set]
    is_set_up_as_plain = bool(plain_only) or config.curation.enabled
    if (config.store.layout or await _detected(backend, is_set_up_as_plain)) == "plain":
        if config.store.layout and await _holds(backend, Triple(_S, KB.hasPermissions, _O)):
            log.warning("store.layout is plain, so Knora's permissions and accounts are public.")
        return await _plain(config, backend), []
    if plain_only:
        cause = f"The data is in Knora's layout, for which {plain_only[0]} cannot be set."
        raise Problem(Code.BAD_CONFIG, cause, "There, permission strings say who sees what.")
    accounts = read_accounts(await _instances(backend, ACCOUNT_CLASSES))
    repository = await asyncio.to_thread(read_repository, await _instances(backend, SCHEMA_CLASSES))
    return KnoraLayout(repository, config.knora.language), accounts


async def _holds(backend: Backend, statement: Triple) -> bool:
    """Whether the store has such a statement, hidden or not."""
    any_match = Table((_S,), group(statement), is_distinct=False, limit=1)
    return bool(await backend.table(any_match, ExecutionContext.with_timeout(_SECONDS)))


async def is_empty(backend: Backend) -> bool:
    graphs = (None, Variable("g"))
    return not any([await _holds(backend, Triple(_S, _P, _O, graph=graph)) for graph in graphs])


async def _has_snapshots(backend: Backend) -> bool:
    """A creation has no update, so ours are told by their format."""
    ours, with_update = Triple(_S, CONFORMS_TO, FORMAT), Triple(_S, UPDATE, _O)
    return await _holds(backend, ours) or await _holds(backend, with_update)


async def has_knora_data(backend: Backend) -> bool:
    # GRAPH reaches the named graphs even where a store leaves them out of its default graph.
    for mark, graph in product(_KNORA_MARKS, (None, Variable("g"))):
        if await _holds(backend, Triple(_S, mark, _O, graph=graph)):
            return True
    return False


async def _detected(backend: Backend, is_set_up_as_plain: bool) -> str:
    """An empty store may get Knora data, which as plain RDF would be wide open."""
    if await has_knora_data(backend):
        return "knora"
    return "plain" if is_set_up_as_plain or await _holds(backend, Triple(_S, _P, _O)) else "knora"


async def _instances(backend: Backend, classes: Iterable[Iri]) -> Graph:
    class_, statement = Variable("class"), Triple(_S, _P, _O)
    where = group(
        BoundParameter(class_), LateralJoin(Triple(_S, RDF.type, class_)), LateralJoin(statement)
    )
    execution = ExecutionContext.with_timeout(_SECONDS)
    return Graph(await backend.construct(Construct((statement,), where), execution, list(classes)))


async def _plain(config: Config, backend: Backend) -> PlainLayout:
    async def axioms(layout: PlainLayout, role: str | None = None) -> frozenset[Axiom]:
        access = Access(roles=frozenset([role] if role else []))
        session = Engine(backend, layout, config.limits).session(access, _SECONDS)
        return frozenset(
            [
                (name, relation, other)
                async for rows in await session.stream(_AXIOMS, is_distinct=True)
                for name, relation, other in rows
                if isinstance(name, Iri) and isinstance(relation, Iri) and isinstance(other, Iri)
            ]
        )

    aliases, rules = Aliases(config.plain.aliases), config.rules
    ontology = read_ontology(await axioms(PlainLayout(read_ontology((), aliases))), aliases)
    layout = PlainLayout(ontology, config.plain.label_properties(config.known_prefixes), rules)
    layout = replace(
        layout,
        has_provenance=config.curation.enabled or await _has_snapshots(backend),
        is_provenance_public=config.curation.public_provenance,
    )
    roles = {role for rule in rules for role in (None, *rule.visible_to)}
    return replace(layout, axioms={role: await axioms(layout, role) for role in roles})

"""Detects a store's data layout, and reads the ontologies and accounts that it needs."""

import asyncio
import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import cast

from backends.protocol import Backend
from gateway.config import Config
from gateway.engine import Engine, QuerySession
from gateway.engine.privileged import UnguardedReader
from gateway.layouts.knora.layout import KnoraData
from gateway.layouts.plain.layout import PlainData
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import BoundParameter, LateralJoin, Op, Triple, Variable, group, one_of
from rewriter.layouts.plain import PlainLayout
from rewriter.templates.builder import any_property, gravsearch, holds, is_a, union
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.knora.accounts import ACCOUNT_CLASSES, read_accounts
from schemas.knora.names import ADMIN, KB
from schemas.knora.repository import SCHEMA_CLASSES, read_repository
from schemas.plain.aliases import Aliases
from schemas.plain.ontology import CONSTRAINTS, RELATIONS, SH, Axiom, read_ontology
from schemas.provenance.snapshots import CONFORMS_TO, FORMAT, UPDATE
from schemas.terms import OWL, RDFS, Iri

log = logging.getLogger("gravgate")
_SECONDS = 600
_S, _P, _O = map(Variable, "spo")
# GRAPH reaches the named graphs even where a store leaves them out of its default graph.
_ANY_GRAPH = (None, Variable("g"))
_KNORA_ONLY = (KB.hasPermissions, KB.attachedToProject, KB.objectClassConstraint, ADMIN.password)
_NAME, _SHAPE, _VIA = map(Variable, ("name", "shape", "via"))
_TO_BLANK = Triple(_NAME, any_property([RDFS.subClassOf, OWL.equivalentClass]), _VIA)
_AXIOMS = gravsearch(
    _NAME,
    union(
        [Triple(_NAME, _P, _O), one_of(_P, *RELATIONS)],
        [Triple(_SHAPE, SH.path, _NAME), Triple(_SHAPE, _P, _O), one_of(_P, *CONSTRAINTS)],
        [_TO_BLANK, Triple(_VIA, _P, _O), one_of(_P, RDFS.subClassOf), holds(Op.IS_BLANK, _VIA)],
    ),
    reported=(_P, _O),
    use_inference=False,
)


async def read_layout(config: Config, backend: Backend) -> DataLayout:
    store = UnguardedReader.for_maintenance(backend)
    plain_only = [name for name in ("plain", "access") if name in config.model_fields_set]
    is_set_up_as_plain = bool(plain_only) or config.curation.enabled
    if (config.store.layout or await _detect(store, is_set_up_as_plain)) == "plain":
        if config.store.layout and await store.holds(Triple(_S, KB.hasPermissions, _O)):
            log.warning("store.layout is plain, so Knora's permissions and accounts are public.")
        return PlainData(await _read_plain(config, backend), config)
    if plain_only:
        cause = f"The data is in Knora's layout, for which {plain_only[0]} cannot be set."
        raise Problem(Code.BAD_CONFIG, cause, "There, permission strings say who sees what.")
    accounts = read_accounts(await _instances(store, ACCOUNT_CLASSES))
    repository = await asyncio.to_thread(read_repository, await _instances(store, SCHEMA_CLASSES))
    return KnoraData(repository, accounts, config)


async def is_empty(engine: Engine) -> bool:
    store = UnguardedReader.for_maintenance(engine)
    return not any([await store.holds(Triple(_S, _P, _O, graph=graph)) for graph in _ANY_GRAPH])


async def _has_snapshots(backend: Backend) -> bool:
    """Look for provenance snapshots. Ours go by their format, as a creation has no update query."""
    store = UnguardedReader.for_maintenance(backend)
    ours, with_update = Triple(_S, CONFORMS_TO, FORMAT), Triple(_S, UPDATE, _O)
    return await store.holds(ours) or await store.holds(with_update)


async def has_knora_data(store: UnguardedReader) -> bool:
    for predicate, graph in product(_KNORA_ONLY, _ANY_GRAPH):
        if await store.holds(Triple(_S, predicate, _O, graph=graph)):
            return True
    return False


async def _detect(store: UnguardedReader, is_set_up_as_plain: bool) -> str:
    """Name the layout. An empty store defaults to Knora's, whose data would be public as plain."""
    if await has_knora_data(store):
        return "knora"
    return "plain" if is_set_up_as_plain or await store.holds(Triple(_S, _P, _O)) else "knora"


async def _instances(store: UnguardedReader, classes: Iterable[Iri]) -> Graph:
    class_, statement = Variable("class"), Triple(_S, _P, _O)
    where = group(BoundParameter(class_), LateralJoin(is_a(_S, class_)), LateralJoin(statement))
    return Graph(await store.construct(Construct((statement,), where), list(classes)))


async def _read_plain(config: Config, backend: Backend) -> PlainLayout:
    async def axioms(layout: PlainLayout, role: str | None = None) -> frozenset[Axiom]:
        access = Access(roles=frozenset([role] if role else []))
        session = QuerySession.open(Engine(backend, layout, config.limits), access, _SECONDS)
        batches = await session.stream(_AXIOMS, is_distinct=True)
        rows = [row async for batch in batches for row in batch]
        return frozenset(cast(Axiom, row) for row in rows if all(isinstance(t, Iri) for t in row))

    aliases, rules = Aliases(config.plain.aliases), config.rules
    ontology = read_ontology(await axioms(PlainLayout(read_ontology((), aliases))), aliases)
    layout = PlainLayout(ontology, config.plain.label_properties(config.known_prefixes), rules)
    layout = replace(
        layout,
        has_provenance=config.curation.enabled or await _has_snapshots(backend),
        is_provenance_public=config.curation.public_provenance,
        joins_by_value=backend.joins_by_value,
    )
    roles = {role for rule in rules for role in (None, *rule.visible_to)}
    return replace(layout, axioms={role: await axioms(layout, role) for role in roles})

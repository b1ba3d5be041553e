"""Counts what Knora's permissions would hide, in a store that is served as plain RDF."""

from gateway.config import Config
from gateway.engine import Engine
from gateway.engine.privileged import UnguardedReader
from gateway.layouts.detection import has_knora_data
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import Filter, Op, Pattern, Triple, Variable, call, group, negated
from rewriter.templates.builder import union
from schemas.findings import counted
from schemas.knora.names import ADMIN, KB
from schemas.knora.permissions import UNKNOWN_USER, granting
from schemas.terms import RDF, TRUE, Literal

_NODE, _OTHER, _PERMISSIONS = map(Variable, ("node", "other", "permissions"))


async def knora_exposure(engine: Engine, config: Config) -> str | None:
    """Return a warning if `store.layout = "plain"` is set for Knora data."""
    store = UnguardedReader.for_maintenance(engine)
    if config.store.layout != "plain" or not await has_knora_data(store):
        return None

    async def count(*branches: list[Pattern]) -> int:
        where = group(union(*branches))
        select = Select(Variable("count"), where, aggregate=call(Op.COUNT_DISTINCT, _NODE))
        (number,) = await store.select(select)
        assert isinstance(number, Literal)
        return int(number.text)

    is_resource = Triple(_NODE, KB.creationDate, Variable("created"))
    is_value = Triple(_NODE, KB.valueCreationDate, Variable("created"))
    is_owned = Triple(_OTHER, Variable("p"), _NODE)
    resources = await count(*([is_resource, *hidden] for hidden in _hidden(_NODE)))
    values = await count(
        *([is_value, *hidden] for hidden in _hidden(_NODE)),
        *([*hidden, is_owned, is_value] for hidden in _hidden(_OTHER)),
        *([*hidden, Triple(_NODE, RDF.object, _OTHER), is_value] for hidden in _hidden(_OTHER)),
    )
    accounts = await count([Triple(_NODE, ADMIN.password, _OTHER)])
    return (
        "store.layout is plain, but the data is in Knora's layout, so its permissions are ignored. "
        f"That exposes {counted(resources, 'hidden resource')}, {counted(values, 'hidden value')} "
        f"and {counted(accounts, 'account')} with password hashes"
        + (", unless an access rule hides them. " if config.access else ". ")
        + 'Set store.layout = "knora".'
    )


def _hidden(node: Variable) -> list[list[Pattern]]:
    """Build the alternative patterns for a node that is restricted or deleted."""
    is_public = call(Op.REGEX, _PERMISSIONS, Literal(granting([UNKNOWN_USER])))
    permissions = Triple(node, KB.hasPermissions, _PERMISSIONS)
    return [[permissions, Filter(negated(is_public))], [Triple(node, KB.isDeleted, TRUE)]]

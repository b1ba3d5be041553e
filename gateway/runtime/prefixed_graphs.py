"""Keeps a graph hidden whose name looks like a prefixed name, such as `graph = "e:private"`.

`store.files` and `curation.graph` take that as the IRI <e:private>, and existing stores hold data
under it. An access rule expands the same text, and so would miss that graph.
"""

from gateway.config import Config
from schemas.plain.audiences import AccessRules
from schemas.terms import STANDARD_PREFIXES, Iri


def prefixed_graphs(config: Config) -> dict[Iri, Iri]:
    """Map each such graph that no rule names literally to the IRI that a rule would expand to."""
    prefixes, rules = STANDARD_PREFIXES | config.prefixes, AccessRules(config.rules)
    graphs = (*(entry.graph for entry in config.store.files), config.curation.graph)
    found = {}
    for graph in map(Iri, filter(None, graphs)):
        prefix, _, local = graph.partition(":")
        is_prefixed = prefix in prefixes and not local.startswith("//")
        if is_prefixed and rules.of_graph(graph, ()).is_public:
            found[graph] = Iri(prefixes[prefix] + local)
    return found


def with_prefixed_graphs_hidden(config: Config) -> Config:
    """Add each such graph to the access rules that name its expansion."""
    expansions, access = prefixed_graphs(config), []
    for setting, rule in zip(config.access, config.rules, strict=True):
        audience = AccessRules((rule,)).of_graph
        added = [f"<{g}>" for g, full in expansions.items() if not audience(full, ()).is_public]
        access.append(setting.model_copy(update={"graphs": [*setting.graphs, *added]}))
    # The Knora layout refuses a config in which `access` has been set at all.
    return config.model_copy(update={"access": access}) if access else config

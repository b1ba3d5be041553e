"""Renders a change as one SPARQL update, which has no effect if another change came first."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from backends.protocol import BlankNodeTree, Change
from backends.remote.dialect import RemoteRenderer
from backends.sparql.terms import quoted
from schemas.terms import DEFAULT_GRAPH, NOTHING, XSD, BlankNode, Literal, Quad, Term

# Unless an update has both halves, Blazegraph takes a statement in two graphs for one.
_NEVER_STORED = Quad(NOTHING, NOTHING, NOTHING, DEFAULT_GRAPH)
# RDF4J recurses once for each statement of a template.
_MOST_IN_TEMPLATES = 1000


def update(change: Change, renderer: RemoteRenderer) -> str:
    """Render a change as operations that all take effect, or none.

    Of those that test the `unless` condition, only the last makes it false. Any operations after
    that one test for the witness quad instead.
    """
    terms = {quad.object for quad in (*change.removed, *change.added)}
    invalid = [term for term in terms if isinstance(term, Literal) and not renderer.can_write(term)]
    if not (change.unless or change.removed_blank_nodes or invalid):
        return renderer.declared(" ;\n".join(_as_data(change, renderer)))
    taken = " ".join(map(renderer.iri, change.unless or [NOTHING]))
    condition = (
        f"BIND(1 AS ?once) OPTIONAL {{ VALUES ?taken {{ {taken} }} ?taken a ?class }} "
        "FILTER(!BOUND(?class))"
    )
    operations = [_delete_tree(each, condition, renderer) for each in change.removed_blank_nodes]
    made: dict[Term, str] = {literal: f"?made{n}" for n, literal in enumerate(invalid)}
    binds = [
        f"BIND(STRDT({quoted(t.text)}, {renderer.iri(t.datatype)}) AS {made[t]})" for t in invalid
    ]

    def operation(removed: Iterable[Quad], added: Iterable[Quad], provided: str) -> str:
        gone = _template(removed or [_NEVER_STORED], renderer, made, both_forms=True)
        new = _template(added, renderer, made)
        return f"DELETE {{ {gone} }} INSERT {{ {new} }} WHERE {{ {' '.join((*binds, provided))} }}"

    if change.witness and len(change.removed) + len(change.added) > _MOST_IN_TEMPLATES:
        witness = [change.witness]
        operations.append(operation((), witness, condition))
        is_applied = f"{_template(witness, renderer, made)} BIND(1 AS ?once)"
        operations += (operation(part, witness, is_applied) for part in _batches(change.removed))
        operations += (operation((), part, is_applied) for part in _batches(change.added))
    else:
        operations.append(operation(change.removed, change.added, condition))
    return renderer.declared(" ;\n".join(operations))


def _batches(quads: Collection[Quad]) -> Iterator[list[Quad]]:
    """Split quads into batches. All with blank nodes share one, as labels are per operation."""
    plain, size = [quad for quad in quads if not quad.has_blank_node], _MOST_IN_TEMPLATES
    yield from (plain[start : start + size] for start in range(0, len(plain), size))
    yield from filter(None, [[quad for quad in quads if quad.has_blank_node]])


def _as_data(change: Change, renderer: RemoteRenderer) -> Iterator[str]:
    """Yield DELETE DATA and INSERT DATA, which stores parse far faster than templates."""
    if change.removed:
        yield f"DELETE DATA {{ {_template(change.removed, renderer, {}, both_forms=True)} }}"
    if change.added:
        yield f"INSERT DATA {{ {_template(change.added, renderer, {})} }}"


def _delete_tree(tree: BlankNodeTree, condition: str, renderer: RemoteRenderer) -> str:
    nodes = [renderer.iri(tree.root), *(f"?node{n}" for n in range(tree.depth + 1))]
    steps = [f"{nodes[n]} ?property{n} {nodes[n + 1]} ." for n in range(tree.depth + 1)]
    if tree.are_in_graphs:
        steps = [f"GRAPH ?graph{n} {{ {step} }}" for n, step in enumerate(steps)]
    # One UNION branch per path length, as GraphDB's time doubles with each nested OPTIONAL.
    tests = [f"FILTER isBlank({node})" for node in nodes[1:]]
    branches = (" ".join((*steps[:n], *tests[: max(n - 1, 1)])) for n in range(1, len(steps) + 1))
    where = f"{{ {condition} }} " + " UNION ".join(f"{{ {branch} }}" for branch in branches)
    return f"DELETE {{ {' '.join(steps)} }} WHERE {{ {where} }}"


def _template(
    quads: Iterable[Quad],
    renderer: RemoteRenderer,
    made: Mapping[Term, str],
    both_forms: bool = False,
) -> str:
    def spellings(term: Term) -> Iterator[str]:
        if isinstance(term, BlankNode):
            yield f"_:b{term.encode().hex()}"
        else:
            yield made.get(term) or renderer.term(term)
        # RDF 1.0 stores keep plain and typed strings apart, and results do not tell which it is.
        if both_forms and isinstance(term, Literal) and term.datatype == XSD.string:
            yield f"{quoted(term.text)}^^{renderer.iri(XSD.string)}"

    graphs = defaultdict[str | None, list[str]](list)
    for subject, predicate, object_, graph in quads:
        start = f"{next(spellings(subject))} {renderer.iri(predicate)}"
        graphs[graph and renderer.iri(graph)] += (f"{start} {o} ." for o in spellings(object_))
    blocks = ((graph, " ".join(lines)) for graph, lines in graphs.items())
    return "\n".join(f"GRAPH {graph} {{ {text} }}" if graph else text for graph, text in blocks)

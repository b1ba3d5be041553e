"""Parses and serialises an entity's statements as Turtle or JSON-LD, keeping lexical forms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from json import JSONDecodeError

import orjson
import pyoxigraph as ox

from gateway.results.jsonld import typed
from schemas.bounds.json_ld import OutOfBounds, check_json_ld, depths
from schemas.decoding import decode, lookalike_in
from schemas.errors import Code, Position, Problem
from schemas.provenance.states import State, canonical_labels
from schemas.rdf_terms import TermCache, to_oxigraph
from schemas.terms import RDF, XSD, BlankNode, Fact, Iri, Literal, Term

TURTLE, JSON_LD, N_TRIPLES = "text/turtle", "application/ld+json", "application/n-triples"
OFFERS = {each: each for each in (TURTLE, JSON_LD, N_TRIPLES)}
OFFERS |= {"application/json": JSON_LD, "text/html": TURTLE}
_MOST_STATEMENTS, _MOST_BLANK_NODES, _MOST_CHARACTERS = 50_000, 5_000, 100_000_000
_MOST_JSON_COPIES = 2_000_000  # pyoxigraph holds each value once for each level above it.
_MOST_TRIPLE_TERMS = 100  # None is stored, but nested ones overflow its stack while it parses.


def serialise(state: State, media_type: str, prefixes: Mapping[str, str]) -> bytes:
    facts = _in_order({quad.fact for quad in state})
    if media_type == JSON_LD:
        return orjson.dumps(_nodes(facts), option=orjson.OPT_INDENT_2)
    quads = [to_oxigraph(fact) for fact in facts]
    if None in quads:
        raise Problem(Code.NOT_ACCEPTABLE, "The entity has a malformed term.", "Ask for JSON-LD.")
    terms = {t.datatype if isinstance(t, Literal) else t for fact in facts for t in fact}
    used = {p: n for p, n in prefixes.items() if any(term.startswith(n) for term in terms)}
    format_ = ox.RdfFormat.TURTLE if media_type == TURTLE else ox.RdfFormat.N_TRIPLES
    return ox.serialize((q.triple for q in quads if q), format=format_, prefixes=used) or b""


def _in_order(facts: set[Fact]) -> list[Fact]:
    """Sort statements breadth-first from the entity, and number the blank nodes in that order."""
    about = defaultdict[Term, list[Fact]](list)
    for fact in sorted(facts, key=str):
        about[fact[0]].append(fact)
    labels: dict[Term, BlankNode] = {}
    ordered: list[Fact] = []
    for node in (queue := list[Term](each for each in about if isinstance(each, Iri))):
        for subject, predicate, term in about[node]:
            if isinstance(term, BlankNode) and term not in labels:
                labels[term] = BlankNode(f"_:b{len(labels) + 1}")
                queue.append(term)
            ordered.append((labels.get(subject, subject), predicate, labels.get(term, term)))
    return ordered


def _nodes(facts: list[Fact]) -> object:
    def value(term: Term) -> object:
        if not isinstance(term, Literal):
            return {"@id": term}
        if term.language:
            return {"@value": term.text, "@language": term.language}
        return term.text if term.datatype == XSD.string else typed(term.datatype, term.text)

    nodes = []
    for subject, own in groupby(facts, key=lambda fact: fact[0]):
        said: dict[str, list[object]] = {}
        for _, predicate, term in own:
            is_class = predicate == RDF.type and isinstance(term, Iri)
            key, item = ("@type", term) if is_class else (str(predicate), value(term))
            said.setdefault(key, []).append(item)
        nodes.append({"@id": subject, **said})
    return nodes[0] if len(nodes) == 1 else {"@graph": nodes}


def parsed(body: bytes, content_type: str, base: Iri) -> list[Fact]:
    """Parse a body. Without an RDF content type, as from curl, its first character decides."""
    text, terms = decode(body, "The body"), TermCache()
    is_told = any(name in content_type for name in ("turtle", "n-triples", "json"))
    is_json = "json" in content_type if is_told else text.lstrip()[:1] == "{"
    format_ = ox.RdfFormat.JSON_LD if is_json else ox.RdfFormat.TURTLE
    try:
        _check_nesting(text, is_json)
        quads = list(_bounded(ox.parse(text, format_, base_iri=base, without_named_graphs=True)))
    except (SyntaxError, JSONDecodeError) as error:
        column = error.offset if isinstance(error, SyntaxError) else error.colno
        at = Position(error.lineno, column or 1) if error.lineno else None
        cause = f"The body is not {format_.name}: {error.msg.rstrip('.')}."
        line = text.split("\n")[at.line - 1 : at.line] if at else []
        hint = lookalike_in("".join(line)[(column or 1) - 1 :][:2])
        hint = hint or "Send Turtle, or JSON-LD with its context inline."
        raise Problem(Code.SYNTAX_ERROR, cause, hint, at) from None
    except OutOfBounds as reason:
        cause = f"The body is too complex: {reason}."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Save its parts as entities.") from None
    for term in (quad.object for quad in quads):
        if isinstance(term, ox.Triple) or (isinstance(term, ox.Literal) and term.direction):
            what = "a triple as a term" if isinstance(term, ox.Triple) else "a text direction"
            raise Problem(Code.BAD_REQUEST, f"The body has {what}.", "Only RDF 1.1 is stored.")
    return list(dict.fromkeys(map(terms.fact, quads)))


def _check_nesting(text: str, is_json: bool) -> None:
    if is_json:
        check_json_ld(text)
        if sum(depths(text)) > _MOST_JSON_COPIES:
            raise OutOfBounds("it has too many values, too deeply nested")
    elif text.count("<<(") > _MOST_TRIPLE_TERMS:
        raise OutOfBounds("it has triples as terms")


def _bounded(quads: Iterable[ox.Quad]) -> Iterator[ox.Quad]:
    """Limit the parsed size, since prefixes and [] let a small body expand a great deal."""
    characters, blanks = 0, set[ox.BlankNode]()
    for count, quad in enumerate(quads, start=1):
        characters += len(str(quad))
        blanks.update(term for term in quad if isinstance(term, ox.BlankNode))
        for amount, most, what in (
            (count, _MOST_STATEMENTS, "statements"),
            (len(blanks), _MOST_BLANK_NODES, "blank nodes"),
            (characters, _MOST_CHARACTERS, "characters when its names are written out"),
        ):
            if amount > most:
                raise OutOfBounds(f"it has over {most} {what}")
        yield quad


def require_about(entity: Iri, facts: list[Fact]) -> list[Fact]:
    """Return the statements, or refuse them if any is not about the entity or its blank nodes."""
    names = canonical_labels(entity, facts)
    for subject in (s for s, _, _ in facts if s != entity and s not in names):
        what = f"<{subject}>" if isinstance(subject, Iri) else "a blank node that nothing leads to"
        hint = "Each entity is saved by itself, with the blank nodes that hang on it."
        raise Problem(Code.BAD_REQUEST, f"The body describes {what} besides <{entity}>.", hint)
    return facts


def find_root(facts: list[Fact], new: Iri) -> tuple[Iri, list[Fact]]:
    """Find the entity that a body describes. If that is a blank node, give it the new IRI."""
    if named := [s for s, _, _ in facts if isinstance(s, Iri)]:
        return named[0], require_about(named[0], facts)
    objects = {o for _, _, o in facts}
    root = next((s for s, _, _ in facts if s not in objects), None)
    return new, require_about(new, [(new if s == root else s, p, o) for s, p, o in facts])

"""A world as the simple schema shows it, and generated queries as plain SPARQL over that.

    ?x a:title ?t    ─▶    ?x a:title ?value1 . ?value1 :TEXT ?t ; :language ?language1 .

The node in the middle only records which value matched. Contents are terms that join and
compare as the language says: a text is its string, a date the string "first day/last day", a
list value its node. Inference is written out in the data.
"""

import re
from itertools import product

from tests.properties.gravsearch import METADATA, content_kind
from tests.properties.ontology import (
    FOREIGN,
    LIST_NODES,
    ONTOLOGIES,
    RESOURCE,
    Kind,
    above,
    below,
)
from tests.properties.query_tree import (
    Call,
    Constant,
    LinkPath,
    Optional,
    Statement,
    Values,
    Variable,
    find,
)
from tests.properties.words import satisfies
from tests.properties.writing import COMPARISONS, Writer, quoted

PREFIXES = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n" + "".join(
    f"PREFIX {prefix}: <urn:view:{prefix}:>\n"
    for prefix in ("", "knora-api", "rdfs", *ONTOLOGIES, *FOREIGN)
)
_NOTHING = "<urn:view:nothing>"


class _Terms(Writer):
    def term(self, term):
        # Oxigraph cannot order booleans.
        is_boolean = isinstance(term, Constant) and term.kind is Kind.BOOLEAN
        return str(int(term.value)) if is_boolean else super().term(term)

    def literal(self, constant):
        match constant.kind:
            case Kind.TIME:
                return f'"{constant.value}"^^xsd:dateTime'
            case Kind.DATE:
                return f'"{constant.value.start}/{constant.value.end}"'
            case Kind.LIST:
                return f"<{constant.value}>"
        return quoted(constant.value)


def view_turtle(world, use_inference):
    def implied(name):
        return above(name) if use_inference else [name]

    def written(value, kind):
        return _Terms().term(Constant(value, kind))

    lines = []
    for resource in world.resources:
        lines.append(
            f"<{resource.iri}> a {', '.join([RESOURCE, *implied(resource.class_)])} ;"
            f" rdfs:label {quoted(resource.label)} ;"
            f" knora-api:creationDate {written(resource.created, Kind.TIME)} ."
        )
        for value in resource.values:
            lines += [f"<{resource.iri}> {p} <{value.iri}> ." for p in implied(value.property)]
            lines.append(
                f"<{value.iri}> :of <{resource.iri}> ; :under {value.property} ;"
                f" :{value.kind.name} {written(value.content, value.kind)} ;"
                f" :language {quoted(value.language)} ."
            )
            if value.kind is Kind.LIST:
                lines += [f"<{value.iri}> :LIST_NODE <{node}> ." for node in above(value.content)]
    return PREFIXES + "\n".join(lines)


class ViewWriter(_Terms):
    def __init__(self, query, world, store):
        self.query, self.world, self.store = query, world, store

    def pattern(self, group, index):
        """Oxigraph lets outside bindings into nested patterns where SPARQL does not, but it never
        does so across a MINUS. This one removes nothing."""
        written = super().pattern(group, index)
        if isinstance(group[index], Optional) or index == len(group) - 1:
            return f"{written} MINUS {{ {_NOTHING} a {_NOTHING} }}"
        return written

    def statement(self, statement):
        object_, number, test = statement.object, statement.number, ""
        is_node = object_.kind in (Kind.RESOURCE, Kind.CLASS, Kind.LIST_NODE)
        if isinstance(object_, Constant) and not is_node:
            object_ = Variable(f"literal{number}", content_kind(statement))
            test = f" FILTER({self.equal(object_, statement.object)})"
        subject, predicate, content = map(
            self.term, (statement.subject, statement.predicate, object_)
        )
        if statement.predicate in METADATA:
            return f"{subject} {predicate} {content} .{test}"
        if isinstance(statement.predicate, LinkPath):
            return self.path(subject, predicate, content)
        value = f"?value{number}"
        owned = f"{subject} {predicate} {value} ."
        if isinstance(statement.predicate, Variable):
            owned = f"{value} :of {subject} ; :under {predicate} ."
        language = f" ; :language ?language{number}" if object_.kind is Kind.TEXT else ""
        return f"{owned} {value} :{object_.kind.name} {content}{language} .{test}"

    def path(self, subject, path, object_):
        """List the pairs that a path joins. In Oxigraph, zero steps depend on the join order."""
        through_values = re.sub(r"[\w-]+:\w+", r"(\g<0>/:RESOURCE)", path)
        found = self.store.query(
            f"{PREFIXES}SELECT DISTINCT * {{ ?s {through_values} ?o . ?s a {RESOURCE} }}"
        )
        variables = [end for end in dict.fromkeys((subject, object_)) if end.startswith("?")]
        rows = []
        for pair in ((str(row["s"]), str(row["o"])) for row in found):
            bound = dict(zip((subject, object_), pair, strict=True))
            if pair == tuple(bound[e] if e in variables else e for e in (subject, object_)):
                rows.append(f"({' '.join(bound[variable] for variable in variables)})")
        table = f"VALUES ({' '.join(variables)}) {{ {' '.join(rows)} }}"
        return table if rows else f"{subject} {_NOTHING} {object_} ."

    def annotation(self, _subject, _class):
        return ""

    def values(self, values, bound_by_neighbours):
        """Write VALUES: compare the columns that a neighbour binds, and join the rest."""
        joined = [v for v in values.variables if v not in bound_by_neighbours]
        row_number = Variable(f"row{id(values)}", Kind.INTEGER)
        rows, tests = [], []
        for number, row in enumerate(values.rows):
            cells = dict(zip(values.variables, row, strict=True))
            choices = [self.meanings(cells[v]) if cells[v] else [None] for v in joined]
            rows += product([Constant(number, Kind.INTEGER)], *choices)
            compared = [
                self.equal(v, cell) for v, cell in cells.items() if cell and v not in joined
            ]
            tests.append(" && ".join([f"{self.term(row_number)} = {number}", *compared]))
        table = super().values(Values((row_number, *joined), tuple(rows)), ())
        return f"{table} FILTER({' || '.join(tests)})"

    def meanings(self, constant):
        """Return the terms of the view that a constant of the query stands for."""
        if constant.kind is Kind.PROPERTY and self.query.use_inference:
            return [Constant(name, constant.kind) for name in below(constant.value)]
        if constant.kind is Kind.LIST:
            nodes = [node for node, (label, _) in LIST_NODES.items() if label == constant.value]
            return [Constant(node, constant.kind) for node in nodes or [_NOTHING[1:-1]]]
        return [constant]

    def expression(self, expression):
        match expression:
            case Call("lang", (text,)):
                return self.language(text)
            case Call("IN", (left, *options)):
                return f"({' || '.join(self.equal(left, option) for option in options)})"
            case Call("NOT IN", operands):
                return f"!{self.expression(Call('IN', operands))}"
            case Call("=", (left, right)):
                return self.equal(left, right)
            case Call("!=", (left, right)):
                return f"!{self.equal(left, right)}"
            case Call(name, (left, right)) if name in COMPARISONS and _is_date(left):
                return self.compare_dates(name, left, right)
        return super().expression(expression)

    def equal(self, left, right):
        if isinstance(left, Constant):
            left, right = right, left
        if _is_date(left):
            starts, ends = (self.compare_dates(name, left, right) for name in ("<=", ">="))
            return f"({starts} && {ends})"
        options = self.meanings(right) if isinstance(right, Constant) else [right]
        test = " || ".join(f"{self.expression(left)} = {self.term(o)}" for o in options)
        if isinstance(right, Constant) and right.language:
            test += f" && {self.language(left)} = {quoted(right.language)}"
        return f"({test})"

    def compare_dates(self, name, left, right):
        start, end = (f'xsd:integer({part}({{}}, "/"))' for part in ("STRBEFORE", "STRAFTER"))
        sides = {"<": (end, start), ">": (start, end), "<=": (start, end), ">=": (end, start)}
        one, other = sides[name]
        return f"({one.format(self.term(left))} {name} {other.format(self.term(right))})"

    def language(self, text):
        """Write a text's language. LANG gives none for a label, and an error if it is unbound."""
        numbers = [
            statement.number
            for statement in find(self.query.where, Statement)
            if statement.object == text or f"literal{statement.number}" == text.name
        ]
        languages = [f"?language{number}" for number in numbers]
        return f"COALESCE({', '.join(languages)}, LANG({self.term(text)}))"

    def search(self, search):
        """Write a text search as a list of its hits, since SPARQL has no text search."""
        (variable,) = search.arguments
        hits = [term for term, text in self.texts(search.name) if satisfies(text, search.words)]
        subject = self.term(variable)
        listed = ", ".join(dict.fromkeys(['""', *hits]))
        return f"(STR({subject}) IN ({listed}))"

    def texts(self, function):
        """Find the pairs of a possible hit and a text that can make it one."""
        if function == "matchText":
            texts = [c.value for c in find(self.query.where, Constant) if c.kind is Kind.TEXT]
            texts += [value.content for value in self.world.values if value.kind is Kind.TEXT]
            texts += [resource.label for resource in self.world.resources]
            yield from ((quoted(text), text) for text in texts)
            return
        for resource in self.world.resources:
            yield quoted(resource.iri), resource.label
            for value in resource.values if function == "matchFulltext" else ():
                if value.kind is Kind.LIST:
                    yield quoted(resource.iri), LIST_NODES[value.content][0]
                elif value.kind is not Kind.RESOURCE:
                    yield quoted(resource.iri), str(value.content)


def _is_date(expression):
    return isinstance(expression, Variable | Constant) and expression.kind is Kind.DATE

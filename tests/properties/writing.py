"""The syntax that Gravsearch and the oracle's SPARQL have in common."""

import json

from tests.properties.ontology import Kind
from tests.properties.query_tree import (
    Annotation,
    Call,
    Constant,
    Exists,
    Filter,
    Minus,
    Optional,
    Search,
    Statement,
    Union,
    Values,
    Variable,
    bound_by_neighbours,
)

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


def quoted(text):
    return json.dumps(text, ensure_ascii=False)


class Writer:
    """A subclass says how to write statements, annotations, literals and searches."""

    def group(self, group):
        lines = "\n".join(self.pattern(group, index) for index in range(len(group)))
        return "{\n  " + lines.replace("\n", "\n  ") + "\n}"

    def pattern(self, group, index):
        match pattern := group[index]:
            case Statement():
                return self.statement(pattern)
            case Annotation(subject, class_):
                return self.annotation(subject, class_)
            case Values():
                return self.values(pattern, bound_by_neighbours(group, index))
            case Optional(inner):
                return f"OPTIONAL {self.group(inner)}"
            case Minus(inner):
                return f"MINUS {self.group(inner)}"
            case Union(branches):
                return " UNION ".join(map(self.group, branches))
            case Filter(condition):
                return f"FILTER({self.expression(condition)})"

    def values(self, values, _bound_by_neighbours):
        def row(cells):
            return f"({' '.join(self.term(cell) if cell else 'UNDEF' for cell in cells)})"

        return f"VALUES {row(values.variables)} {{ {' '.join(map(row, values.rows))} }}"

    def expression(self, expression):
        match expression:
            case Exists(inner):
                return f"EXISTS {self.group(inner)}"
            case Search():
                return self.search(expression)
            case Call("!", (Exists() as exists,)):
                return f"NOT {self.expression(exists)}"
            case Call("IN" | "NOT IN" as name, (left, *options)):
                listed = ", ".join(map(self.expression, options))
                return f"({self.expression(left)} {name} ({listed}))"
            case Call(name, operands) if name in (*COMPARISONS, "&&", "||"):
                return "(" + f" {name} ".join(map(self.expression, operands)) + ")"
            case Call(name, arguments):
                return f"{name}({', '.join(map(self.expression, arguments))})"
        return self.term(expression)

    def term(self, term):
        match term:
            case str():
                return term
            case Variable(name):
                return f"?{name}"
            case Constant(value, Kind.PROPERTY | Kind.CLASS | Kind.INTEGER | Kind.DECIMAL):
                return str(value)
            case Constant(value, Kind.BOOLEAN):
                return json.dumps(value)
            case Constant(_, Kind.TEXT | Kind.URI | Kind.TIME | Kind.DATE | Kind.LIST):
                return self.literal(term)
        return f"<{term.value}>"

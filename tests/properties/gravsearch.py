"""Write a generated query as Gravsearch, in each schema that can express it."""

from tests.properties.ontology import (
    FOREIGN,
    HAS_VALUE,
    ONTOLOGIES,
    PROPERTIES,
    RESOURCE,
    VALUE_CLASSES,
    Kind,
)
from tests.properties.query_tree import (
    Bind,
    Call,
    Constant,
    Statement,
    Values,
    Variable,
    find,
    sources,
)
from tests.properties.writing import Writer, quoted

HOST = "http://example.org"
METADATA = ("a", "rdfs:label", "knora-api:creationDate")

_DATATYPES = {
    Kind.TEXT: "xsd:string",
    Kind.INTEGER: "xsd:integer",
    Kind.DECIMAL: "xsd:decimal",
    Kind.BOOLEAN: "xsd:boolean",
    Kind.URI: "xsd:anyURI",
    Kind.TIME: "xsd:dateTimeStamp",
    Kind.DATE: "simple:Date",
    Kind.LIST: "simple:ListNode",
}
_FIELDS = {
    Kind.TEXT: "valueAsString",
    Kind.INTEGER: "intValueAsInt",
    Kind.DECIMAL: "decimalValueAsDecimal",
    Kind.BOOLEAN: "booleanValueAsBoolean",
    Kind.URI: "uriValueAsUri",
    Kind.TIME: "timeValueAsTimeStamp",
    Kind.LIST_NODE: "listValueAsListNode",
}
_IN_SIMPLE_SCHEMA = (*_DATATYPES, Kind.RESOURCE, Kind.PROPERTY, Kind.CLASS)


def prefixes(schema):
    version = {"simple": "simple/v2#", "complex": "v2#"}[schema]
    namespaces = {
        "knora-api": f"http://api.knora.org/ontology/knora-api/{version}",
        "simple": "http://api.knora.org/ontology/knora-api/simple/v2#",
        "standoff": f"http://api.knora.org/ontology/standoff/{version}",
        **{prefix: f"{HOST}/ontology/{path}/{version}" for prefix, path in ONTOLOGIES.items()},
        **FOREIGN,
    }
    return "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in namespaces.items())


def renderings(query):
    """Return the text of the query in each schema, without prefixes."""
    writers = {"simple": _Simple(query), "complex": _Complex(query)}
    return {schema: writer.text() for schema, writer in writers.items() if writer.can_express()}


def content_kind(statement):
    """Return the kind of a statement's object. The property decides: 1 may be a decimal."""
    if statement.predicate in PROPERTIES:
        return PROPERTIES[statement.predicate][0]
    return statement.object.kind


class _Gravsearch(Writer):
    def __init__(self, query):
        self.query = query
        self.statements = list(find(query.where, Statement))

    def text(self):
        query = self.query
        asked = [self.asking_for(s) for s in self.statements if s in query.template]
        parts = ["CONSTRUCT {\n  ?main knora-api:isMainResource true .", *asked]
        where = self.group(query.where)
        if not query.use_inference:
            where = "{\n  knora-api:GravsearchOptions knora-api:useInference false ." + where[1:]
        keys = [f"{'DESC' if down else 'ASC'}({self.sort_key(key)})" for key, down in query.order]
        order = f" ORDER BY {' '.join(keys)}" if keys else ""
        return "\n  ".join(dict.fromkeys(parts)) + f"\n}} WHERE {where}{order}"

    def triple(self, *terms):
        return " ".join(map(self.term, terms)) + " ."

    def asking_for(self, statement):
        return self.triple(statement.subject, statement.predicate, statement.object)

    def sort_key(self, variable):
        return self.term(variable)

    def statement(self, statement):
        """Write a statement, with an annotation if the property leaves the object's type open."""
        written, object_ = self.asking_for(statement), statement.object
        is_open = statement.predicate == HAS_VALUE or isinstance(statement.predicate, Variable)
        if is_open and object_.kind is Kind.RESOURCE:
            return f"{written} {self.annotation(object_, RESOURCE)}"
        if is_open and isinstance(object_, Variable) and object_.kind in _DATATYPES:
            return f"{written} {self.type_of_value(statement)}"
        return written

    def annotation(self, subject, class_):
        return self.triple(subject, "a", class_)

    def values(self, values, bound_by_neighbours):
        if isinstance(values, Bind):
            return f"BIND({self.term(values.rows[0][0])} AS {self.term(values.variables[0])})"
        return super().values(values, bound_by_neighbours)

    def search(self, search):
        arguments = [*map(self.term, search.arguments), quoted(search.words)]
        return f"knora-api:{search.name}({', '.join(arguments)})"

    def literal(self, constant):
        text = quoted(str(constant.value))
        if constant.kind is Kind.TEXT:
            return f"{text}@{constant.language}" if constant.language else text
        return f"{text}^^{_DATATYPES[constant.kind]}"


class _Simple(_Gravsearch):
    def can_express(self):
        terms = find(self.query.where, Variable | Constant)
        return all(term.kind in _IN_SIMPLE_SCHEMA for term in terms)

    def type_of_value(self, statement):
        return self.triple(statement.object, "a", _DATATYPES[statement.object.kind])


class _Complex(_Gravsearch):
    """Writes the complex schema, where a date or list variable is the value object itself."""

    def can_express(self):
        where = self.query.where
        for variable in find(where, Variable):
            if variable.kind not in (Kind.DATE, Kind.LIST):
                continue
            # A value object joins by identity, not by content.
            binding = [s for s in self.statements if s.object == variable]
            is_asked_for = any(s in self.query.template for s in binding)
            if sources(where, variable) > 1 or (len(binding) > 1 and is_asked_for):
                return False
            if any(variable in values.variables for values in find(where, Values)):
                return False
            tests = (call.name for call in find(where, Call) if variable in call.arguments)
            if variable.kind is Kind.LIST and any(name != "BOUND" for name in tests):
                return False
        return True

    def value(self, statement):
        """Return the value object between a resource and a content, if the query writes one."""
        object_ = statement.object
        if (
            statement.subject.kind is not Kind.RESOURCE
            or statement.predicate in METADATA
            or object_.kind not in _FIELDS
        ):
            return None
        # A literal can also stand in place of the value object.
        is_literal = isinstance(object_, Constant) and object_.kind is not Kind.LIST_NODE
        return None if is_literal and statement.number % 2 else f"?value{statement.number}"

    def holder(self, variable):
        """Return the variable or its value object, since functions and ORDER BY take either."""
        binding = [s for s in self.statements if s.object == variable]
        is_listed = any(variable in values.variables for values in find(self.query.where, Values))
        if len(binding) == 1 and binding[0].number % 2 and not is_listed:
            return self.value(binding[0]) or variable
        return variable

    def asking_for(self, statement):
        object_ = self.value(statement) or statement.object
        return self.triple(statement.subject, statement.predicate, object_)

    def sort_key(self, variable):
        return self.term(self.holder(variable))

    def statement(self, statement):
        written, object_ = super().statement(statement), statement.object
        subject = statement.subject
        if subject.kind is Kind.INTEGER_VALUE and all(s.object != subject for s in self.statements):
            # A standoff tag can hold an integer too, and no property says which this is.
            written += f" {self.annotation(subject, VALUE_CLASSES[Kind.INTEGER])}"
        if not (value := self.value(statement)):
            return written
        if isinstance(object_, Constant) and statement.predicate not in PROPERTIES:
            written += f" {self.type_of_value(statement)}"
        kind = object_.kind if object_.kind is Kind.LIST_NODE else content_kind(statement)
        return f"{written} {self.triple(value, f'knora-api:{_FIELDS[kind]}', object_)}"

    def type_of_value(self, statement):
        value = self.value(statement) or statement.object
        return self.triple(value, "a", VALUE_CLASSES[statement.object.kind])

    def search(self, search):
        arguments = [self.term(self.holder(argument)) for argument in search.arguments]
        return f"knora-api:{search.name}({', '.join(arguments)}, {quoted(search.words)})"

    def expression(self, expression):
        match expression:
            case Variable(name, Kind.DATE):
                return f"knora-api:toSimpleDate(?{name})"
            case Call("BOUND", (variable,)):
                return f"BOUND({self.term(variable)})"
            case Call("lang", (variable,)):
                return f"lang({self.term(self.holder(variable))})"
        return super().expression(expression)

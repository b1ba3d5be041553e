"""The hierarchies and ranges that a generated graph declares."""

from tests.properties.plain.terms import preferred


class Ontology:
    def __init__(self, quads):
        triples = {tuple(map(preferred, quad[:3])) for quad in quads}
        self.edges = {(s, o) for s, p, o in triples if p.startswith(("rdfs:sub", "owl:equivalent"))}
        self.edges |= {(o, s) for s, p, o in triples if p.startswith("owl:equivalent")}
        self.ranges = {s: o for s, p, o in triples if p == "rdfs:range"} | {
            path: datatype
            for shape, p, path in triples
            for same, q, datatype in (triples if p == "sh:path" else ())
            if (same, q) == (shape, "sh:datatype")
        }

    def below(self, *names):
        """Return these classes or properties and all below them, in the preferred spelling."""
        found = set(map(preferred, names))
        while more := {lower for lower, upper in self.edges if upper in found} - found:
            found |= more
        return found

"""Evaluates SPARQL expressions: on typed columns where it can, or else term by term."""

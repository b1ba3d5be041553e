"""Ordinary RDF: what its ontology, its datatypes and the operator's rules say about it."""

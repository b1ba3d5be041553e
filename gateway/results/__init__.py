"""Serialises results as JSON-LD, the other RDF formats and CSV."""

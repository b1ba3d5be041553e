"""Serves plain RDF: its presenter, canned queries, dump and checks."""

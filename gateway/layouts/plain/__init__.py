"""Presenters and canned queries for ordinary RDF."""

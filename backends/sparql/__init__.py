"""Writes query trees as SPARQL text."""

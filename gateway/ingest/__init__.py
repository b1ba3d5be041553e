"""Turns tables into RDF by a YARRRML mapping, and writes only the rows that have changed.

`yarrrml` parses a mapping into the model in `rules.py`. `run.py` shows a whole run.
"""

"""Evaluates graph patterns and store queries on a snapshot, a column at a time."""

"""Checks a query, infers its types and derives the shape of its result, before any rewrite."""

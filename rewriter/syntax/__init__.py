"""Parses the text of a query into a tree."""

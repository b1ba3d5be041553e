"""Ontologies as clients see them, in the complex or the simple schema."""

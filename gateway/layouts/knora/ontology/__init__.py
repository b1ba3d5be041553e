"""Translates the stored ontologies to the complex or the simple schema, for clients."""

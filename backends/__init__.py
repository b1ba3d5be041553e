"""Access to RDF stores and files: the `Backend` protocol and its implementations."""

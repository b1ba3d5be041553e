"""The HTTP interfaces. Each is a set of canned queries on the engine, and a formatter."""

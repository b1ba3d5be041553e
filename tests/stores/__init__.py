"""Real RDF stores, started empty and on loopback for tests."""

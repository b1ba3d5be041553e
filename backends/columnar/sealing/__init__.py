"""Shows SPARQL just the graph that a caller may see. Every scan skips the other rows."""

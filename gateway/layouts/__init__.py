"""Hides the differences between Knora's data layout and plain RDF behind one protocol."""

"""What differs between Knora's data layout and plain RDF, behind one protocol."""

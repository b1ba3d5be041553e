"""The plain RDF layout: ontologies, datatypes, SHACL shapes, and access and display rules."""

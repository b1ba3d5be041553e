"""Compiles SPARQL. It adds no guards: the store runs it on a graph that holds nothing hidden."""

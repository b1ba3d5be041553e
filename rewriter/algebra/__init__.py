"""The query tree, with its traversals and scoping rules."""

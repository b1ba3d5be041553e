"""The visual query builder."""

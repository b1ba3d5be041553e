"""The data structures of the store, and its files."""

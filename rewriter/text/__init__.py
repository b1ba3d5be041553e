"""Text queries: their syntax and their one meaning."""

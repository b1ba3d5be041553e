"""The console, where a query is typed and run."""

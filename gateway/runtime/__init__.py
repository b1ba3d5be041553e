"""A running gateway: its parts, background tasks, shared worker state, threads and monitoring."""

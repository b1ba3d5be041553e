"""What the data means: terms, ontologies, values, calendars and access rules. It does no I/O."""

"""The query compiler: turns a Gravsearch query into a plan, without any I/O."""

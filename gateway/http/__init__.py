"""What every surface needs in order to speak HTTP."""

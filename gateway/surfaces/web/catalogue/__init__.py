"""The home page and the faceted catalogue."""

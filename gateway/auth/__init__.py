"""Authentication and rate limits: tokens, passwords, API keys and OpenID Connect."""

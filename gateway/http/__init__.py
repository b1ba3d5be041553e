"""The HTTP code that all surfaces share: callers, limits, parameters and errors."""

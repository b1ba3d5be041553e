"""From what the store returned to the bytes of an answer."""

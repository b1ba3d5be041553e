"""What the optimiser reckons with. A wrong figure can slow a plan, but changes no answer."""

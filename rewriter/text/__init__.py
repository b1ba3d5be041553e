"""Full-text queries: their syntax, and the meaning that every store must give them."""

"""Settlement Queries: what would change, whether that is material, and what became of each."""

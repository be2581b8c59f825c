"""Published runs against today: what has changed since, and whether they repeat."""

"""A run's steps, from taking files to publishing, and Settlement Queries."""

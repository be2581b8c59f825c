"""Bytes to typed tables. `files.read` is the way in."""

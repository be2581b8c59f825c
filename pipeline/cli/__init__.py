"""The semsettle command."""

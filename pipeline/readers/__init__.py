"""Bytes to typed tables."""

from pipeline.readers.files import read_table

__all__ = ["read_table"]

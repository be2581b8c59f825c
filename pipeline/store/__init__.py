"""Deliveries, snapshots and runs, as plain Parquet and JSON."""

"""A run: the engine, the steps that Airflow calls, and publishing."""

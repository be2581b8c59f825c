"""A package, so that pytest stops the shared Airflow when these tests end."""

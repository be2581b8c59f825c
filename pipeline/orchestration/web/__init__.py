"""The Settlement pages in Airflow's UI, where an analyst does the week's work."""

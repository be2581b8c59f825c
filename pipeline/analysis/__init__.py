"""Reading published results: export, explain, what-if, diff, reconcile and the report."""

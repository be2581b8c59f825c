"""Airflow's command line with Great Expectations already imported, for a service that runs tasks.

Each task is forked from that service, so `check` and `publish` are each spared the import's seconds. Nothing
here may run polars, whose threads do not survive a fork.
"""

import multiprocessing

from airflow.__main__ import main

from pipeline.settlement import checks

if __name__ == "__main__":
    # A task that starts as a new interpreter would inherit nothing.
    if multiprocessing.get_all_start_methods()[0] == "fork":
        checks.warm_up().join()
    main()  # type: ignore[no-untyped-call]

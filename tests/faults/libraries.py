"""What is slow to import, loaded once by the process that the others are forked from."""

import gc
import importlib
import os

import psutil

os.environ["GX_ANALYTICS_ENABLED"] = "false"
for name in ("polars", "great_expectations", "holidays.countries", "filelock", "tests.support.command"):
    importlib.import_module(name)

threads = psutil.Process().num_threads()
for name in ("cli.output", "settlement.ingest", "settlement.withdraw", "settlement.verify"):
    importlib.import_module(f"pipeline.{name}")
assert psutil.Process().num_threads() <= threads, "An import started threads, which a fork would lose."

# Or each child's collector would touch, and so copy, all of this memory.
gc.freeze()

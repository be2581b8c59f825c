"""What takes seconds to import, loaded once by the process that the others are forked from.

Nothing here may set polars to work: its threads would not survive a fork.
"""

import importlib
import os

os.environ["GX_ANALYTICS_ENABLED"] = "false"
for name in ("polars", "great_expectations", "holidays.countries", "filelock", "typer"):
    importlib.import_module(name)

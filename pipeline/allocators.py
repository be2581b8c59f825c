"""Settings for the memory allocators of the command. A program that imports us keeps its own.

A long run makes and drops the same large columns again and again. By default each goes back to the system
and is faulted in anew, and each thread keeps a heap of its own. That doubles the memory of a year's run.
"""

import os
import sys

# Each of glibc's settings, with its number for `mallopt`.
_GLIBC = {
    "MALLOC_ARENA_MAX": (-8, 1),
    "MALLOC_MMAP_THRESHOLD_": (-3, 2**25),
    "MALLOC_TRIM_THRESHOLD_": (-1, 2**28),
}
# polars adds this variable to the settings of its own allocator.
_POLARS = {"_RJEM_MALLOC_CONF": "dirty_decay_ms:10000,narenas:1"}


def tune() -> None:
    """Apply the settings that the user has not made. Call it before polars is imported."""
    for name, value in _POLARS.items():
        os.environ.setdefault(name, value)
    if sys.platform == "linux":
        import ctypes

        mallopt = getattr(ctypes.CDLL(None), "mallopt", None)  # musl has none
        for name, setting in _GLIBC.items():
            if mallopt and name not in os.environ:
                mallopt(*setting)

"""The formulas behind the capacity stages: the obligation, the tracked quantity, and the stop-loss limits."""

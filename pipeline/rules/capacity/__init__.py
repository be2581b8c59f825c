"""The capacity difference charges.

The formulas are declared in `determinants`, `fndds`, `tracking`, `qdiffcnp` and `charge`. `frames` lays
the inputs out for them, `balances` carries the stop-loss balances through the year, and `stages` runs them.
"""

"""The levels that formulas are written on, and how the inputs are laid out as their rows."""

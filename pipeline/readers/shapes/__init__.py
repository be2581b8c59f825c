"""A grid is given a header, units and a long form, and so becomes rows of one of our tables."""

"""The market's vocabulary: time, exact numbers and tables."""

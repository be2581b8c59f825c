"""The reports of SEMO and SEMOpx, which have layouts and rules of their own."""

"""Instruction profiling, in numpy: from instructions and notifications to QD, QFPN and acceptances."""

"""Errors whose message is written for the user, and shown with no traceback."""


class SettlementError(Exception):
    """The work could not be done. The command exits with status 1."""


class UsageError(SettlementError):
    """Wrong arguments or settings. The command exits with status 2."""


class StoreError(SettlementError):
    """The store is damaged, or of a format that this version cannot read."""

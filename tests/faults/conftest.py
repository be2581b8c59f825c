from tests.support.fortnight import newcomer, user

__all__ = ["newcomer", "user"]

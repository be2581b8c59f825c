from tests.support.fortnight import newcomer, user
from tests.support.week import analyst

__all__ = ["analyst", "newcomer", "user"]

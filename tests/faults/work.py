"""A piece of work for each command that writes, and what must hold however far it got."""

import pytest

from pipeline.market.results import TOTALS as TOTALS_TABLE
from pipeline.market.tables import CMU_PERIODS
from pipeline.store.audit import Audit
from tests.support.fortnight import TOTALS

MONDAY, EVENT = "2021-02-08", "2021-02-08T17:00"

each_command = pytest.mark.parametrize("name", ["ingest", "withdraw", "run", "resettle"])


class Work:
    """CMU_BIG's shortfall on Monday goes from 10 MWh to 610, and its charge from 1,000 to 61,000."""

    def __init__(self, name, user):
        self.name = name
        correction = user.write("cmu_id,period_start,qdifftrack", f"CMU_BIG,{EVENT},390")
        if name != "ingest":
            user("ingest", correction)
        self.command = {
            "ingest": ("ingest", correction),
            "withdraw": ("withdraw", correction),
            "run": ("run", MONDAY),
            "resettle": ("resettle", MONDAY, "--reason", "Meter fault", "--on", "2021-03-10", "--yes"),
        }[name]
        self._deliveries = len(user.home.store.deliveries.all())

    def is_done(self, user):
        """Fails unless the work is either whole or absent."""
        store = user.home.store
        if self.name in ("ingest", "withdraw"):
            tracked = store.snapshot().read(CMU_PERIODS)["qdifftrack"].min()
            assert tracked in (390_000, 940_000)
            corrected = tracked == 390_000
            assert len(store.deliveries.all()) == self._deliveries + (corrected and self.name == "ingest")
            return corrected == (self.name == "ingest")
        rows = store.runs.read(TOTALS_TABLE, store.runs.current()).rows(named=True)
        totals = {(str(row["settlement_day"]), row["resource_id"]): str(row["amount_eur"]) for row in rows}
        done = totals != TOTALS
        assert totals == TOTALS | ({(MONDAY, "CMU_BIG"): "-61000.00"} if done else {})
        assert user.runs() == ["R000001", "R000002"][: 1 + done]
        if self.name == "resettle":
            assert user.queries("outcome").count(("published",)) == done
        return done

    def survives(self, user):
        """No file is damaged, and the same command then works with no repair. Whether it had been done."""
        done = self.is_done(user)
        assert damage(user) == []
        user(*self.command)
        assert self.is_done(user)
        assert damage(user) == []
        return done


def damage(user):
    audit = Audit(user.path / "store")
    for test in audit.tests():
        audit.attempt(test)
    return audit.faults

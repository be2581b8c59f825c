"""A made-up portfolio whose figures can be worked out in the head, and a user who settles it.

The strike price is 500. In an event the price is 600, so each MWh that is not tracked costs 100 euro.

    CMU_SMALL, of Small Co    limits of 7,500 a Billing Period and 15,000 a year (10 MW at 1,000 a MW)
    CMU_BIG, of Big Co        limits that never bind
    GU_START, of Start Co     a start costs 1,000 hot, 2,000 warm (from 8 hours) and 3,000 cold (from 48)

Each CMU owes 1,000 MWh in every period and tracks it all, until a test says how much it fell short by.
"""

import shutil
from datetime import date
from functools import cache
from itertools import count

import pytest

from pipeline.market.periods import Days, stamp
from pipeline.settlement.home import Home
from pipeline.settlement.running import steps
from tests.support.command import run_command

# Two Billing Periods.
FIRST, LAST = "2021-02-07", "2021-02-20"

_STANDING = (
    """unit_id,participant,kind,cmu_id
GU_SMALL,Small Co,generator,CMU_SMALL
GU_BIG,Big Co,generator,CMU_BIG
GU_START,Start Co,generator,""",
    "valid_from,valid_to,pstr\n2020-10-01,2022-09-30,500",
    """cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp
CMU_SMALL,A,2020-10-01,2021-09-30,10,1000
CMU_SMALL,B,2021-10-01,2022-09-30,10,1000
CMU_BIG,A,2020-10-01,2021-09-30,2000,50000
CMU_BIG,B,2021-10-01,2022-09-30,2000,50000""",
    """unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours
GU_START,2020-10-01,1000,2000,3000,8,48""",
)
_numbers = count(1)


class User:
    def __init__(self, folder):
        self.folder, self.path = folder, folder / "home"
        folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, *arguments, status=0):
        finished = run_command("--home", self.path, *arguments)
        assert finished.status == status, finished.err
        return finished

    @property
    def home(self):
        """Opened anew, as by another process."""
        return Home.at(self.path)

    def copy(self, folder):
        shutil.copytree(self.path, folder / "home")
        return User(folder)

    def settings(self, text):
        (self.path / "semsettle.toml").write_text(text)

    def write(self, *lines):
        path = self.folder / f"file{next(_numbers)}.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    def deliver(self, *lines):
        path = self.write(*lines)
        self("ingest", path, "--again")
        return path

    def standing_data(self):
        self("ingest", *map(self.write, _STANDING))

    def quiet_days(self, first, last=None):
        days = Days(date.fromisoformat(first), date.fromisoformat(last or first))
        times = [stamp(period) for period in days.window.periods()]
        self.deliver("period_start,pimb", *(f"{time},50" for time in times))
        self.deliver(
            "cmu_id,period_start,qcob,qdifftrack",
            *(f"{cmu},{time},1000,1000" for time in times for cmu in ("CMU_SMALL", "CMU_BIG")),
        )
        self.deliver("unit_id,period_start,qd,qm,qfpn", *(f"GU_START,{time},0,0,0" for time in times))

    def event(self, time, **short):
        self.deliver("period_start,pimb", f"{time},600")
        return self.short(time, **short)

    def short(self, time, **mwh):
        """`short("2021-02-08T17:00", small=20)`"""
        rows = (f"CMU_{cmu.upper()},{time},{1000 - by}" for cmu, by in mwh.items())
        return self.deliver("cmu_id,period_start,qdifftrack", *rows)

    def start(self, *times, qm):
        """GU_START runs in those periods, on a complex acceptance in the first."""
        self.deliver("unit_id,period_start,qd,qm", *(f"GU_START,{time},10,{qm}" for time in times))
        self.deliver(
            "unit_id,period_start,acceptance_time,quantity,cod", f"GU_START,{times[0]},{times[0]},10,complex"
        )

    def stages(self, draft):
        """Every step of the draft before its last, as Airflow takes them."""
        steps.check(self.home, draft)
        for part in steps.parts(self.home, draft):
            for step in steps.stage_graph(self.home):
                steps.stage(self.home, draft, part, step)

    def republish(self, **basis):
        """As if R000001 had been published, with the same tables, on another basis."""
        runs = self.home.store.runs
        run = runs.get("R000001")
        altered = run.model_copy(update={"basis": run.basis.model_copy(update=basis)})
        altered.write(runs.ledger.folder / run.id / "run.json")

    def totals(self, first=FIRST, last=LAST, *options):
        rows = self("export", "totals", first, last, *options).rows
        return {(row["settlement_day"], row["resource_id"]): row["amount_eur"] for row in rows}

    def status(self, column, first=FIRST, last=LAST):
        return {row["settlement_day"]: row[column] for row in self("status", first, last).rows}

    def days_of(self, run_id, first=FIRST, last=LAST):
        """The days whose current result is that run's."""
        return [day for day, run in self.status("run_id", first, last).items() if run == run_id]

    def out_of_date(self, first=FIRST, last=LAST):
        return {day: causes for day, causes in self.status("changed", first, last).items() if causes}

    def queries(self, *columns):
        return [tuple(row[name] for name in columns) for row in self("export", "queries", FIRST, LAST).rows]

    def runs(self):
        return sorted(path.name for path in self.path.glob("store/runs/*"))


def _delivered(folder):
    """The fortnight's inputs.

    Monday 8th      17:00   CMU_SMALL is 50 short: -5,000. CMU_BIG is 10 short: -1,000.
    Tuesday 9th     23:30   GU_START starts, and runs past midnight, but meters nothing: it is not paid.
    Thursday 11th   17:00   CMU_SMALL is 20 short: -2,000, which makes -7,000 in the Billing Period.
    Monday 15th     17:00   CMU_SMALL is 60 short: -6,000, which makes -13,000 in the year.
    """
    user = User(folder)
    user.standing_data()
    user.quiet_days(FIRST, LAST)
    user.event("2021-02-08T17:00", small=50, big=10)
    user.start("2021-02-09T23:30", "2021-02-10T00:00", qm=0)
    user.event("2021-02-11T17:00", small=20)
    user.event("2021-02-15T17:00", small=60)
    return user


TOTALS = {
    ("2021-02-08", "CMU_BIG"): "-1000.00",
    ("2021-02-08", "CMU_SMALL"): "-5000.00",
    ("2021-02-11", "CMU_SMALL"): "-2000.00",
    ("2021-02-15", "CMU_SMALL"): "-6000.00",
}


@cache
def _made(folder):
    before = _delivered(folder / "unsettled")
    after = before.copy(folder / "settled")
    after("run", FIRST, LAST)
    return before, after


def settled(tmp_path_factory):
    """Made once for all tests, so take a copy."""
    return _made(tmp_path_factory.getbasetemp() / "fortnight")[1]


@pytest.fixture
def newcomer(tmp_path, tmp_path_factory):
    """A user who has delivered the fortnight, and run nothing."""
    return _made(tmp_path_factory.getbasetemp() / "fortnight")[0].copy(tmp_path / "newcomer")


@pytest.fixture
def user(tmp_path, tmp_path_factory):
    """A user whose indicative run R000001 has published the fortnight."""
    return settled(tmp_path_factory).copy(tmp_path / "user")

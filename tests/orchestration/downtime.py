"""A home whose Airflow has been down since Thursday 10 December 2020, and is let run up to the Sunday.

By the rules, the Thursday has the initial run of 4 to 6 December. The Friday has the m13 of 10 to 16
November 2019, the m4 of 9 to 15 August and the initial run of 7 December.
"""

from tests.orchestration import portfolio
from tests.orchestration.portfolio import days
from tests.support.airflow import eventually, schedule_from
from tests.support.semo import xml
from tests.support.tables import deliver

DAILY, RERUNS = "daily_settlement", "timetabled_reruns"
M13, M4, RECENT = (
    days("2019-11-16", "2019-11-17"),
    days("2020-08-14", "2020-08-15"),
    days("2020-12-07", "2020-12-09"),
)
# Its initial run was published under another of Airflow's databases, and its price corrected since.
DONE = "2020-12-04"
LAST_RUNS = """
def dag_policy(dag):
    from datetime import UTC, datetime

    if day := {"daily_settlement": 9, "timetabled_reruns": 13}.get(dag.dag_id):
        dag.end_date = datetime(2020, 12, day, 12, tzinfo=UTC)
"""


def prepare(home, semo):
    for span in (M13, M4, RECENT, days(DONE)):
        portfolio.deliver(home, span, unpriced=["2020-12-09T17:00:00Z"])
    portfolio.semsettle(home, "run", "2020-12-07", "2020-12-08")
    portfolio.semsettle(home, "run", DONE, "--type", "initial")
    portfolio.correct_price(home, DONE, 5000)
    move_m4(home, {"2020-08-15": "2020-12-18"})
    schedule_from(home, "2020-12-10")
    for day, price in {"2020-08-14": 702, "2020-12-08": 701, "2020-12-09": 700}.items():
        times = {"StartTime": f"{day}T17:00:00", "EndTime": f"{day}T17:30:00"}
        row = {"TradeDate": day, **times, "NetImbalanceVolume": 0, "ImbalanceSettlementPrice": price}
        semo.publish("BM-026", f"price-{day}.xml", day, xml("PUB_30MinAvgImbalPrc", row))


def move_m4(home, dates):
    rows = (f"m4,{day},{day},{to}" for day, to in dates.items())
    deliver(home.store, calendar="\n".join(["event,first_day,last_day,date", *rows]))


def scheduled(airflow, dag, count):
    """The scheduler's runs, once that many have succeeded."""
    eventually(lambda: len(airflow.runs(dag, run_type="scheduled")) >= count, f"{count} runs of {dag}")
    return [run.ends() for run in airflow.runs(dag, run_type="scheduled")]

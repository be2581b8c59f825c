"""A generator that owes 100 MWh and delivers none, with one price of 700 a day against a strike of 500."""

import uuid
from datetime import date

from pipeline.market.periods import Days, stamp
from pipeline.settlement import demo
from tests.support.command import run_command

PARTICIPANT = "Wind | *Wave* <b>{{ 6 * 7 }}"
# 100 MWh × (500 − 700)
DAILY_CHARGE = "-20000.00"

# A user's own DAG, which waits for published results.
OWN_DAG = """
from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Asset

with DAG("invoices", schedule=Asset.ref(name="settlement_results"), is_paused_upon_creation=False):
    EmptyOperator(task_id="send")
"""


def days(first, last=None):
    return Days(date.fromisoformat(first), date.fromisoformat(last or first))


def write(folder, span, *, unpriced=()):
    """The units are listed for these days only, so that other tests' days are not touched."""
    periods = [stamp(period) for period in span.window.periods()]
    tables = {
        "units": [
            "unit_id,valid_from,valid_to,participant,kind,cmu_id",
            f"GU_1,{span.first},{span.last},{PARTICIPANT},generator,CMU_1",
        ],
        "strike_prices": ["valid_from,valid_to,pstr", f"{span.first},{span.last},500"],
        "cmu_periods": ["cmu_id,period_start,qcob,qdifftrack", *(f"CMU_1,{p},100,0" for p in periods)],
        "prices": [
            "period_start,pimb",
            *(f"{p},{700 if 'T17:00' in p else 50}" for p in periods if p not in unpriced),
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in tables.items():
        (folder / f"{name}-{span.first}.csv").write_text("\n".join(lines) + "\n")


def write_demo(folder):
    """The demo's portfolio, which has a start and a demand side CMU, likewise listed for its own days."""
    demo.write_inputs(folder)
    header, *units = (folder / "units.csv").read_text().splitlines()
    dated = [
        f"{header},valid_from,valid_to",
        *(f"{unit},{demo.DAYS.first},{demo.DAYS.last}" for unit in units),
    ]
    (folder / "units.csv").write_text("\n".join(dated) + "\n")


def semsettle(home, *arguments):
    finished = run_command("--home", home.path, *arguments)
    assert finished.status == 0, finished.err
    return finished


def deliver(home, span, **options):
    folder = home.path / f"given-{span.first}"
    write(folder, span, **options)
    semsettle(home, "ingest", folder)


def correct_price(home, day, price, at="17:00"):
    path = home.path / f"correction-{uuid.uuid4().hex[:6]}.csv"
    path.write_text(f"period_start,pimb\n{day}T{at}:00Z,{price}\n")
    semsettle(home, "ingest", path)
    return path


def charge(home, day):
    (total,) = semsettle(home, "export", "totals", day).rows
    return total["amount_eur"]


def ranks(home, span):
    """The rank of each of the days that is published."""
    return {str(day): run.days[day] for day, run in home.store.runs.current(span).items()}


def results(home, span):
    tables = ("fndds", "difference_charges", "boas", "starts", "totals", "findings")
    return {table: semsettle(home, "export", table, span.first, span.last).out for table in tables}

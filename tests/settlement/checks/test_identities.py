from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from pipeline.rules.stages import run_tables
from pipeline.settlement.checks import Inspection
from tests.support.tables import at

WHEN = {"settlement_day": date(2020, 11, 26), "period_start": at("2020-11-26T17:00")}
OWNER = {"participant": "NI", "currency": "GBP"}
CHARGE = {"resource_id": "CMU", "charge": "CDIFFCNP", "amount_eur": "-100", "amount": "-90"}
START = {"resource_id": "GU", "charge": "CSU", "amount_eur": "1000", "amount": "900"}
SOUND = {
    "fndds": [{"cmu_id": "CMU", "fndds": "1.2", "source": "calculated"}],
    "difference_charges": [
        {
            "cmu_id": "CMU",
            "cdiffcda": "0",
            "cdiffcwd": "0",
            "cdiffcnp": "-100",
            "cdiffctot": "-100",
            "cdiffcnpb": "-300",
            "csllb": "300",
            "cdiffcnpa": "-600",
            "cslla": "600",
        },
        {"cmu_id": "SPENT", "cdiffcnp": "0", "cdiffcnpb": "-999", "csllb": "300"},
    ],
    "boas": [{"unit_id": "GU", "quantity": "-0.001"}],
    "starts": [{"unit_id": "GU", "reason": "sync", "csu": "900", "workaround_due": "0"}],
    "make_whole": [{"unit_id": "GU", "cmwp": "9"}],
    "fixed_costs": [{"unit_id": "GU", "cmwp": "9", "cnlr": "4", "csur": "5", "cfc": "0"}],
    "amounts": [CHARGE, START],
    "totals": [CHARGE, START],
}


def findings_of(**changes):
    """Sound results, with cells of a table's first row changed, or with that row dropped."""

    def read(table):
        first, *rest = SOUND[table.name]
        change = changes.get(table.name, {})
        rows = [WHEN | OWNER | row for row in (rest if change is None else [first | change, *rest])]
        typed = [
            {
                c.name: Decimal(row[c.name]) if c.kind.scale else row[c.name]
                for c in table.columns
                if c.name in row
            }
            for row in rows
        ]
        return pl.DataFrame(typed, schema=table.schema)

    inspection = Inspection()
    inspection.add_results({name: read(run_tables()[name]) for name in SOUND})
    return inspection.findings()


def test_sound_results_pass_at_their_limits_and_past_them_by_an_opening_balance():
    assert findings_of().is_empty()


def test_no_results_pass():
    inspection = Inspection()
    inspection.add_results({name: table.empty() for name, table in run_tables().items()})
    assert inspection.findings().is_empty()


@pytest.mark.parametrize(
    ("table", "change", "check", "named"),
    [
        ("fndds", {"fndds": "-0.000001"}, "negative_fndds", "-0.000001"),
        ("difference_charges", {"cdiffcda": "0.01"}, "positive_charge", "cdiffcda"),
        ("difference_charges", {"cdiffcwd": "0.01"}, "positive_charge", "cdiffcwd"),
        ("difference_charges", {"cdiffcnp": "0.01"}, "positive_charge", "cdiffcnp"),
        ("difference_charges", {"cdiffcnpb": "-300.01"}, "limit_passed", "csllb 300.00"),
        ("difference_charges", {"cdiffcnpa": "-600.01"}, "limit_passed", "cslla 600.00"),
        ("difference_charges", {"cdiffctot": "-100.01"}, "total_does_not_add_up", "cdiffctot -100.01"),
        ("fixed_costs", {"csur": "5.01"}, "total_does_not_add_up", "csur 5.01"),
        ("boas", {"quantity": "0"}, "empty_acceptance", "boas.quantity"),
        ("starts", {"reason": "market_start"}, "unpaid_start_has_cost", "market_start"),
        ("starts", {"csu": "900.01"}, "total_does_not_add_up", "charge CSU"),
        ("starts", {"workaround_due": "5"}, "total_does_not_add_up", "CSU_WORKAROUND"),
        ("starts", None, "total_does_not_add_up", "charge CSU"),
        ("totals", {"amount_eur": "-100.01"}, "total_does_not_add_up", "amount_eur -100.01"),
        ("totals", {"amount": "-89.99"}, "total_does_not_add_up", "amount -89.99"),
        ("totals", None, "total_does_not_add_up", "CDIFFCNP"),
    ],
)
def test_a_result_that_breaks_an_identity_blocks_its_day(table, change, check, named):
    finding = findings_of(**{table: change}).row(by_predicate=pl.col("check") == check, named=True)
    assert (finding["settlement_day"], finding["severity"]) == (WHEN["settlement_day"], "critical")
    assert named in finding["message"]

import weakref
from datetime import date

import pytest

from pipeline.market.findings import blocked_days
from pipeline.market.periods import Days, stamp
from pipeline.market.tables import CUT_SHORT
from pipeline.rules.versions import RuleDates
from pipeline.settlement.checks import Inspection
from tests.support.tables import deliver

WEEK = Days(date(2020, 11, 24), date(2020, 11, 30))
UNITS = "unit_id,participant,kind,cmu_id,currency\nGU,PT,generator,CMU,EUR\nDSU,NI,dsu,CMU_NI,GBP"
T = "2020-11-26T17:00"
CAPACITY = (
    "cmu_id,valid_from,valid_to,qccommiss_mw,qcderateg_mw,fderate,loss_factor\nCMU,2020-11-24,2020-11-24"
)
CONTRACT = "cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp,xrcd\n"
OFFERS = "unit_id,start_time,cod,up_to_mw,inc_price,dec_price\n"
BALANCE = "cmu_id,settlement_day,cdiffcnpa,cdiffcnpb\n"


@pytest.fixture
def inspect(store):
    def findings(days=WEEK, rule_dates=None, **tables):
        inspection = Inspection(rule_dates)
        inspection.add_inputs(deliver(store, **{"units": UNITS, **tables}), days)
        return inspection.findings()

    return findings


def november(*days):
    return {date(2020, 11, day) for day in days}


def unit(column):
    return "unit_periods", f"unit_id,period_start,{column}\nGU,{T},{{}}"


def cmu(column):
    return "cmu_periods", f"cmu_id,period_start,{column}\nCMU,{T},{{}}"


# The check, its severity, a table with a gap for one value, the last good values and the first bad ones.
BOUNDS = [
    ("fss_flag", "critical", *unit("fss"), "0 1", "0.5 2 -1"),
    ("loss_factor_range", "critical", *unit("loss_factor"), "0.5 1.5", "0.499999 1.500001"),
    ("loss_factor_range", "critical", "capacity_units", CAPACITY + ",1,1,1,{}", "1.5", "1.500001"),
    ("fndds_range", "critical", *cmu("fndds"), "0 1", "-0.000001 1.000001"),
    ("negative_qcob", "critical", *cmu("qcob"), "0", "-0.001"),
    ("negative_fsqc", "critical", "prices", f"period_start,fsqc\n{T},{{}}", "0", "-0.000001"),
    ("price_range", "warning", "prices", f"period_start,pimb\n{T},{{}}", "-1000 20000", "-1000.01 20000.01"),
    (
        "price_range",
        "warning",
        "pricing_periods",
        "start_time,price\n2020-11-26T17:05,{}",
        "20000",
        "20000.01",
    ),
    ("price_range", "warning", "strike_prices", "valid_from,pstr\n2020-11-30,{}", "500", "50000"),
    (
        "price_range",
        "warning",
        "trades",
        f"unit_id,period_start,market,quantity,price\nGU,{T},DA,1,{{}}",
        "-1000",
        "-1000.01",
    ),
    ("qd_above_availability", "warning", "unit_periods", unit("qd,qavailo_mw")[1] + ",100", "50", "50.001"),
    ("qd_above_availability", "warning", "unit_periods", unit("qd,qaa_mw")[1] + ",5.001", "2.501", "2.502"),
    ("fderate_range", "warning", "capacity_units", CAPACITY + ",1,1,{},1", "1", "90"),
    (
        "exchange_rate_range",
        "warning",
        "exchange_rates",
        "trading_day,gbp_per_eur\n2020-11-24,{}",
        "0.9",
        "1.12",
    ),
    (
        "warmth_order",
        "warning",
        "start_costs",
        "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours\nGU,2020-12-01,1,2,3,8,{}",
        "8",
        "7",
    ),
    (
        "ramp_rate_range",
        "warning",
        "ramp_rates",
        "unit_id,valid_from,from_mw,up_mw_per_min,down_mw_per_min\nGU,2020-01-01,0,1,1\nGU,2020-12-01,0,1,{}",
        "2000",
        "2001",
    ),
    ("price_range", "warning", "offers", OFFERS + "GU,2020-11-30T10:00,simple,50,{},1", "20000", "20000.01"),
    (
        "unknown_code",
        "warning",
        "instructions",
        f"unit_id,effective_time,issue_time,code,target_mw\nGU,{T},{T},{{}},1",
        "SYNC WIND",
        "SYNK",
    ),
    (
        "calendar_order",
        "warning",
        "calendar",
        "event,first_day,last_day,date\nm4,2020-11-30,2020-12-01,{}",
        "2020-12-02",
        "2020-12-01",
    ),
    (
        "output_range",
        "warning",
        "instructions",
        f"unit_id,effective_time,issue_time,code,target_mw\nGU,{T},{T},MWOF,{{}}",
        "400",
        "400000",
    ),
    (
        "output_range",
        "warning",
        "physical_notifications",
        f"unit_id,start_time,end_time,start_mw,end_mw\nGU,2020-11-23T20:00,{T},0,{{}}",
        "400",
        "400000",
    ),
    (
        "output_range",
        "warning",
        "acceptances",
        f"unit_id,period_start,acceptance_time,quantity\nGU,{T},{T},{{}}",
        "200",
        "200000",
    ),
]


@pytest.mark.parametrize(
    ("check", "severity", "table", "text", "good", "bad"), BOUNDS, ids=[f"{b[2]}-{b[0]}" for b in BOUNDS]
)
def test_a_value_passes_at_its_bound_and_is_found_beyond_it(inspect, check, severity, table, text, good, bad):
    for value in good.split():
        assert inspect(**{table: text.format(value)}).is_empty()
    for value in bad.split():
        findings = inspect(**{table: text.format(value)})
        assert findings.select("check", "severity").rows() == [(check, severity)]
        assert findings["message"][0].startswith((f"{table}.", f"In {table}, "))


def test_findings_are_summed_per_day_and_name_the_table_column_unit_values_and_periods(inspect):
    findings = inspect(
        unit_periods="""
            unit_id,period_start,fss
            GU,2020-11-26T16:30,1
            GU,2020-11-26T17:00,2
            GU,2020-11-26T17:30,0.5
            GU,2020-11-26T18:00,0
            GU,2020-11-26T21:00,2
            DSU,2020-11-26T17:00,0
            GU,2020-11-27T17:00,1
        """
    )
    assert findings.select("settlement_day", "resource_id").rows() == [(date(2020, 11, 26), "GU")]
    assert findings["message"][0].startswith(
        "unit_periods.fss of GU is 0.5 to 2, and should be 0 or 1, "
        "at 2020-11-26T17:00:00Z to 2020-11-26T17:30:00Z, 2020-11-26T21:00:00Z. It is 0 where"
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"unit_periods": f"unit_id,period_start,qd,qavailo_mw\nGU,{T},80,100"},
            "In unit_periods, GU has a qd of 80.000 MWh, more than its available 100.000 MW give in half",
        ),
        (
            {"units": UNITS + "\nGU_2,PT,generator,CMU,GBP"},
            "In units, the units of CMU (GU, GU_2) disagree on their currency: EUR, GBP.",
        ),
    ],
)
def test_a_finding_says_what_happened_in_the_users_own_columns(inspect, tables, message):
    assert inspect(**tables)["message"][0].startswith(message)


def test_a_period_belongs_to_its_irish_day_in_summer_and_after_the_clocks_change(inspect):
    findings = inspect(
        Days(date(2020, 10, 24), date(2020, 10, 26)),
        prices="period_start,fsqc\n2020-10-23T22:30,-1\n2020-10-24T23:00,-1\n2020-10-25T23:30,-1",
    )
    assert blocked_days(findings) == {date(2020, 10, 25)}


def test_only_listed_units_and_their_cmus_are_judged(inspect):
    findings = inspect(
        units="unit_id,participant,kind,cmu_id,valid_to\nGU,PT,generator,CMU,2020-11-26",
        unit_periods=f"unit_id,period_start,fss\nOTHER,{T},2\nGU,2020-11-26T23:00,2\nGU,2020-11-25T10:00,2",
        cmu_periods=f"cmu_id,period_start,qcob\nOTHER,{T},-1\nCMU,2020-11-28T10:00,-1",
        opening_balances=BALANCE + "OTHER,2020-11-24,1,1\nCMU,2020-11-27,1,1",
    )
    assert blocked_days(findings) == november(25)


@pytest.mark.parametrize("other", ["PT,dsu,CMU,EUR", "PT_2,generator,CMU,", "PT,generator,CMU,GBP"])
def test_units_of_a_cmu_that_disagree_block_both_settlement_days_of_the_trading_day(inspect, other):
    findings = inspect(
        units=f"""
            unit_id,participant,kind,cmu_id,currency,valid_from,valid_to
            GU,PT,generator,CMU,EUR,,
            GU_2,{other},2020-11-27,2020-11-27
            LONE,PT_3,generator,,,,
            LONE_2,PT_4,dsu,,GBP,,
        """
    )
    assert blocked_days(findings) == november(26, 27)
    assert findings.select("check", "resource_id").unique().rows() == [("cmu_units_disagree", "CMU")]
    assert "GU, GU_2" in findings["message"][0]


def test_a_sterling_contract_with_no_xrcd_blocks_the_capacity_year_whose_limits_it_enters(inspect):
    findings = inspect(
        Days(date(2020, 9, 28), date(2020, 10, 2)),
        capacity_register=CONTRACT
        + "CMU_NI,OLD,2019-10-01,2020-09-30,1,1,0.9\n"
        + "CMU_NI,SPRING,2021-03-01,2021-03-07,1,1,\n"
        + "CMU,EURO,2019-10-01,2021-09-30,1,1,",
    )
    assert blocked_days(findings) == set(Days(date(2020, 9, 30), date(2020, 10, 2)))
    assert set(findings["resource_id"]) == {"CMU_NI"}
    assert "contract_id SPRING" in findings["message"][0]


@pytest.mark.parametrize(
    ("rows", "blocked"),
    [
        ("CMU,2020-11-26,0,0", ()),
        ("CMU,2020-11-26,-1,0.01", (26, 27, 28)),
        ("CMU,2020-11-26,0.01,0", (26, 27, 28, 29, 30)),
        ("CMU,2020-10-01,0.01,0\nCMU,2020-11-26,-1,0", (24, 25)),
        ("CMU,2020-09-30,0.01,0.01", ()),
    ],
)
def test_a_positive_opening_balance_blocks_the_days_that_carry_it(inspect, rows, blocked):
    assert blocked_days(inspect(opening_balances=BALANCE + rows)) == november(*blocked)


class TestDispatchBeyondTrades:
    EVENT = {"strike_prices": "valid_from,pstr\n2020-11-01,500", "prices": f"period_start,pimb\n{T},500.01"}
    DISPATCH = f"unit_id,period_start,qd,qex\nGU,{T},10,"
    TRADES = "unit_id,period_start,market,quantity,price\n"

    @pytest.mark.parametrize(
        ("qex", "trades", "warned"),
        [
            ("9.999", None, True),
            ("10", None, False),
            ("", None, False),
            ("4", f"GU,{T},BM,6,600", False),
            ("4", f"GU,{T},BM,0,600", True),
            ("", f"GU,{T},DA,6,90\nGU,{T},ID,4,90", False),
            ("", f"GU,{T},DA,6,90", True),
            ("", "GU,2020-11-25T23:00,DA,0,90", True),
            ("", "GU,2020-11-26T23:00,DA,0,90", False),
        ],
    )
    def test_it_warns_where_qd_is_above_a_known_qex_with_no_bm_trade(self, inspect, qex, trades, warned):
        traded = {"trades": self.TRADES + trades} if trades else {}
        findings = inspect(**self.EVENT, **traded, unit_periods=self.DISPATCH + qex)
        assert findings.select("severity", "check").rows() == [("warning", "no_bm_trade")] * warned

    @pytest.mark.parametrize(("last", "warned"), [("500.02", False), ("500.03", True)])
    def test_it_needs_a_price_above_the_strike_which_may_be_a_mean(self, inspect, last, warned):
        prices = "".join(f"2020-11-26T17:{minute:02},500\n" for minute in range(0, 25, 5))
        findings = inspect(
            strike_prices=self.EVENT["strike_prices"],
            pricing_periods=f"start_time,price\n{prices}2020-11-26T17:25,{last}",
            unit_periods=self.DISPATCH + "0",
        )
        assert len(findings) == warned

    def test_it_concerns_a_demand_side_unit_only_once_fndds_is_retired(self, inspect):
        given = {**self.EVENT, "unit_periods": f"unit_id,period_start,qd,qex\nDSU,{T},10,0"}
        assert inspect(**given).is_empty()
        retired = RuleDates.standard().always("fndds", "retired")
        assert inspect(rule_dates=retired, **given)["resource_id"].to_list() == ["DSU"]


def test_an_export_that_was_cut_short_warns_on_the_days_that_it_holds(store):
    deliver(store, prices="period_start,pimb\n2020-11-28T10:00,1")
    whole, cut = deliver(store, prices=f"period_start,pimb\n2020-11-23T10:00,1\n{T},1").deliveries
    inspection = Inspection()
    inspection.add_deliveries([whole, cut.model_copy(update={"notes": [CUT_SHORT]})], WEEK)
    ((day, severity, check, _, message),) = inspection.findings().rows()
    assert (day, severity, check) == (date(2020, 11, 26), "warning", "export_cut_short")
    assert "prices.csv" in message
    assert cut.id in message


def test_parts_give_the_findings_of_the_whole(store):
    snapshot = deliver(
        store, units=UNITS, cmu_periods=f"cmu_id,period_start,qcob\nCMU,{T},-1\nCMU,2020-11-29T10:00,-2"
    )
    whole, parts = Inspection(), Inspection()
    whole.add_inputs(snapshot, WEEK)
    for day in WEEK:
        parts.add_inputs(snapshot, Days(day, day))
    assert blocked_days(parts.findings()) == november(26, 29)
    assert parts.findings().equals(whole.findings())


def test_an_inspection_does_not_hold_on_to_a_part(store):
    snapshot = deliver(store, units=UNITS, cmu_periods=f"cmu_id,period_start,qcob\nCMU,{T},-1")
    inspection, held = Inspection(), weakref.ref(snapshot)
    inspection.add_inputs(snapshot, WEEK)
    del snapshot
    assert held() is None
    assert blocked_days(inspection.findings()) == november(26)


@pytest.mark.parametrize(("cells", "warned"), [("12.5,", False), ("12.501,", True), ("13,26", False)])
def test_qd_is_held_to_the_commissioned_capacity_where_no_availability_is_given(inspect, cells, warned):
    findings = inspect(
        capacity_units=CAPACITY + ",25,20,0.8,1",
        unit_periods=f"unit_id,period_start,qd,qaa_mw\nGU,2020-11-24T17:00,{cells}\nGU,{T},30,",
    )
    assert findings.select("check", "resource_id").rows() == [("qd_above_capacity", "GU")] * warned


@pytest.mark.parametrize(("given", "warned"), [(50, False), (48, True), (2, False)])
def test_a_day_of_prices_that_is_nearly_whole_warns_by_its_own_length(inspect, given, warned):
    long_day = Days(date(2020, 10, 25), date(2020, 10, 25))
    rows = [f"{stamp(period)},50" for period in long_day.window.periods()[:given]]
    messages = inspect(long_day, prices="\n".join(["period_start,pimb", *rows]))["message"]
    assert [m.startswith("prices lacks 2 of the day's periods") for m in messages] == [True] * warned


@pytest.mark.parametrize("kind", ["supplier", "assetless"])
def test_a_unit_that_can_have_no_cmu_is_critical_by_itself_where_it_names_one(inspect, kind):
    findings = inspect(units=f"{UNITS}\nSU,PT,{kind},CMU,EUR\nSU_2,PT,{kind},,EUR")
    assert findings.select("severity", "check", "resource_id").unique().rows() == [
        ("critical", "unit_has_no_cmu", "SU")
    ]


def test_a_set_of_offers_touches_the_days_until_the_next_of_its_cod(inspect):
    sets = ["2020-01-01T00:00,simple,50,1e5", "2020-11-26T00:00,simple,50,1", "2020-11-25T00:00,complex,50,1"]
    findings = inspect(offers=OFFERS + "\n".join(f"GU,{each},1" for each in sets))
    assert set(findings["settlement_day"]) == november(24, 25)

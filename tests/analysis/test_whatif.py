import pytest

DAY = "2020-11-26"


def amounts(finished):
    return {
        (row["resource_id"], row["charge"]): (row["actual_eur"], row["whatif_eur"], row["change_eur"])
        for row in finished.rows
    }


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_version_for_each_stage_is_priced_beside_the_actual_totals_and_nothing_is_stored(demo, home):
    before = contents(home.path)

    rules = ("qdiffcnp=mod_15_21", "FNDDS = note_v1", "csu=release_j")
    found = demo("whatif", DAY, *(part for rule in rules for part in ("--rule", rule)))

    assert found.status == 0
    assert amounts(found) == {
        ("CMU_DEMAND", "CDIFFCNP"): ("-1223.71", "-2097.78", "-874.07"),  # 6 × (191.57 + 158.06)
        ("CMU_PEAKER", "CDIFFCNP"): ("-13985.20", "0.00", "13985.20"),
        ("GU_THERMAL", "CSU"): ("20000.00", "0.00", "-20000.00"),
        ("GU_THERMAL", "CSU_WORKAROUND"): ("0.00", "20000.00", "20000.00"),
    }
    assert (
        "Demo Demand would be €874.07 worse off.\nDemo Peaking would be €13,985.20 better off." in found.err
    )
    assert contents(home.path) == before


def test_a_lower_strike_shows_the_exposure(demo):
    found = amounts(demo("whatif", DAY, "--strike", "€100"))

    # Six periods pass 100: four at 121.30 and the spike's two. Day-ahead, all six are at 148.
    assert found["CMU_PEAKER", "CDIFFCNP"][1] == "-49393.20"  # 40 × (4 × 21.30 + 591.57 + 558.06)
    assert found["CMU_THERMAL", "CDIFFCDA"] == ("0.00", "-11520.00", "-11520.00")  # 40 × 6 × 48


def test_the_strike_also_holds_on_the_earlier_days_behind_the_limits(user):
    # Monday would have cost 10,000, which uses up the week's 7,500.
    found = user("whatif", "2021-02-11", "--strike", "400")

    assert amounts(found) == {("CMU_SMALL", "CDIFFCNP"): ("-2000.00", "0.00", "2000.00")}


def test_a_table_is_what_export_gives_once_the_rule_is_in_force(demo, home):
    tables = ("fndds", "appendix_m")
    supposed = [demo("whatif", DAY, "--rule", "fndds=note_v1", "--table", table) for table in tables]
    (home.path / "semsettle.toml").write_text("[rules.fndds]\nnote_v2 = 2030-01-01\nmod_16_19 = 2031-01-01")
    demo("run", DAY)

    assert [row["fndds"] for row in supposed[0].rows if row["source"] == "calculated"] == ["0.600000"] * 2
    assert [each.out for each in supposed] == [demo("export", table, DAY).out for table in tables]


def test_both_sides_rest_on_todays_inputs_and_it_says_so(user):
    user.short("2021-02-15T17:00", small=10)
    user.quiet_days("2021-02-21")
    user.event("2021-02-21T17:00", big=1)

    found = user("whatif", "2021-02-15", "2021-02-21", "--strike", "550")

    assert amounts(found) == {
        ("CMU_SMALL", "CDIFFCNP"): ("-1000.00", "-500.00", "500.00"),
        ("CMU_BIG", "CDIFFCNP"): ("-100.00", "-50.00", "50.00"),
    }
    assert "result of 2021-02-15 is out of date" in found.err
    assert "2021-02-21 has no published result" in found.err


def test_a_day_that_the_version_lacks_inputs_for_is_blocked_and_never_counted_as_no_change(user):
    rule = ("--rule", "qdiffcnp=mod_15_21")
    rows = (f"{unit},2021-02-15T17:00,980,2000" for unit in ("GU_SMALL", "GU_BIG"))
    user.deliver("unit_id,period_start,qd,qavailo_mw", *rows)

    some, none = (
        user("whatif", "2021-02-11", last, *rule, status=1) for last in ("2021-02-15", "2021-02-11")
    )

    assert amounts(some) == {("CMU_SMALL", "CDIFFCNP"): ("-6000.00", "-4000.00", "2000.00")}
    assert "qavailo_mw" in some.err
    assert "That leaves out the blocked days." in some.err
    assert "error: Blocked, and left out: 2021-02-11." in some.err
    assert (none.rows, "better or worse" in none.err) == ([], False)


def test_an_actual_amount_that_cannot_be_worked_out_is_empty(user):
    user.settings("[rules.qdiffcnp]\nmod_15_21 = 2021-02-15")

    found = user("whatif", "2021-02-15", "--rule", "qdiffcnp=code")

    assert amounts(found) == {("CMU_SMALL", "CDIFFCNP"): ("", "-6000.00", "")}
    assert "blocked under the actual rules" in found.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rule", "mod_15_21"], "is not STAGE=VERSION"),
        (["--rule", "csu=mod_15_21"], "first_period, release_j, mod_05_24"),
        (["--rule", "charge=code"], "qdiffcnp"),
        (["--rule", "csu=release_j", "--rule", "csu=mod_05_24"], "two versions"),
        (["--strike", "1,5"], "is not an amount"),
        (["--strike", "NaN"], "is not an amount"),
        (["--strike", "9" * 30], "cannot be a strike price"),
        (["--table", "units"], "It has fndds"),
    ],
)
def test_wrong_usage_names_its_cause(semsettle, options, cause):
    found = semsettle("whatif", DAY, *options)

    assert (found.status, found.out) == (2, "")
    assert cause in found.err

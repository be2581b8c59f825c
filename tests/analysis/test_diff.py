from tests.support.fortnight import FIRST, LAST

MOD_15_21 = "[rules.qdiffcnp]\nmod_15_21 = 2021-02-15"
MONDAY = "2021-02-15T17:00"


def moved(user, *arguments):
    """Day, resource, before, after, change, from data and from rules."""
    rows = (list(row.values()) for row in user("diff", *arguments).rows)
    return [" ".join([row[0], row[2], *row[4:]]) for row in rows]


def cells(user, *arguments):
    names = ("table", "resource_id", "time", "column", "before", "after")
    return [tuple(row[name] for name in names) for row in user("diff", *arguments, "--inputs").rows]


def dispatch(user):
    """Fully available, and GU_SMALL is dispatched to 980: Mod_15_21 charges it for 20 MWh less."""
    return user.deliver(
        "unit_id,period_start,qd,qavailo_mw", f"GU_SMALL,{MONDAY},980,2000", f"GU_BIG,{MONDAY},1000,2000"
    )


def test_a_correction_is_all_from_data_and_its_cell_is_shown_with_both_files(user):
    file = user.short("2021-02-08T17:00", small=40, big=10)
    user("run", FIRST, LAST)

    found = user("diff", FIRST, LAST)
    (cell,) = user("diff", FIRST, LAST, "--inputs").rows

    assert found.out.splitlines() == [
        "settlement_day,participant,resource_id,charge,before_eur,after_eur,change_eur,from_data_eur,"
        "from_rules_eur",
        "2021-02-08,Small Co,CMU_SMALL,CDIFFCNP,-5000.00,-4000.00,1000.00,1000.00,0.00",
    ]
    assert "R000002 against R000001" in found.err
    assert (cell["column"], cell["before"], cell["after"]) == ("qdifftrack", "950.000", "960.000")
    assert cell["after_origin"].startswith(f"{file.name}, line 2 (")
    assert ", line 2 (" in cell["before_origin"]
    assert file.name not in cell["before_origin"]


def test_a_new_rule_date_is_all_from_rules(user):
    dispatch(user)
    user("run", "2021-02-15")
    user.settings(MOD_15_21)
    user("run", "2021-02-15")

    assert moved(user, "2021-02-15") == ["2021-02-15 CMU_SMALL -6000.00 -4000.00 2000.00 0.00 2000.00"]
    assert cells(user, "2021-02-15") == []


def test_data_is_counted_under_the_old_rules_and_the_rest_is_from_rules(user):
    dispatch(user)
    user.short(MONDAY, small=70)
    user.settings(MOD_15_21)
    user("run", "2021-02-15")
    expected = ["2021-02-15 CMU_SMALL -6000.00 -5000.00 1000.00 -1000.00 2000.00"]
    assert moved(user, "2021-02-15") == expected

    user.short(MONDAY, small=5)
    user.settings("")
    assert moved(user, "2021-02-15") == expected


def test_a_change_is_not_split_where_the_old_rules_lack_an_input(user):
    file = dispatch(user)
    user.settings(MOD_15_21)
    user("run", "2021-02-15")
    user("withdraw", file)
    user.settings("")
    user("run", "2021-02-15")

    assert moved(user, "2021-02-15") == ["2021-02-15 CMU_SMALL -4000.00 -6000.00 -2000.00  "]
    assert "cannot be split" in user("diff", "2021-02-15").err
    withdrawn = user("diff", "2021-02-15", "--inputs").rows
    assert [(row["after"], row["before_origin"].endswith(", withdrawn")) for row in withdrawn] == [
        ("", True)
    ] * 4


def test_a_linked_day_moves_through_the_limit_and_shows_the_earlier_days_cell(user):
    user.short("2021-02-08T17:00", small=70)
    user("run", "2021-02-08")

    assert moved(user, FIRST, LAST) == [
        "2021-02-08 CMU_SMALL -5000.00 -7000.00 -2000.00 -2000.00 0.00",
        "2021-02-11 CMU_SMALL -2000.00 -500.00 1500.00 1500.00 0.00",
    ]
    assert cells(user, "2021-02-11") == [
        ("cmu_periods", "CMU_SMALL", "2021-02-08T17:00:00Z", "qdifftrack", "950.000", "930.000")
    ]


def test_a_start_that_the_next_days_meter_pays_shows_that_reading(user):
    user.deliver("unit_id,period_start,qm", "GU_START,2021-02-10T00:00,9")
    user("run", "2021-02-10")

    assert moved(user, "2021-02-09") == ["2021-02-09 GU_START 0.00 3000.00 3000.00 3000.00 0.00"]
    assert cells(user, "2021-02-09") == [
        ("unit_periods", "GU_START", "2021-02-10T00:00:00Z", "qm", "0.000", "9.000")
    ]


def test_standing_data_is_among_the_cells_and_another_days_data_is_not(user):
    user.deliver("valid_from,valid_to,pstr", "2020-10-01,2022-09-30,550")
    user.deliver("period_start,pimb", "2021-02-19T12:00,60")
    user("run", "2021-02-15")

    assert moved(user, "2021-02-15") == ["2021-02-15 CMU_SMALL -6000.00 -3000.00 3000.00 3000.00 0.00"]
    assert [(table, *rest[2:]) for table, *rest in cells(user, "2021-02-15")] == [
        ("strike_prices", "pstr", "500.00", "550.00")
    ]


def test_any_two_runs_can_be_named_in_either_order(user):
    for short in (40, 30):
        user.short(MONDAY, small=short)
        user("run", "2021-02-15")

    def change(*options):
        return [row["change_eur"] for row in user("diff", "2021-02-15", *options).rows]

    assert change() == ["1000.00"]
    assert change("--before", "R000001") == ["3000.00"]
    assert change("--after", "R000002") == ["2000.00"]
    assert change("--before", "R000003", "--after", "R000001") == ["-3000.00"]
    assert (
        "R000002 has no result for 2021-02-16"
        in user("diff", LAST[:8] + "16", "--after", "R000002", status=1).err
    )


def test_a_first_run_is_a_warning_and_a_day_with_no_result_an_error_beside_the_others(user):
    first = user("diff", "2021-02-15")
    assert (first.rows, "no earlier run of 2021-02-15" in first.err) == ([], True)

    user.short(MONDAY, small=40)
    user("run", "2021-02-15")
    found = user("diff", "2021-02-15", "2021-02-21", status=1)
    assert [row["change_eur"] for row in found.rows] == ["2000.00"]
    assert "error: There is no result for 2021-02-21" in found.err


def test_a_total_that_changes_hands_moves_for_both_and_a_name_stays_text(user):
    user.deliver("unit_id,participant,kind,cmu_id", "GU_BIG,=<b>New</b>,generator,CMU_BIG")
    user("run", "2021-02-08")

    rows = user("diff", "2021-02-08").rows

    assert {row["participant"]: row["change_eur"] for row in rows} == {
        "'=<b>New</b>": "-1000.00",
        "Big Co": "1000.00",
    }

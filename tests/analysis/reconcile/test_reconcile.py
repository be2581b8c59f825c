from datetime import datetime

import openpyxl
import pytest

DAY, SPIKE = "2020-11-26", "2020-11-26T17:00"


def figures(finished):
    return [tuple(row.values())[:7] for row in finished.rows]


def hints(finished):
    return {(row["resource_id"], row["variable"]): row["hint"] for row in finished.rows}


def test_a_statement_that_agrees_prints_only_the_header(demo, statement):
    found = demo(
        "reconcile",
        statement(
            f"CMU_DEMAND {DAY} CDIFFCNP -1223.71",
            f"CMU_DEMAND {SPIKE} fndds 0.35",
            f"CMU_DEMAND {DAY} QDIFFCNP 7",
            f"CMU_DEMAND {DAY} CDIFFCNPA -1223.71",
            f"CMU_DEMAND {DAY} PSTR 500",
            f"DSU_FACTORY {SPIKE} QEX 4",
            f"CMU_PEAKER {SPIKE} CDIFFCNP -7662.8",
            f"CMU_PEAKER {DAY}T17:30 CDIFFCNP -6322.4",
            f"CMU_THERMAL {DAY} CDIFFCTOT 0",
            f"GU_THERMAL {DAY}T10:30 QD 25",
            f"GU_THERMAL {DAY} CSU 17800",
        ),
    )

    assert found.out == "resource_id,settlement_day,period_start,variable,theirs,ours,difference,hint\n"
    assert (found.status, found.err) == (0, "Lines on the statement: 11. Differing: 0.\n")


def test_a_sterling_participant_is_compared_in_sterling(demo, statement):
    found = demo("reconcile", statement(f"GU_THERMAL {DAY} CSU 20000"))

    assert found.status == 1
    assert figures(found) == [("GU_THERMAL", DAY, "", "CSU", "20000.00", "17800.00", "2200.00")]
    assert "Ours is in sterling." in found.rows[0]["hint"]


@pytest.mark.parametrize(("tolerance", "differing"), [("0.04", ["FNDDS", "CDIFFCNP"]), ("0.05", ["FNDDS"])])
def test_the_tolerance_is_inclusive_and_only_for_money(demo, statement, tolerance, differing):
    file = statement(f"CMU_DEMAND {DAY} CDIFFCNP -1223.76", f"CMU_DEMAND {SPIKE} FNDDS 0.36")

    assert [row["variable"] for row in demo("reconcile", file, "--tolerance", tolerance).rows] == differing


def test_the_hint_names_the_first_determinant_that_differs(demo, statement):
    lines = (
        f"CMU_PEAKER {SPIKE} {rest}"
        for rest in ("CDIFFCNP -7854.37", "QDIFFCNP 41", "QCOB 41", "PIMB 691.57")
    )
    found = hints(
        demo("reconcile", statement(*lines, f"CMU_DEMAND {DAY} CDIFFCNP -1", f"DSU_FACTORY {SPIKE} QEX 5"))
    )

    assert found["CMU_PEAKER", "QCOB"] == "QCOB is the first determinant that differs."
    assert found["CMU_PEAKER", "QDIFFCNP"] == "QCOB differs first: theirs 41.000, ours 40.000."
    assert found["CMU_DEMAND", "CDIFFCNP"].startswith(f"QEX of DSU_FACTORY at {SPIKE}:00Z differs first")


def test_the_hint_names_the_version_that_gives_their_figure(demo, statement):
    file = statement(
        f"CMU_DEMAND {DAY} CDIFFCNP -2097.78",  # 6 × (191.57 + 158.06)
        f"CMU_PEAKER {DAY} CDIFFCNP 0",
        f"GU_THERMAL {DAY} CSU 0",
    )

    assert [row["hint"] for row in demo("reconcile", file).rows] == [
        "Their figure is what fndds=note_v1 gives.",
        "Their figure is what qdiffcnp=mod_15_21 or qdiffcnp=mod_15_21_prose gives.",
        "Their figure is what csu=release_j gives.",
    ]


def test_lines_that_only_they_have_are_listed_and_stay_text(demo, statement):
    file = statement(
        f"CMU_THERMAL {DAY} CDIFFCDA -5",
        f"=1+1 {DAY} CDIFFCDA -5",
        f"DSU_FACTORY {DAY} CDIFFCDA -5",
        f"CMU_THERMAL {DAY} CDIFCWD -5",
        "CMU_THERMAL 2020-11-28 CDIFFCDA 0",
    )

    found = demo("reconcile", file)

    assert found.status == 1
    assert [(row["resource_id"], row["ours"], row["hint"].split(". ")[0]) for row in found.rows] == [
        ("'=1+1", "", "'=1+1 is not listed in units for this day."),
        ("CMU_THERMAL", "0.00", "We have no such amount"),
        ("CMU_THERMAL", "", "We do not calculate CDIFCWD"),
        ("DSU_FACTORY", "", "We have no CDIFFCDA for DSU_FACTORY"),
        ("CMU_THERMAL", "", "We have no result for 2020-11-28."),
    ]


def test_amounts_that_only_we_have_are_listed_by_day_or_by_period_as_the_statement_is(user, statement):
    daily = statement("CMU_SMALL 2021-02-08 CDIFFCNP -5000", "CMU_SMALL 2021-02-13 CDIFFCNP 0")
    assert figures(user("reconcile", daily, status=1)) == [
        ("CMU_SMALL", "2021-02-11", "", "CDIFFCNP", "", "-2000.00", "2000.00")
    ]

    timed = statement("CMU_SMALL 2021-02-11T16:30 CDIFFCTOT 0")
    found = user("reconcile", timed, status=1)
    assert figures(found) == [
        ("CMU_SMALL", "2021-02-11", "2021-02-11T17:00:00Z", "CDIFFCTOT", "", "-2000.00", "2000.00")
    ]
    assert found.rows[0]["hint"].startswith("The statement has no such line.")


def test_a_resource_that_a_participants_statement_leaves_out_is_missing(user, statement):
    user.deliver("unit_id,participant,kind,cmu_id", "GU_BIG,Small Co,generator,CMU_BIG")
    user("run", "2021-02-08")
    small = "CMU_SMALL 2021-02-08 CDIFFCNP -5000"

    assert "We also have CDIFFCNP of CMU_BIG" in user("reconcile", statement(small)).err
    found = user("reconcile", statement(small, "GU_START 2021-02-08 CSU 0"), status=1)
    assert figures(found) == [("CMU_BIG", "2021-02-08", "", "CDIFFCNP", "", "-1000.00", "1000.00")]


def test_a_day_on_which_a_cmu_changes_hands_is_the_sum_of_its_two_totals(user, sold, statement):
    sold()
    totals = (
        user("export", "totals", "2021-02-08")
        .out.replace("charge", "variable")
        .replace(",amount\n", ",value\n")
    )
    assert totals.count("CMU_BIG") == 2

    assert user("reconcile", user.write(totals)).rows == []
    assert user("reconcile", statement("CMU_BIG 2021-02-08 CDIFFCNP -1300")).rows == []
    (row,) = user("reconcile", statement("CMU_BIG 2021-02-08 CDIFFCNP -1000"), status=1).rows
    assert row["ours"] == "-1300.00"
    assert "-1000.00 EUR for Big Co and -300.00 EUR for New Co" in row["hint"]


def test_euro_and_sterling_are_never_added(user, sold, statement):
    sold("GBP")

    (row,) = user("reconcile", statement("CMU_BIG 2021-02-08 CDIFFCNP -1270"), status=1).rows

    assert (row["ours"], "-270.00 GBP for New Co" in row["hint"]) == ("", True)
    lines = ("CMU_BIG 2021-02-08T17:00 CDIFFCNP -1000", "CMU_BIG 2021-02-08T23:00 CDIFFCNP -270")
    assert user("reconcile", statement(*lines)).rows == []


def test_the_published_run_is_compared_and_said_to_be_out_of_date(user, statement):
    user.short("2021-02-11T17:00", small=10)

    found = user("reconcile", statement("CMU_SMALL 2021-02-11 CDIFFCNP -2000"))

    assert "out of date" in found.err


def test_a_statement_is_read_in_the_forms_that_people_save(demo, tmp_path):
    saved = tmp_path / "saved.csv"
    saved.write_bytes(
        "Statement\n\nResource ID;Trading Day;Period;Variable;Value\n"
        "CMU_PEAKER;26/11/2020;37;cdiffcnp;(€7.662,80)\nCMU_PEAKER;26/11/2020;38;cdiffcnp;-6.322,41\n".encode(
            "utf-16"
        )
    )
    book = openpyxl.Workbook()
    book.active.append(["resource_id", "period_start", "variable", "value"])
    book.active.append(["CMU_PEAKER", datetime.fromisoformat(f"{DAY}T18:00"), "CDIFFCNP", -7662.8])
    book.active.append(["CMU_PEAKER", datetime.fromisoformat(f"{DAY}T18:30"), "CDIFFCNP", -6322.41])
    book.save(tmp_path / "book.xlsx")

    for arguments in ([saved], [tmp_path / "book.xlsx", "--timezone", "Europe/Paris"]):
        assert figures(demo("reconcile", *arguments)) == [
            ("CMU_PEAKER", DAY, f"{DAY}T17:30:00Z", "CDIFFCNP", "-6322.41", "-6322.40", "-0.01")
        ]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "no lines"),
        ("A,,,CSU,1", "line 2 has neither a period_start nor a settlement_day"),
        (f"A,{SPIKE},2020-11-27,CSU,1", "2020-11-27 is not the day of"),
        (f"A,,{DAY},CSU,lots", "lots"),
        (f"A,,{DAY},CSU,1\nA,,{DAY},csu,2", "lines 2 and 3"),
        (f"A,,{DAY},CSU,1\nA,,{DAY},CSU,2", "line 2 and line 3"),
    ],
)
def test_a_bad_statement_is_refused_by_line(semsettle, tmp_path, rows, cause):
    (tmp_path / "bad.csv").write_text(f"resource_id,period_start,settlement_day,variable,value\n{rows}\n")

    found = semsettle("reconcile", tmp_path / "bad.csv")

    assert (found.status, found.out) == (1, "")
    assert cause in found.err


def test_wrong_usage_leaves_the_statement_alone(semsettle, statement, tmp_path):
    file = statement(f"A {DAY} CSU 1")
    text = file.read_text()

    for options in (["--tolerance=-1"], ["--output", file], ["--output", tmp_path / "query.csv"]):
        assert semsettle("reconcile", file, *options).status == 2
    assert file.read_text() == text
    assert "absent.csv" in semsettle("reconcile", tmp_path / "absent.csv").err

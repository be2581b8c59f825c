from datetime import date

import pytest

from pipeline.analysis import audit
from pipeline.market.periods import Days
from tests.support.statements import SUNDAY, TUESDAY, Recipient

# Each figure follows from the others. The DSUs deliver max(4, 3) + max(1, 0, 5 × 0.5) = 6.5 of 10 MWh.
CHARGES = [
    *("GU_1 CIMB all -1200", "CMU_D CDIFFCNP all -350", "CMU_D CDIFFCDA all 0", "CMU_D CDIFFCWD all 0"),
    "CMU_D CDIFFCTOT all -350",
]
DETERMINANTS = [
    *("- PIMB all 600", "- PSTR day 500"),
    *(f"GU_1 {each}" for each in ("QMLF all 48", "QEX all 50", "QDLF all 49", "QUNDEL all -1")),
    *(
        f"CMU_D {each}"
        for each in ("QCOB all 10", "FNDDS all 0.35", "QDIFFCNP all 3.5", "CDIFFCNP1 all -350")
    ),
    *(f"DSU_A {each}" for each in ("QDLF all 4", "QEX all 3", "FSS all 1")),
    *(f"DSU_B {each}" for each in ("QDLF all 1", "QEX all 0", "FSS all 0", "qAA all 5")),
]
COVERED = ["FNDDS", "QDIFFCNP", "CDIFFCNP1", "CDIFFCTOT", "CIMB", "QUNDEL"]


@pytest.fixture
def empty(tmp_path):
    return Recipient(tmp_path)


@pytest.fixture
def listed(empty):
    units = (
        "GU_1,A,generator,CMU_G,",
        "DSU_A,A,dsu,CMU_D,",
        "DSU_B,A,dsu,CMU_D,",
        "GU_P,P,generator,CMU_P,GBP",
    )
    empty.deliver("unit_id,participant,kind,cmu_id,currency", *units)
    return empty


def counts(finished):
    return {
        r["variable"]: (int(r["checked"]), int(r["differed"])) for r in finished.rows if int(r["checked"])
    }


def row(finished, variable):
    return next(each for each in finished.rows if each["variable"] == variable)


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_consistent_day_of_50_periods_bears_out_every_formula(listed, stamps):
    files = listed.sent(SUNDAY, CHARGES, stamps=stamps), listed.sent(SUNDAY, (), DETERMINANTS, stamps=stamps)

    assert counts(listed("audit", *files)) == dict.fromkeys(COVERED, (50, 0))


def test_an_empty_home_checks_what_it_can_and_says_what_the_rest_need(empty):
    found = empty("audit", empty.sent(TUESDAY, CHARGES, DETERMINANTS))

    assert counts(found) == dict.fromkeys(COVERED[2:], (48, 0))
    assert "FNDDS needs `units` in the home, for 48 lines" in found.err
    assert "QMLF needs QM, LOSS_FACTOR in the files" in found.err
    found = empty("audit", empty.sent(TUESDAY, CHARGES[:3], ["GU_1 FCLAF day 1"]), status=1)
    assert (counts(found), "We do not know FCLAF." in found.err) == ({}, True)


def test_a_wrong_figure_shows_once_and_not_downstream(listed, tmp_path):
    wrong = ["CMU_D QDIFFCNP 17:00 4", "CMU_D CDIFFCNP1 17:00 -400"]
    files = listed.sent(TUESDAY, CHARGES, DETERMINANTS), listed.sent(TUESDAY, (), wrong)

    found = listed("audit", *files, "--output", tmp_path / "counts.csv", status=1)

    assert counts(found) == dict.fromkeys(COVERED, (48, 0)) | {"QDIFFCNP": (48, 1)}
    assert list(row(found, "QDIFFCNP").values())[3:] == [
        "48",
        "47",
        "1",
        "0.500",
        "CMU_D",
        f"{TUESDAY}T17:00:00Z",
        "",
    ]
    sent = (tmp_path / "counts.csv").read_text()
    assert "QDIFFCNP,F.18.7,published,48,47,1,\n" in sent
    assert not any(secret in sent for secret in ("CMU_D", "2024", "0.500"))


@pytest.mark.parametrize(
    ("line", "status"),
    [
        *(("GU_1 CIMB 17:00 -1200.61", 0), ("GU_1 CIMB 17:00 -1200.62", 1)),
        *(("GU_1 QUNDEL 17:00 -1.002", 0), ("GU_1 QUNDEL 17:00 -1.0021", 1)),
        *(("CMU_D FNDDS 17:00 0.351", 0), ("CMU_D FNDDS 17:00 0.3511", 1)),
    ],
)
def test_the_tolerances_are_inclusive(listed, line, status):
    terms = [each for each in DETERMINANTS if "QDIFFCNP" not in each]

    listed("audit", listed.sent(TUESDAY, (), terms), listed.sent(TUESDAY, (), [line]), status=status)


@pytest.mark.parametrize(
    ("lines", "variable", "version"),
    [
        (["CMU_D FNDDS all 0.5"], "FNDDS", "fndds=note_v1"),  # it ignores the flag: 4 + 1 of 10
        (["CMU_D QDIFFTRACK all 4", "CMU_D QDIFFCNP all 6"], "QDIFFCNP", "fndds=retired"),
        (
            [f"CMU_G {each}" for each in ("QCOB all 60", "QDIFFTRACK all 0", "QDIFFCNP all 40")]
            + ["GU_1 QD all 40", "GU_1 QAVAILO all 200"],
            "QDIFFCNP",
            "qdiffcnp=mod_15_21",
        ),
    ],
)
def test_it_names_the_version_that_fits(listed, lines, variable, version):
    found = listed("audit", listed.sent(TUESDAY, (), DETERMINANTS), listed.sent(TUESDAY, (), lines), status=1)

    assert row(found, variable)["better_version"] == version


def test_files_with_no_fndds_show_that_it_is_retired(listed):
    lines = ["CMU_D QCOB all 10", "CMU_D QDIFFTRACK all 4", "CMU_D QDIFFCNP all 6"]
    sent = listed.sent(TUESDAY, (), lines + [each.replace("CMU_D", "CMU_G") for each in lines])

    assert row(listed("audit", sent), "QDIFFCNP")["better_version"] == "fndds=retired"
    listed.settings("[rules.fndds]\nretired = 2024-01-01")
    assert counts(listed("audit", sent)) == {"QDIFFCNP": (96, 0)}
    found = listed("audit", listed.sent(TUESDAY, CHARGES, DETERMINANTS))
    assert {row(found, name)["better_version"] for name in ("FNDDS", "QDIFFCNP")} == {"fndds=mod_16_19"}


@pytest.mark.parametrize(("lacking", "fndds"), [("FSS", "0.5"), ("QDLF", "0")])
def test_a_version_is_no_better_for_needing_fewer_inputs(listed, lacking, fndds):
    lines = [
        each.replace("0.35", fndds) for each in DETERMINANTS if lacking not in each and "CNP" not in each
    ]

    found = listed("audit", listed.sent(TUESDAY, ["GU_1 CIMB all -1200"], lines))

    assert (row(found, "FNDDS")["checked"], row(found, "FNDDS")["better_version"]) == ("0", "")


def test_the_home_lends_rates_and_prices_and_no_quantity(listed):
    parts = ["CMU_P CDIFFCDA 17:00 -0.03", "CMU_P CDIFFCWD 17:00 -0.03", "CMU_P CDIFFCNP 17:00 -85"]
    charges = ["GU_P CIMB 17:00 170", "GU_P CIMB 17:30 1", *parts, "CMU_P CDIFFCTOT 17:00 -85.06"]
    sent = listed.sent(TUESDAY, charges, ["GU_P QMLF all 3", "GU_P QEX 17:00 1"])
    listed.deliver("period_start,pimb", f"{TUESDAY}T17:00,100", f"{TUESDAY}T17:30,100")
    listed.deliver("unit_id,period_start,qex", f"GU_P,{TUESDAY}T17:30,1")

    assert (
        "CIMB needs QEX in the files, and `exchange_rates` in the home" in listed("audit", sent, status=1).err
    )
    listed.deliver("trading_day,gbp_per_eur", f"{TUESDAY},0.85")
    assert counts(listed("audit", sent)) == {"CDIFFCTOT": (1, 0), "CIMB": (1, 0)}


def test_a_price_keeps_its_extra_decimals(empty):
    determinants = ["- PIMB 17:00 10.004", "GU_1 QMLF 17:00 500", "GU_1 QEX 17:00 0"]

    empty("audit", empty.sent(TUESDAY, ["GU_1 CIMB 17:00 5002"], determinants))


def test_the_stored_lines_are_audited_and_bear_the_formulas_out(empty):
    near = Days(date(2020, 1, 1), date(2020, 1, 1))
    assert audit.borne(empty.home, near) == {}
    empty("ingest", empty.sent(TUESDAY, CHARGES, DETERMINANTS), empty.sent(TUESDAY, ["GU_1 CIMB 10:00 0"]))

    assert counts(empty("audit", "--days", SUNDAY, TUESDAY, status=1))["CIMB"] == (48, 1)
    assert audit.borne(empty.home, near)["CIMB"] == "agrees with 47 of 48 of the operator's lines"


def test_an_unlisted_resource_is_one_resource_in_any_letter_case(empty):
    determinants = ["- PIMB all 600", "gu_1 QMLF all 48", "Gu_1 QEX all 50"]

    found = empty("audit", empty.sent(TUESDAY, CHARGES[:1]), empty.sent(TUESDAY, (), determinants))

    assert counts(found) == {"CIMB": (48, 0)}

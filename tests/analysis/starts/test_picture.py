from xml.etree import ElementTree

import pytest

from pipeline.analysis.starts.picture import pictures
from pipeline.rules.versions import RuleDates
from tests.rules.starts import zero_volume
from tests.rules.starts.made_up import Portfolio
from tests.support import starts
from tests.support.tables import deliver

SVG = "{http://www.w3.org/2000/svg}"


def picture_of(snapshot):
    rule_dates = RuleDates.standard()
    (drawn,) = pictures(
        snapshot, rule_dates, starts.settle(snapshot, zero_volume.DAYS, rule_dates).starts
    ).values()
    return drawn


def words(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_the_zero_volume_start_shows_its_volumes_and_its_three_verdicts(store):
    shown = words(picture_of(deliver(store, **zero_volume.TABLES)))

    assert shown[shown.index("PISP 10:00") :][:7] == [
        *("PISP 10:00", "-41.667 c", "-8.333 c"),
        *("PISP 10:30", "-16.667 c"),
        *("SYNC 10:40", "no volume"),
    ]
    assert shown[-9:] == [
        *("first_period", "Paid 10000.00 EUR", "line 6: first_period"),
        *("release_j (in force)", "Not paid; workaround due", "line 7: no_complex_acceptance"),
        *("mod_05_24", "Paid 10000.00 EUR", "line 6: first_period"),
    ]


def test_supplied_acceptances_are_drawn_with_no_profile(store):
    snapshot = deliver(
        store,
        **{name: zero_volume.TABLES[name] for name in ("units", "start_costs", "instructions")},
        unit_periods="unit_id,period_start,qd,qfpn\nGU_1,2024-01-10T10:00,0,0\nGU_1,2024-01-10T10:30,25,0",
        acceptances="unit_id,period_start,acceptance_time,quantity\nGU_1,2024-01-10T10:30,2024-01-10T10:40,25",
    )

    svg = picture_of(snapshot)

    assert {"supplied QD, as MW", "SYNC 10:40", "25.000 s", "unknown"} <= set(words(svg))
    assert "dispatch profile" not in words(svg)
    assert len(ElementTree.fromstring(svg).findall(f"{SVG}path[@fill-opacity]")) == 1


def test_a_volume_that_cannot_be_profiled_is_unknown_rather_than_none(store):
    tables = {name: text for name, text in zero_volume.TABLES.items() if name != "physical_notifications"}

    shown = words(picture_of(deliver(store, **tables)))

    assert shown[shown.index("SYNC 10:40") + 1] == "unknown"
    assert shown.count("Cannot be judged") == 3


def test_a_units_name_stays_text(store):
    name = "</text><script>alert('&')</script>"
    tables = {table: text.replace("GU_1", name) for table, text in zero_volume.TABLES.items()}

    svg = picture_of(deliver(store, **tables))

    assert "<script" not in svg
    assert words(svg)[0].startswith(f"{name}: hot start")


@pytest.mark.parametrize("seed", range(3))
def test_every_start_has_a_picture_that_is_the_same_in_any_batch(store, seed):
    portfolio = Portfolio(seed)
    snapshot = portfolio.deliver_to(store)
    rows = starts.settle(snapshot, portfolio.days, portfolio.rule_dates).starts

    drawn = pictures(snapshot, portfolio.rule_dates, rows)

    assert set(drawn) == set(rows.select("unit_id", "period_start").rows())
    for svg in drawn.values():
        assert ElementTree.fromstring(svg).tag == f"{SVG}svg"
        assert "nan" not in svg
    assert pictures(snapshot, portfolio.rule_dates, rows.tail(1)).items() <= drawn.items()


def test_the_picture_in_the_docs_is_todays(store, request):
    path = request.config.rootpath / "docs" / "zero-volume-start.svg"

    assert path.read_text(encoding="utf-8").strip() == picture_of(deliver(store, **zero_volume.TABLES))

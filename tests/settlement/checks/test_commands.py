"""The suites decide what `semsettle run` publishes."""

import shutil
from types import SimpleNamespace

import pytest

from pipeline import bundle
from pipeline.cli import check
from pipeline.market.periods import Days, stamp
from pipeline.settlement.checks import validator
from tests.support.tables import at, deliver

EVENT = at("2020-11-26T17:00")
DAY = EVENT.date()


@pytest.fixture
def edit(store, tmp_path, monkeypatch):
    """Changes the text of a suite. The day has a loss factor of 0.4, on which its charge depends."""
    periods = Days(DAY, DAY).window.periods()
    deliver(
        store,
        units="unit_id,participant,kind,cmu_id\nDSU,PT,dsu,CMU",
        strike_prices="valid_from,pstr\n2020-11-01,500",
        prices="period_start,pimb\n" + "\n".join(f"{stamp(p)},{600 if p == EVENT else 50}" for p in periods),
        cmu_periods=f"cmu_id,period_start,qcob\nCMU,{stamp(EVENT)},10",
        unit_periods=f"unit_id,period_start,qd,qex,loss_factor\nDSU,{stamp(EVENT)},10,0,0.4",
    )
    folder = shutil.copytree(bundle.EXPECTATIONS, tmp_path / "suites")
    monkeypatch.setattr(bundle, "EXPECTATIONS", folder)

    def replace(table, old, new):
        path = folder / f"{table}.json"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    return replace


@pytest.mark.parametrize(
    ("old", "new", "warned"),
    [('"min_value": 0.5', '"min_value": 0.4', False), ('"critical"', '"warning"', True)],
)
def test_a_blocked_day_is_published_once_the_suite_allows_it(semsettle, edit, old, new, warned):
    blocked = semsettle("run", DAY)
    assert blocked.status == 1
    assert "unit_periods.loss_factor of DSU is 0.400000" in blocked.err

    edit("unit_periods", old, new)
    assert semsettle("run", DAY).status == 0
    assert [row["amount_eur"] for row in semsettle("export", "totals", DAY).rows] == ["-600.00"]
    stored = [row["check"] for row in semsettle("export", "findings", DAY).rows]
    assert ("loss_factor_range" in stored) == warned


def test_a_result_that_fails_its_suite_is_not_published(semsettle, edit):
    edit("unit_periods", '"critical"', '"warning"')
    edit("difference_charges", '"column": "cdiffcnp",', '"column": "cdiffcnp", "min_value": -599.99,')
    run = semsettle("run", DAY)
    assert run.status == 1
    assert "difference_charges.cdiffcnp of CMU is -600.00" in run.err
    assert semsettle("export", "totals", DAY).status == 1


def test_a_faulty_suite_stops_the_run_by_name(semsettle, edit):
    edit("prices", '"pimb"', '"price"')
    run = semsettle("run", DAY)
    assert run.status == 2
    assert "prices.json" in run.err


@pytest.fixture
def overrule(monkeypatch):
    """Has each Checkpoint give this answer to every expectation, whatever the rows are."""
    from great_expectations import Checkpoint

    run = Checkpoint.run

    def answer(success):
        def overruled(checkpoint, *arguments):
            result = run(checkpoint, *arguments)
            for validation in result.run_results.values():
                for each in validation.results:
                    each.success = success
            return result

        monkeypatch.setattr(Checkpoint, "run", overruled)
        monkeypatch.setattr(validator, "_remembered", validator._remembered.__wrapped__)

    return answer


def test_a_bad_day_is_published_if_great_expectations_passes_it(semsettle, edit, overrule):
    assert semsettle("run", DAY).status == 1
    overrule(True)
    assert semsettle("run", DAY).status == 0


def test_a_sound_day_is_blocked_if_great_expectations_fails_it(semsettle, edit, overrule):
    edit("unit_periods", '"min_value": 0.5', '"min_value": 0.4')
    assert semsettle("check", DAY).status == 0
    overrule(False)
    checked = semsettle("check", DAY)
    assert checked.status == 1
    assert {"fss_flag", "positive_charge", "loss_factor_range"} <= {row["check"] for row in checked.rows}


@pytest.mark.parametrize("at_a_terminal", [True, False])
def test_check_sums_up_many_findings_for_a_person_and_lists_them_for_a_program(
    store, semsettle, monkeypatch, at_a_terminal
):
    units = [f"GU_{number}" for number in range(41)]
    deliver(
        store,
        units="\n".join(["unit_id,participant,kind", *(f"{unit},PT,generator" for unit in units)]),
        unit_periods="\n".join(
            ["unit_id,period_start,qd,qaa_mw", *(f"{u},{stamp(EVENT)},2,2" for u in units)]
        ),
    )
    monkeypatch.setattr(check, "sys", SimpleNamespace(stdout=SimpleNamespace(isatty=lambda: at_a_terminal)))
    checked = semsettle("check", DAY)
    assert len(checked.out.splitlines()) == (0 if at_a_terminal else 42)
    assert (
        "qd_above_availability has 41 findings on 1 day, for 41 resources" in checked.err
    ) == at_a_terminal

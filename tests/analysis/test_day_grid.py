from datetime import date

import pytest

from pipeline.analysis import day_grid
from pipeline.market.periods import Days
from tests.support.tables import deliver

DAYS = Days(date(2021, 3, 1), date(2021, 3, 4))


@pytest.mark.parametrize(("partial_days", "beside_a_gap"), [("true", "settled"), ("false", "blocked")])
def test_each_resource_has_its_own_state_on_each_day(semsettle, home, partial_days, beside_a_gap):
    """CMU_2 lacks its figures on the second day, the third is corrected since, and the last is not run."""
    periods = [f"{at:%FT%TZ}" for at in DAYS.window.periods()]
    owed = (f"CMU_{n},{at},1,1" for n in (1, 2) for at in periods if (n, at[:10]) != (2, "2021-03-02"))
    deliver(
        home.store,
        units="unit_id,participant,kind,cmu_id\nGU_1,One,generator,CMU_1\nGU_2,Two,generator,CMU_2",
        strike_prices="valid_from,pstr\n2021-03-01,500",
        prices="\n".join(["period_start,pimb", *(f"{at},600" for at in periods)]),
        cmu_periods="\n".join(["cmu_id,period_start,qcob,qdifftrack", *owed]),
    )
    (home.path / "semsettle.toml").write_text(f"partial_days = {partial_days}")
    semsettle("run", "2021-03-01", "2021-03-03")
    deliver(home.store, prices="period_start,pimb\n2021-03-03T12:00,700")

    states = {row.resource: [row.states[day] for day in DAYS] for row in day_grid.rows(home, DAYS)}

    assert states["CMU_1"] == ["settled", beside_a_gap, "out of date", "not run"]
    assert states["CMU_2"] == ["settled", "held", "out of date", "not run"]
    assert states["GU_1"][0] == "not assessed"
    assert [row.resource for row in day_grid.rows(home, DAYS, "Two")] == ["CMU_2", "GU_2"]

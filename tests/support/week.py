"""A Billing Period with the statement's stages, whose figures can be worked out in the head.

PIMB is 100. GU_1 starts from cold on Tuesday at 10:00, for 9,000, and is dispatched to 50 MWh twice: 30 at
80, and 20 at 120. With no-load at 1,000 an hour, that costs 9,000 + 1,000 + 2 × 4,800 = 19,600. It earns
2 × 5,400, so Saturday's CFC is 8,800. SU_1 buys 1 MWh too few in each period, which is -4,800 a day.
"""

from datetime import date
from functools import cache

import pytest

from pipeline.market.periods import Days, stamp
from tests.support.fortnight import User

SUNDAY, TUESDAY, SATURDAY = "2025-01-12", "2025-01-14", "2025-01-18"
RUNNING = ("2025-01-14T10:00:00Z", "2025-01-14T10:30:00Z")
UNREAD = "2025-01-15T03:00:00Z"
SETTINGS = 'stages = ["cimb", "cfc"]\npartial_days = true\n'


@cache
def _made(folder):
    user = User(folder)
    times = [stamp(period) for period in Days(date(2025, 1, 11), date(2025, 1, 18)).window.periods()]
    user.deliver("unit_id,participant,kind", "GU_1,Gen Co,generator", "SU_1,Supply Co,supplier")
    user.deliver(
        "unit_id,valid_from,hot_cost,warm_cost,cold_cost,hot_hours,warm_hours,no_load_cost",
        "GU_1,2024-01-01,3000,6000,9000,4,12,1000",
    )
    user.deliver(
        "unit_id,start_time,cod,up_to_mw,inc_price,dec_price",
        "GU_1,2025-01-11T00:00,complex,60,80,50",
        "GU_1,2025-01-11T00:00,complex,200,120,90",
    )
    user.deliver("period_start,pimb", *(f"{time},100" for time in times))
    user.deliver(
        "unit_id,period_start,qfpn,qex,qd,qm,loss_factor",
        *(f"GU_1,{time},0,0,{50 * (time in RUNNING)},{50 * (time in RUNNING)},1" for time in times),
        *(f"SU_1,{time},,-9,,{'' if time == UNREAD else -10}," for time in times),
    )
    user.deliver(
        "unit_id,period_start,acceptance_time,quantity,cod",
        *(f"GU_1,{time},2025-01-14T09:45,50,complex" for time in RUNNING),
    )
    user.settings(SETTINGS)
    user("run", SUNDAY, SATURDAY, status=1)
    return user


@pytest.fixture
def analyst(tmp_path, tmp_path_factory):
    """R000001 has published the week. Wednesday is partial, since one reading of SU_1 is missing."""
    return _made(tmp_path_factory.getbasetemp() / "week").copy(tmp_path / "analyst")

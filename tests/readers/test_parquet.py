import io
import random
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest

from pipeline.market.tables import PRICES
from pipeline.readers import values

SUMMER = pl.Series([datetime.fromisoformat("2021-06-02T18:00")])


def parquet(**columns):
    content = io.BytesIO()
    pl.DataFrame({"period_start": SUMMER, "pimb": [1], **columns}).write_parquet(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "value", [[2.675], pl.Series([2.675], dtype=pl.Float32), [Decimal("2.675")], [Decimal("2.68")], ["2,68"]]
)
def test_a_number_of_any_type_is_rounded_from_its_digits(cells, value):
    assert cells(parquet(pimb=value, ignored=[[1, 2]], blob=[b"\xff"]), "pimb") == ["2.68"]


@pytest.mark.parametrize(
    "time",
    [
        SUMMER,
        SUMMER.dt.replace_time_zone("Europe/London").dt.cast_time_unit("ns"),
        pl.Series(["2021-06-02T17:00:00Z"], dtype=pl.Categorical),
    ],
)
def test_a_time_keeps_its_own_zone_or_takes_the_given_one(cells, time):
    assert cells(parquet(period_start=time), "period_start", timezone="Europe/Dublin") == ["2021-06-02T17:00"]


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Decimal(38, 6), pl.String])
def test_the_quick_way_gives_what_the_digits_say(dtype):
    """Each number alone, since one that is near a half sends its whole column the slow way."""
    chance = random.Random(1)
    for _ in range(150):
        whole = chance.choice(["", "-"]) + str(chance.randrange(10 ** chance.randint(1, 8)))
        text = (
            f"{whole}.{chance.randrange(100):02}{chance.choice(['', '5', '4999', '5001', '48', '52', '9'])}"
        )
        found = values.read(pl.Series([text]).cast(dtype), PRICES["pimb"], values.Notation())
        assert found.item() == Decimal(text).quantize(Decimal("0.01"), ROUND_HALF_UP), text


def test_a_date_is_read_from_a_date_or_a_midnight_and_from_no_other_time(cells, refusal):
    def rates(day):
        content = io.BytesIO()
        pl.DataFrame({"trading_day": day, "gbp_per_eur": [0.9]}).write_parquet(content)
        return content.getvalue()

    for day in (SUMMER.dt.date(), SUMMER.dt.truncate("1d").dt.cast_time_unit("ns")):
        assert cells(rates(day), "trading_day") == ["2021-06-02"]
    assert "has a time of day" in refusal(rates(SUMMER))


def test_nan_is_how_pandas_writes_a_missing_number(cells):
    assert cells(parquet(fsqc=[float("nan")]), "fsqc") == [None]


@pytest.mark.parametrize("value", [[float("inf")], [True], [[1]], SUMMER])
def test_a_value_of_another_type_is_refused(refusal, value):
    assert refusal(parquet(pimb=value)).startswith("line 1, column pimb:")


def test_a_file_that_is_cut_short_is_refused(refusal):
    assert "a Parquet file that is damaged or cut short" in refusal(parquet()[:-9])

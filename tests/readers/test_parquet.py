import io
from datetime import datetime
from decimal import Decimal

import polars as pl
import pytest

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


def test_nan_is_how_pandas_writes_a_missing_number(cells):
    assert cells(parquet(fsqc=[float("nan")]), "fsqc") == [None]


@pytest.mark.parametrize("value", [[float("inf")], [True], [[1]], SUMMER])
def test_a_value_of_another_type_is_refused(refusal, value):
    assert refusal(parquet(pimb=value)).startswith("line 1, column pimb:")


def test_a_file_that_is_cut_short_is_refused(refusal):
    assert "a Parquet file that is damaged or cut short" in refusal(parquet()[:-9])

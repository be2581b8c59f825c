from datetime import date

import polars as pl
import pytest

from pipeline.market.results import HELD, SUBJECTS, TOTALS


@pytest.mark.parametrize("table", [TOTALS, HELD, SUBJECTS], ids=lambda table: table.name)
def test_two_owners_of_one_day_are_in_order_of_name_however_they_were_read(table):
    same = {name: date(2020, 11, 26) if name == table.time else "same" for name in table.key}
    rows = pl.DataFrame([same | {"participant": owner} for owner in ("SECOND", "FIRST")])

    assert rows.sort(table.order, maintain_order=True)["participant"].to_list() == ["FIRST", "SECOND"]

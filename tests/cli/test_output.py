import sys
from decimal import Decimal

import polars as pl

from pipeline.cli.output import print_table


def test_a_terminal_gets_aligned_columns_and_no_control_codes(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    amounts = pl.Series([Decimal("-1223.7"), None, Decimal(5)], dtype=pl.Decimal(18, 2))
    print_table(pl.DataFrame({"name": ["\x1b[2J", "a\nb", "電"], "eur": amounts}))
    assert capsys.readouterr().out.splitlines() == [
        "name          eur",
        "-------  --------",
        "\\x1b[2J  -1223.70",
        "a\\nb",
        "電           5.00",
    ]

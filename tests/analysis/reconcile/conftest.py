import pytest


@pytest.fixture
def statement(tmp_path):
    """A file of lines such as `CMU_1 2020-11-26T17:00 QCOB 10`. A time with no T is a whole day."""

    def write(*lines):
        path = tmp_path / "statement.csv"
        cells = (line.split() for line in lines)
        rows = (
            f"{who},{f'{when},' if 'T' in when else f',{when}'},{name},{value}"
            for who, when, name, value in cells
        )
        path.write_text("\n".join(["resource_id,period_start,settlement_day,variable,value", *rows]))
        return path

    return write


@pytest.fixture
def sold(user):
    """CMU_BIG goes to New Co at 23:00 on the 8th, when it is 3 short: Big Co pays 1,000, and New Co 300."""

    def sell(currency="EUR"):
        header = "unit_id,valid_from,participant,kind,cmu_id,currency"
        user.deliver(header, f"GU_BIG,2021-02-09,New Co,generator,CMU_BIG,{currency}")
        user.deliver("trading_day,gbp_per_eur", "2021-02-09,0.9")
        header = "cmu_id,contract_id,valid_from,valid_to,qc_mw,pcp,xrcd"
        user.deliver(header, "CMU_BIG,A,2020-10-01,2021-09-30,2000,50000,1")
        user.event("2021-02-08T23:00", big=3)
        user("run", "2021-02-08")

    return sell

import pytest

from pipeline.analysis.export import tables
from tests.support.demo import copy_settled_demo
from tests.support.semo import serving
from tests.support.tables import deliver


@pytest.fixture
def settled(home, tmp_path_factory):
    copy_settled_demo(home, tmp_path_factory)


def test_each_view_is_what_export_gives(semsettle, settled):
    assert {row["name"] for row in semsettle("sql", "SHOW TABLES").rows} == {*tables(), "charges"}
    for table in tables():
        assert (
            semsettle("sql", f"FROM {table}").out
            == semsettle("export", table, "2020-11-24", "2020-11-28").out
        )


def test_only_each_days_latest_run_counts(semsettle, home, settled):
    deliver(home.store, prices="period_start,pimb\n2020-11-26T17:00,500")
    semsettle("run", "2020-11-26")
    query = "SELECT sum(amount) AS eur FROM totals WHERE charge = 'CDIFFCNP'"
    assert semsettle("sql", query).out == "eur\n-6875.61\n"  # 43.5 × 158.06


def test_an_empty_home_has_empty_tables(semsettle):
    assert semsettle("sql", "SELECT count(*) AS n FROM totals, prices, appendix_m, queries").out == "n\n0\n"


@pytest.mark.parametrize(
    ("query", "prints"),
    [
        ("SELECT 1 AS a, 2 AS a;", "a,a_1\n1,2\n"),
        ("SELECT [1, 2] AS a, INTERVAL 30 MINUTE AS b, NULL AS c", 'a,b,c\n"[1, 2]",00:30:00,\n'),
        ("SELECT TIMESTAMPTZ '2021-06-01 18:00+01' AS a", "a\n2021-06-01T17:00:00Z\n"),
        ("SELECT TIMESTAMPTZ '2021-06-01 17:00Z' AT TIME ZONE 'Europe/Dublin' a", "a\n2021-06-01T18:00:00\n"),
        ("SELECT sum(x) AS a, '=1' AS \"=b\" FROM range(4) t(x)", "a,'=b\n6,'=1\n"),
        ("PIVOT (SELECT 'x' AS a, 1 AS b) ON a USING max(b)", "x\n1\n"),
        ('SELECT 1 AS "^a.*$", 2 AS "*"', "^a.*$,*\n1,2\n"),
    ],
)
def test_any_answer_prints(semsettle, query, prints):
    assert semsettle("sql", query).out == prints


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM totals",
        "DROP VIEW totals",
        "SELECT 1; DROP VIEW totals",
        "COPY totals TO '{home}/store/format.json'",
        "EXPLAIN ANALYZE COPY totals TO '{home}/copy.csv'",
        "ATTACH '{home}/new.duckdb'",
        "SET enable_external_access = true",
        "FROM read_text('{home}/store/format.json')",
        "FROM glob('{home}/*')",
        "FROM read_csv('{url}/a.csv')",
        "INSTALL httpfs FROM '{url}'",
    ],
)
def test_a_query_changes_nothing_and_reaches_nothing(semsettle, home, settled, query):
    def contents():
        return {path: path.read_bytes() for path in home.path.rglob("*") if path.is_file()}

    before = contents()
    with serving() as server:
        finished = semsettle("sql", query.format(home=home.path, url=server.url))
    assert (finished.status, finished.out, server.requests) == (2, "", [])
    assert contents() == before


@pytest.mark.parametrize(
    ("query", "says"),
    [
        ("", "Give one query"),
        ("SELEC 1", "syntax error"),
        ("FROM total", "totals"),
        ("SELECT CAST(x AS INT) FROM (VALUES ('a')) t(x)", "Could not convert"),
        ("SELECT DATE 'infinity'", "Cast it to VARCHAR"),
        ("SELECT ?", "failed"),
        ("SELECT '\udce9'", "UTF-8"),
    ],
)
def test_a_wrong_query_says_why(semsettle, query, says):
    finished = semsettle("sql", query)
    assert (finished.status, finished.out) == (2, "")
    assert says in finished.err


def test_a_damaged_file_is_named(semsettle, home):
    deliver(home.store, prices="period_start,pimb\n2020-11-26T17:00,500")
    (path,) = home.path.rglob("prices.parquet")
    path.write_bytes(b"damaged")
    finished = semsettle("sql", "FROM prices")
    assert finished.status == 1
    assert f"{path} does not match its checksum" in finished.err
